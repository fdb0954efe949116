"""Up to version 3, limits listed the codes and the copies that were found, and held no rulings."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dfoutliers.codes import is_code
from dfoutliers.decide import Certainty, Decision
from dfoutliers.methods.base import Limits
from dfoutliers.methods.rulings import Ruling
from dfoutliers.stats.ends import MAGNITUDE

_CODE = Decision("code", Certainty.LIKELY, "It recurred far from the usual values in the fit.")
_COPIED = "In the fit, some rows were the usual values times this factor."


def with_rulings(limits: Limits) -> Limits:
    """Limits that flag, name and mend what they did in the release that saved them."""
    if not (limits.codes.size or limits.factors.size):
        return limits
    groups = range(len(limits.n))
    rulings = tuple((*_of_codes(limits, at), *_of_copies(limits, at)) for at in groups)
    return replace(limits, codes=np.empty((0, 0)), rulings=rulings if any(rulings) else ())


def _of_codes(limits: Limits, group: int) -> Iterator[Ruling]:
    if not limits.codes.size:
        return
    codes = limits.codes[group]
    lower, center, upper = (each[group] for each in (limits.lower, limits.center, limits.upper))
    far = np.abs(codes - center) > MAGNITUDE * np.ptp(limits.usual[group])
    telling = (codes * np.copysign(1, center) <= 0) | is_code(codes) | far
    telling &= (codes == codes.round(2)) & ((codes < lower) | (codes > upper))
    for factor in limits.factors[group] if limits.factors.size else ():
        copied = (lower <= codes / factor) & (codes / factor <= upper)
        if copied.sum() > 2:  # the copy of a column of levels repeats too
            telling &= ~copied
    for code in codes[telling].tolist():
        yield Ruling(code, code, _CODE)


def _of_copies(limits: Limits, group: int) -> Iterator[Ruling]:
    lower = limits.lower.item(group)
    upper = limits.upper.item(group)
    for factor in limits.factors[group].tolist() if limits.factors.size else ():
        decision = Decision("sign" if factor == -1 else "unit", Certainty.SURE, _COPIED, factor)
        low, high = sorted([lower * factor, upper * factor])
        if low < lower:
            yield Ruling(low, min(high, np.nextafter(lower, -np.inf)), decision)
        if high > upper:
            yield Ruling(max(low, np.nextafter(upper, np.inf)), high, decision)

"""A method's limits, with what the shared options and a column's role add to them."""

from dataclasses import replace

import numpy as np

from dfoutliers.columns import Encoding, Floats
from dfoutliers.decide import Profile
from dfoutliers.engine.review import reviewed
from dfoutliers.methods import tolerance
from dfoutliers.methods.base import ColumnMethod, Limits
from dfoutliers.stats.sample import Sample

UNNAMED = Profile()


def tolerant(
    method: ColumnMethod, limits: Limits, encoding: Encoding, slack: Floats | float | None = None
) -> Limits:
    """Limits that admit the user's tolerance, any `slack`, and a difference of a few ulps."""
    distance = 0 if method.exact_limits else encoding.blur * np.abs(limits.center)
    if method.tolerance is not None:
        asked = tolerance.distance(method.tolerance, limits.center, encoding)
        distance = np.maximum(distance, asked)
    return limits.widened(distance if slack is None else np.maximum(distance, slack))


def learn_limits(
    method: ColumnMethod,
    sample: Sample,
    encoding: Encoding,
    profile: Profile = UNNAMED,
    *,
    spare_indicators: bool = False,
    natural: tuple[float, float] | None = None,
) -> Limits:
    """A method's limits on the chosen side, with those of small groups blanked.

    They admit the values from one end of `natural` to the other, which a column's role allows.
    """
    with np.errstate(all="ignore"):
        limits = tolerant(method, method.limits(sample, encoding), encoding)
        if spare_indicators:
            limits = _sparing_indicators(limits, sample)
        if spare_indicators and method.lopsided:
            limits = _sparing_counts(limits, sample)
    if method.side == "upper":
        limits = replace(limits, lower=np.full(sample.count, -np.inf))
    elif method.side == "lower":
        limits = replace(limits, upper=np.full(sample.count, np.inf))
    if natural is not None:
        lower = np.minimum(limits.lower, natural[0])
        limits = replace(limits, lower=lower, upper=np.maximum(limits.upper, natural[1]))
    limits = limits.blanked(limits.n < method.fewest())
    return reviewed(limits, sample, encoding, profile, method.least_certainty)


def _sparing_indicators(limits: Limits, sample: Sample) -> Limits:
    """Limits that admit both 0 and 1 where those are the only values.

    Such a column is a boolean in all but type, and booleans are tested only when named. Otherwise
    a set of one-hot columns, each of them rarely 1, would flag every row.
    """
    narrow = (np.abs(limits.center - 0.5) <= 0.5) & ((limits.lower > 0) | (limits.upper < 1))
    if not narrow.any():
        return limits
    spared = narrow & sample.is_indicator()
    lower = np.where(spared, np.minimum(limits.lower, 0), limits.lower)
    upper = np.where(spared, np.maximum(limits.upper, 1), limits.upper)
    return replace(limits, lower=lower, upper=upper)


def _sparing_counts(limits: Limits, sample: Sample) -> Limits:
    """Limits that admit 1, 2 and so on in a column of zeros, up to the first that is absent.

    Those count a rare event, as an indicator marks one, and there is no gap between them.
    """
    rare = (limits.center == 0) & (limits.upper < 1)
    for level in range(1, 10):
        if not rare.any():
            break
        rare &= sample.moments(level, level).n > 0
        limits = replace(limits, upper=np.where(rare, level, limits.upper))
    return limits

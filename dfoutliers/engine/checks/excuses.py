"""Rare values that a label explains: China's population, or the surcharge of one tariff."""

from collections.abc import Iterator, Sequence

import numpy as np

from dfoutliers.codes import is_code
from dfoutliers.columns import Bools, Encoding, Floats
from dfoutliers.expected.checks import Rows
from dfoutliers.expected.relations import last_place

FEWEST = 4
"""The rare values that a label must have. Fewer may be one fault that was copied."""
TYPICAL = 0.7
"""A label explains the far values on one side if they are this share of its rows."""
USUAL = 0.1
"""A label can explain one value, such as a surcharge, that fills this share of its rows."""
OWNED = 0.9
"""This share of all the rows with that value must then have the label."""
NEAR = 10.0
"""A value that a label explains is at most this many times as far out as the others.
 A code lies farther."""
POWERS = (-3, -2, 2, 3, 6)
"""The powers of ten by which units commonly differ."""
ROOM = 2.0
"""A label's values may lie this many times as far from the center as most of them did."""


def excusable(values: Floats, kinds: Sequence[str]) -> Bools:
    """Which of some flagged values a label or a row could explain: no code, unit or sign.

    A 0 is taken for a code with little evidence, as any far value that repeats is in a model of
    format 3. Those stay open to an excuse.
    """
    kind = np.array(kinds, str)
    rare = (kind == "gross") | ((kind == "code") & (values >= 0))
    return np.asarray(rare & np.isfinite(values) & ~is_code(values))


def explained(values: Floats, labels: Floats, rare: Bools, center: float) -> Iterator[list[float]]:
    """Each label that explains some of a column's `rare` values, and the ends of what it allows."""
    usual = values[~rare & ~np.isnan(values)]
    for side in (rare & (values < center), rare & (values > center)):
        names, counts = np.unique(labels[side], return_counts=True, equal_nan=False)
        for name in names[counts >= FEWEST].tolist():
            own = (labels == name) & ~np.isnan(values)
            far = values[own & side]
            size = np.count_nonzero(own)
            # The label of most rows sets none of them apart.
            if 2 * size > len(values) or not len(usual) or _is_copy(far, usual):
                continue
            if len(far) >= TYPICAL * size:
                reach = np.quantile(np.abs(far - center), 0.75, method="lower")
                ends = [center, center + ROOM * np.copysign(reach, far[0] - center)]
                yield [name, *(sorted(ends) if far.any() else [0, 0])]
                continue
            reach = np.quantile(np.abs(usual - center), 0.99)
            near = (np.abs(far - center) <= NEAR * reach) | (reach == 0)
            for each, n in zip(*np.unique(far[near & (far != 0)], return_counts=True), strict=True):
                if n >= max(FEWEST, USUAL * size, OWNED * np.count_nonzero(values == each)):
                    yield [name, each, each]


@np.errstate(all="ignore")
def _is_copy(far: Floats, usual: Floats) -> bool:
    """Whether a label's values are usual ones in another unit, as one store's prices in cents are.

    A hundredth of China's population is usual too. But a copy also shows its factor in its last
    digits, or lies in a void and varies as the whole column does.
    """
    size = np.median(np.abs(far))
    (low, high) = np.quantile(np.abs(usual), [0, 1])
    if not (size and any(low <= size / 10.0**power <= high for power in POWERS)):
        return False
    place, usual_place = (last_place(each, Encoding("number"), 6) for each in (far, usual))
    spread, usual_spread = (np.ptp(np.quantile(each, [0.25, 0.75])) for each in (far, usual))
    varies = 2 * spread * np.median(np.abs(usual)) >= usual_spread * size
    if size > high:
        return bool((varies and size > NEAR * high) or place > 50 * usual_place > 0)
    return bool((varies and NEAR * size < low) or 0 < 50 * place < usual_place)


def learn(rows: Rows, rare: Bools, centers: Floats, keys: Sequence[int]) -> Floats:
    """A row for each excuse: a group, a column, a key, the key's label, and the ends it allows.

    `rows` come group by group, and still hold their `rare` cells. `centers` are columns by groups.
    """
    found = []
    for column, (values, odd) in enumerate(zip(rows.values, rare, strict=False)):
        for group in np.flatnonzero(np.bincount(rows.groups[odd]) >= FEWEST).tolist():
            at = slice(*rows.groups.searchsorted([group, group + 1]))
            for key in set(keys) - {column}:
                own = explained(values[at], rows.values[key, at], odd[at], centers[column, group])
                found += [[group, column, key, *each] for each in own]
    return np.reshape(found, (-1, 6))


def cover(excuses: Floats, rows: Rows, column: int) -> Bools:
    """The rows whose label explains their value in a column."""
    found = np.zeros(len(rows.groups), bool)
    values = rows.values[column]
    for group, _, key, label, low, high in excuses[excuses[:, 1] == column].tolist():
        labelled = (rows.groups == group) & (rows.values[int(key)] == label)
        found |= labelled & (low <= values) & (values <= high)
    return found

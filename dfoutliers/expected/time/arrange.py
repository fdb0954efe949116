"""From a column's rows to the points of its series."""

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.expected.time.periods import wall_clock
from dfoutliers.expected.time.series import Series
from dfoutliers.stats.arrays import sample_of
from dfoutliers.stats.groups import Groups

FEWEST = 8
"""A series with fewer times is not fitted."""


def arrange(
    values: Floats, time: Column, groups: Groups, doubted: Bools | None = None
) -> tuple[Series, Floats, Ints, Ints | None]:
    """The finite values at each distinct time, in the groups that have at least `FEWEST` times.

    Gives the series and each point's median value; the groups kept; and each row's point or -1,
    unless the rows are the points as they stand. `doubted` values count only at a time that has
    no others.
    """

    def series(groups: Groups, at: Floats) -> Series:
        return Series(groups, at, wall_clock(at, time.encoding))

    times = time.values
    usable = np.isfinite(values) & np.isfinite(times)
    single = groups.codes is None and np.count_nonzero(usable) >= FEWEST
    if single and (times[1:] > times[:-1]).all():
        only = np.zeros(1, np.intp)
        if usable.all():
            return series(groups, times), values, only, None
        places = np.where(usable, np.cumsum(usable, dtype=np.intp) - 1, -1)
        return series(groups.take(usable), times[usable]), values[usable], only, places
    codes = np.zeros(len(values), np.intp) if groups.codes is None else groups.codes
    rows = groups.order[usable[groups.order]]
    at, code = times[rows], codes[rows]
    if ((at[1:] < at[:-1]) & (code[1:] == code[:-1])).any():
        order = np.argsort(at) if groups.codes is None else np.lexsort([at, code])
        rows, at, code = rows[order], at[order], code[order]
    new = np.ones(len(rows), bool)
    new[1:] = (at[1:] != at[:-1]) | (code[1:] != code[:-1])
    enough = np.bincount(code[new], minlength=groups.count) >= FEWEST
    if not enough.all():
        keep = enough[code]
        rows, at, new, code = rows[keep], at[keep], new[keep], code[keep]
    points = np.full(len(values), -1, np.intp)
    points[rows] = number = np.cumsum(new) - 1
    found = values[rows]
    if not new.all():
        alike = Groups(len(rows), int(new.sum()), number)
        if doubted is not None and doubted.any():
            found[doubted[rows] & (alike.total(~doubted[rows]) > 0)[number]] = np.nan
        found = sample_of(found, alike).median()
        at, code = at[new], code[new]
    kept = np.flatnonzero(enough)
    renumbered = (np.cumsum(enough) - 1)[code] if len(kept) > 1 else None
    return series(Groups(len(at), len(kept), renumbered), at), found, kept, points

"""The measures of a whole batch that are worth watching."""

from collections.abc import Iterator, Sequence

import numpy as np

from dfoutliers.rules import kinds as k
from dfoutliers.rules.forecast import FEWEST_BATCHES
from dfoutliers.rules.observed import INCIDENTS, MOVES, RICH, TIED, Observed

MAIN_LABELS = 3
"""The commonest labels whose shares are watched."""
MOST_KNOWN = 1000
"""The labels that a rule on a batch may list."""
MOST_COMPARED = 6
"""The columns by which a batch is told from earlier ones."""
FEWEST_BITS = 30
"""Batches that hold less information than this may be equal by chance."""
LONG = 0.85
"""The share of text that is longer than this quantile is watched."""


def of_column(column: Observed, main: int, codes: tuple[float, ...]) -> Iterator[k.Rule]:
    """The shares of its `main` labels are watched. `codes` are allowed outside its limits."""
    yield k.MissingShare(column=column.name)
    # A month, a season or a file's name is meant to change all at once.
    names_it = column.role.name != "measure" and len(column.values) <= len(column.sizes)
    is_tied = column.turns or (column.motion > TIED and (column.labelled or names_it))
    is_calendar = column.role.name == "calendar" and column.motion > MOVES
    if len(column.values) < 2 or is_tied or is_calendar:
        return
    if len(column.values) > 2 and column.motion < TIED:
        yield k.CommonestShare(column=column.name)
    if column.role.name in ("label", "key", "counter") or column.labelled:
        yield from _members(column, main)
    if column.labelled:
        yield from _of_labels(column, main)
    elif column.kind == "number":
        yield from _of_numbers(column, codes)


def _of_labels(column: Observed, main: int) -> Iterator[k.Rule]:
    rows = column.rows
    # A label that comes and goes has no usual share, however many rows it has had.
    ranks = np.argsort(np.lexsort((-rows, ~column.regular)))
    # The share of one of two labels implies that of the other.
    common = (ranks < (1 if len(rows) == 2 else main)) & (rows * main * 6 > rows.sum())
    for label in column.labels(column.values[common]):
        yield k.Share(column=column.name, label=label)
    known = column.recurs & column.early & (ranks < MOST_KNOWN)
    if column.kind != "boolean" and rows[known].sum() > rows.sum() / 2:
        yield k.NewLabels(column=column.name, labels=column.labels(column.values[known]))
    elif column.kind == "category" and column.role.name != "time":
        than = np.quantile(column.lengths[column.codes], LONG, method="lower") - 1
        if 0.05 < rows[column.lengths > than].sum() / rows.sum() < 0.5:
            yield k.Longer(column=column.name, than=int(than))


def _of_numbers(column: Observed, codes: tuple[float, ...]) -> Iterator[k.Rule]:
    yield k.Zeros(column=column.name)
    sizes = np.abs(column.values[column.codes] + column.column.encoding.origin)
    unit = float(f"{np.quantile(sizes[sizes > 0], 0.1):.1g}")
    yield k.Level(column=column.name, unit=unit, codes=codes, trim=True)
    varied = len(column.values) > RICH and 2 * column.rows.max() < column.rows.sum()
    if column.role.name == "measure" and varied:
        yield k.Spread(column=column.name, unit=unit, codes=codes, trim=True)


def _members(column: Observed, main: int) -> Iterator[k.Rule]:
    """The labels that each batch has by design, as a table of stores has each store."""
    n = len(column.sizes)
    regular = np.flatnonzero(column.regular)
    if n < FEWEST_BATCHES or not main < len(regular) <= MOST_KNOWN:
        return
    rows = column.regular[column.codes]
    counts = np.zeros((len(regular), n))
    np.add.at(counts, (regular.searchsorted(column.codes[rows]), column.batches[rows]), 1)
    # Rows that come by chance would vary as much as they are many, and sometimes be none.
    usual = np.median(counts, axis=1, keepdims=True)
    steady = np.median(np.abs(counts - usual), axis=1) <= 0.1 * np.sqrt(usual[:, 0])
    plenty = np.quantile(counts, INCIDENTS / 2, axis=1) >= RICH
    absences = (counts == 0).sum(axis=1)
    members = (steady | plenty) & (absences <= n * INCIDENTS / 2)
    incidents = (counts[members] == 0).any(axis=0).sum()
    if members.sum() > main and incidents <= n * INCIDENTS / 2:
        yield k.Members(column=column.name, labels=column.labels(column.values[regular[members]]))


def freshness(columns: Sequence[Observed]) -> k.Fresh:
    """A replayed batch may have new times, numbers of rows and file names. The rest is the same."""
    compared = sorted(filter(_is_content, columns), key=lambda each: -len(each.values))
    compared.sort(key=lambda each: each.role.name != "measure")
    compared = compared[:MOST_COMPARED]
    bits = sum(np.median(each.sizes) * np.log2(len(each.values)) for each in compared)
    if bits < FEWEST_BITS or all(len(each.values) <= RICH for each in compared):
        return k.Fresh()
    return k.Fresh(compare=tuple(each.name for each in compared))


def _is_content(column: Observed) -> bool:
    """Whether a column varies, and says what happened rather than when it was loaded."""
    is_time = column.role.name in ("time", "calendar") or column.iso_dates is not None
    is_stamp = column.motion >= TIED and column.role.name != "measure"
    return len(column.values) > 1 and not (column.column.encoding.temporal or is_time or is_stamp)

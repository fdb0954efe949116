"""Rows that repeat earlier ones: whole, under a new key, or in their key alone."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dfoutliers.columns import Bools, Column, Floats, Ints
from dfoutliers.decide import decide
from dfoutliers.decide.rows import Copies, RepeatedKeys
from dfoutliers.engine.verdict import Pattern
from dfoutliers.frames import Table, arrow
from dfoutliers.frames.roles import role_of
from dfoutliers.stats.cloud import hash_rows

UNIQUE = 0.97
"""A key of the rows has a new value in this share of them, copies apart."""
FEWEST_KEYS = 30
"""With fewer rows, a column may be nearly unique by chance."""
DETAILED = 0.05
"""A column is a detail if two rows agree in it with at most this chance."""
BEYOND_CHANCE = 4
"""Copies are this many times as common as rows that are equal by chance."""
FEWEST_IN_SEQUENCE = 4
"""So many copies must follow each other as their originals do, to show a repeated load."""
RARELY_REUSED = 20
"""A counter repeats this many times less often than random numbers in its range."""


def patterns(table: Table, columns: Sequence[Column]) -> Iterator[Pattern]:
    """The rows of each pattern are the later ones, so that to drop them keeps the first."""
    exact = [_exact(table, column) for column in columns]
    every = np.arange(len(table))
    originals = _originals(exact)
    copied = originals != every
    yield from _copies(exact, originals, copied)

    keys = [at for at, column in enumerate(columns) if _is_key(column, ~copied)]
    contents = [each for at, each in enumerate(exact) if at not in keys]
    if keys and len(contents) > 1:
        originals = _originals(contents)
        yield from _copies(contents, originals, (originals != every) & ~copied, exact[keys[0]])

    first_uses = {at: _originals([exact[at]]) for at in keys}
    for at, first_use in first_uses.items():
        rows = np.flatnonzero((first_use != every) & ~copied & ~np.isnan(exact[at].values))
        if len(rows):
            other_key = any((each[rows] == rows).all() for each in first_uses.values())
            finding = RepeatedKeys(other_key, _are_related(contents, rows, first_use[rows]))
            text = f"{exact[at].name} repeats that of an earlier row, whose other cells differ"
            yield Pattern("duplicate", exact[at].name, rows, text, None, decide(finding))


def _exact(table: Table, column: Column) -> Column:
    """A column whose values are equal only where its cells are.

    Floats merge long integers that lie close together, and text that does not parse is all NaN.
    """
    parsed = table.holds_text(column.name) and not column.encoding.nominal
    if not (column.encoding.origin or parsed):
        return column
    array = arrow.plain(table.array(column.name))
    missing = array.is_null().to_numpy(zero_copy_only=False)
    return replace(column, values=np.where(missing, np.nan, arrow.factorize(array)[0]))


def _originals(columns: Sequence[Column]) -> Ints:
    """For each row, the first one that equals it in all these columns. That may be itself."""
    hashes = hash_rows([each.values for each in columns], len(columns[0].values))
    if np.diff(np.sort(hashes)).all():  # the usual answer, in a fraction of the time
        return np.arange(len(hashes))
    codes = arrow.in_order_of_appearance(hashes)
    # Codes are given in order of appearance, so each new one is the greatest so far.
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
    return np.asarray(firsts[codes])


def _is_key(column: Column, distinct_rows: Bools) -> bool:
    """Whether a column names or numbers the rows."""
    for rows in (np.flatnonzero(distinct_rows[:1000]), distinct_rows):  # most fail in a few rows
        values = column.values[rows]
        if len(arrow.distinct(values)) < UNIQUE * len(values):
            return False
    unique = arrow.distinct(values)
    if len(unique) < FEWEST_KEYS:
        return False
    role = role_of(replace(column, values=unique)).name
    if role != "counter":
        return role == "key"
    # Amounts seldom repeat either, but they do so about as often as random numbers would.
    by_chance = len(values) ** 2 / (2 * (np.nanmax(unique) - np.nanmin(unique)))
    return bool(RARELY_REUSED * (len(values) - len(unique)) <= by_chance)


def _copies(
    columns: Sequence[Column], originals: Ints, repeated: Bools, key: Column | None = None
) -> Iterator[Pattern]:
    """The `repeated` rows, unless chance accounts for them. They may be under a new `key`."""
    rows = np.flatnonzero(repeated)
    if not len(rows):
        return
    n = len(originals)
    distinct = np.flatnonzero(originals == np.arange(n))
    codes = [arrow.in_order_of_appearance(each.values) for each in columns]
    counts = [np.bincount(each[distinct]) for each in codes]
    # The chance that two different rows agree in each column.
    agreement = np.array([(each @ (each - 1) + 1) / len(distinct) ** 2 for each in counts])

    # Were the columns independent, the chance that another row would equal each of these.
    chance = np.ones(len(rows))
    for column, code, count, usual in zip(columns, codes, counts, agreement, strict=True):
        others = np.maximum(count[code[rows]] - 1, min(usual * len(distinct), 1))
        chance *= np.where(np.isnan(column.values[rows]), 1, others / len(distinct))
    rows = rows[BEYOND_CHANCE * n**2 * chance <= len(rows)]

    following = np.count_nonzero((np.diff(rows) == 1) & (np.diff(originals[rows]) == 1))
    in_sequence = following >= max(FEWEST_IN_SEQUENCE, len(rows) / 2)
    order = np.argsort(agreement)
    n_near, by_chance = _near_misses([codes[at][distinct] for at in order], agreement[order])
    by_chance *= (n / len(distinct)) ** 2  # the repeats could have met too
    if in_sequence or len(rows) > BEYOND_CHANCE * by_chance + 2 * np.sqrt(by_chance):
        finding = Copies(
            n_rows=len(rows),
            n=n,
            n_near=n_near,
            details=int(np.sum(agreement <= DETAILED)),
            identified=any(map(_identifies, columns, [len(c) / len(distinct) for c in counts])),
            in_sequence=bool(in_sequence),
            new_key=key is not None,
        )
        text = "the row is a copy of an earlier one" + (f", under a new {key.name}" if key else "")
        yield Pattern("duplicate", None, rows, text, None, decide(finding))


def _identifies(column: Column, distinct: float) -> bool:
    """Whether a column tells things apart, given its values as a share of the different rows.

    Two events may fall in one second, so a time does only if no two different rows share one.
    """
    if distinct <= 0.5:
        return False
    role = role_of(column).name
    return distinct == 1 if role == "time" else role in ("key", "counter", "text")


def _near_misses(codes: Sequence[Ints], agreement: Floats) -> tuple[int, float]:
    """Among different rows: how many are nearly equal, and how many chance would make equal.

    Columns depend on each other, so chance is judged by the rows that it almost made equal. They
    are compared a column at a time, the most telling first, until the last pairs come apart. If
    two rows agree in that column one time in five, then for four near misses there is one hit.
    Rows that have agreed so far are taken to agree in a column as much more often than any two
    rows do, as they did in the column before.
    """
    rows = np.arange(len(codes[0]))
    groups = np.zeros(len(rows), np.intp)
    left = len(rows) - 1
    near = 0
    by_chance = 0.0
    pairs = len(rows) * left
    lift = 1.0
    for code, usual in zip(codes, agreement.tolist(), strict=True):
        groups = arrow.in_order_of_appearance(groups * len(code) + code[rows])
        sizes = np.bincount(groups)
        parted = left - (len(rows) - len(sizes))
        left -= parted
        if parted:
            chance = max(usual, min(usual * lift, DETAILED))
            by_chance = max(by_chance * chance, parted * chance / (1 - chance))
            still_paired = int(sizes @ (sizes - 1))
            lift = still_paired / pairs / usual
            pairs = still_paired
        if usual <= DETAILED:
            near = left
        tied = sizes[groups] > 1
        rows = rows[tied]
        groups = groups[tied]
    return near, by_chance


def _are_related(columns: Sequence[Column], rows: Ints, earlier: Ints) -> bool:
    """Whether rows agree with some `earlier` ones in a third of the cells where others differ."""
    agreed = 0
    differed = 0
    for column in columns:
        own = column.values[rows]
        strangers = column.values.take(earlier + len(column.values) // 2, mode="wrap")
        telling = (own != strangers) & ~np.isnan(own)
        agreed += int(np.sum(telling & (own == column.values[earlier])))
        differed += int(telling.sum())
    return 3 * agreed > differed

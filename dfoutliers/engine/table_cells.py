"""What a fitted table says of each column of a batch."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.conditions import Condition
from dfoutliers.decide import Certainty, Decision, Profile
from dfoutliers.decide.context import Misses
from dfoutliers.engine import misses
from dfoutliers.engine.batch import Batch
from dfoutliers.engine.checks import blame, excuses
from dfoutliers.engine.column_patterns import looks, too_far
from dfoutliers.engine.cut import ColumnCut
from dfoutliers.engine.verdict import Band, Cells, Pattern, Verdict
from dfoutliers.expected.checks import Check, Relation, Rows
from dfoutliers.expected.regression.prediction import rows_per_step
from dfoutliers.expected.relations import Formula, Lag
from dfoutliers.methods import tolerance
from dfoutliers.work import parallel, spans

EXPLAINED = 0.25
"""A row explains a far value if what it predicts leaves at most this share of the distance."""


@dataclass(frozen=True, eq=False)
class Examined:
    """A batch, its columns' own verdicts, and the checks that its rows face."""

    batch: Batch
    alone: Sequence[ColumnCut]
    checks: Sequence[Check] = ()
    seen: Floats | None = None
    """Columns by two ends by groups: beyond these a value is new, and predicts nothing.
    None in a model of format 2."""

    @cached_property
    def gross(self) -> Bools:
        return np.array([cells.far for cells in self.alone])

    @property
    def relations(self) -> list[Relation]:
        return [check for check in self.checks if isinstance(check, Relation)]

    @cached_property
    def rare(self) -> Bools:
        """The `gross` cells that are no code and no copy."""
        rare = self.gross.copy()
        for own, cells, column in zip(rare, self.alone, self.batch.columns, strict=True):
            if len(rows := np.flatnonzero(own)):
                own[rows] = excuses.excusable(column.values[rows], cells.kinds(rows))
        return rare

    def rows(self, rows: Ints, *, sound: bool = True) -> Rows:
        """Some rows. If `sound`, without what is wrong or new in its own column."""
        batch = self.batch
        tested = len(self.alone)
        columns = [*batch.columns, *batch.context]
        codes = batch.groups.codes
        groups = np.zeros(len(rows), np.intp) if codes is None else codes[rows].astype(np.intp)
        found = Rows(np.array([each.values[rows] for each in columns]), groups, columns, tested)
        if sound:
            found.values[:tested][self.gross[:, rows]] = np.nan
            found.values[tested:][np.isinf(found.values[tested:])] = np.nan
        for values, ends in zip(found.values, () if self.seen is None else self.seen, strict=False):
            if sound and np.isfinite(ends).any():
                low, high = ends.take(found.groups, axis=1, mode="clip")
                values[(values < low) | (values > high)] = np.nan
        return found

    def _fill(self, found: np.ndarray, rows: Ints, judge: Callable[[Ints], Floats]) -> None:
        """Fill an array of anything by some rows, a few at a time and group by group."""

        def run(part: slice) -> None:
            at = part if order is None else order[part]
            found[:, at] = judge(rows[at])

        codes = self.batch.groups.codes
        order = None if codes is None else np.argsort(codes[rows], kind="stable")
        step = rows_per_step(len(self.alone) + len(self.batch.context))
        parallel(run, spans(len(rows) if self.checks else 0, step), "cells")

    @cached_property
    def relative(self) -> np.ndarray:
        """Each cell's distance from what its row expects, over its limit."""
        found = np.zeros(self.gross.shape, np.float32)
        every = np.arange(self.batch.groups.n_rows)
        self._fill(found, every, lambda at: blame.judged(self.checks, self.rows(at)))
        blamed = found[:, odd := np.flatnonzero((found > 1).any(axis=0))]
        repairs = self.seen is not None
        self._fill(blamed, odd, lambda at: blame.blamed(self.checks, self.rows(at), repairs))
        found[:, odd] = blamed
        return found

    def band(self, rows: Ints, column: int) -> Floats:
        """A column's lower limits, expected values and upper limits, by the rest of these rows."""
        found = np.full((3, len(rows)), np.nan)
        checks = self.checks
        over = self.relative
        self._fill(found, rows, lambda at: blame.band(checks, self.rows(at), column, over[:, at]))
        return found

    def condition(self, check: Relation) -> Condition | None:
        """What selects the rows that break a relation, unless gross values break it as well."""
        raw, sound = (self.rows(self.batch.groups.order, sound=each) for each in (False, True))
        same = np.array_equal(check.broken_in(raw), check.broken_in(sound))
        return check.condition(raw.columns) if same else None

    def explained(self, column: int, by_labels: Floats) -> Ints:
        """The rows whose rare value in a column follows from a label, or from their other cells."""
        if not len(rows := np.flatnonzero(self.rare[column])):
            return rows
        plain = self.alone[column].band(rows)
        (lower, expected, upper) = self.band(rows, column)
        miss, far = (np.abs(plain.value / 2 - each / 2) for each in (expected, plain.expected))
        inside = ((lower <= plain.value) & (plain.value <= upper)) | (miss <= 1e-6 * far)
        by_label = excuses.cover(by_labels, self.rows(rows, sound=False), column)
        return np.asarray(rows[by_label | (inside & (miss <= EXPLAINED * far))])


class NumberCells(Cells):
    """A cell is wrong for its column, or takes the blame in its row, unless something keeps it."""

    def __init__(self, examined: Examined, at: int) -> None:
        self.examined = examined
        self.at = at
        self.alone = examined.alone[at]
        self.in_row = examined.relative[at]
        self.flagged = self.alone.flagged | (self.in_row > 1)
        self.kept = np.empty(0, np.intp)
        """The rows whose odd value is explained or tolerated, and so is no finding."""
        self.missed: list[tuple[int, Decision, Ints]] = []
        """The cells that their row condemns: by source, as in `Blamed`, and by decision."""
        self.distance: object = None
        self.center = np.empty(0)

    def keep(self, rows: Ints) -> None:
        self.flagged[rows] = False
        self.kept = np.append(self.kept, rows)

    def tolerate(self, distance: object, center: Floats) -> None:
        """Keep the cells within a `tolerance` of their column's center, or of their row's word."""
        self.distance = distance
        self.center = center
        rows = np.flatnonzero(self.flagged | self.alone.far)
        band = self.band(rows)
        inside = (band.lower <= band.value) & (band.value <= band.upper)
        self.keep(rows[inside & np.isfinite(band.value)])

    def blamed(self) -> Iterator[misses.Blamed]:
        """The cells that their row condemns, by the check that does so: exact relations first."""
        examined = self.examined
        column = self.alone.column
        rows = np.flatnonzero(self.flagged & (self.in_row > 1))
        if not len(rows):
            return
        finding = Misses("context", Profile(column.name), dated=column.encoding.temporal)
        for source, check in reversed(list(enumerate(examined.relations))):
            if self.at in check.columns:
                broken = check.broken_in(examined.rows(rows))
                yield self._breaking(source, check, finding, rows[broken])
                rows = rows[~broken]
        zero = (column.values[rows] == 0) & (not column.encoding.origin)
        for source, own in ((misses.ZERO, rows[zero]), (misses.PREDICTION, rows[~zero])):
            one = replace(finding, zeros=source == misses.ZERO)
            yield misses.Blamed(self.at, source, one, own, self.in_row[own])

    def _breaking(self, source: int, check: Relation, finding: Misses, rows: Ints) -> misses.Blamed:
        values = self.examined.rows(rows)
        planned = any(Profile(values.columns[at].name).named_as_planned for at in check.columns)
        finding = replace(
            finding, kind="lag" if isinstance(check, Lag) else check.kind, planned=planned
        )
        if not isinstance(check, Formula):
            return misses.Blamed(self.at, source, finding, rows, self.in_row[rows])
        bare = check.constant == check.product and all(abs(each) == 1 for each in check.weights)
        bare &= len(check.terms) > 1  # two columns that are usually equal need not always be
        actual = values.absolute[check.target]
        expected = check.expected(values.absolute)
        with np.errstate(all="ignore"):
            shortfalls = np.nan_to_num([actual - expected, actual / expected])
        return misses.Blamed(
            self.at, source, replace(finding, plain=bare), rows, self.in_row[rows], shortfalls
        )

    def settle(self, rulings: Sequence[misses.MissRuling], least: Certainty) -> None:
        """Leave flagged only those of the `blamed` cells whose faults are at `least` so certain."""
        batch = self.examined.batch
        for blamed in list(self.blamed()):
            for decision, rows in misses.decided(blamed, rulings, batch.groups):
                self.missed.append((blamed.source, decision, rows))
                self.flagged[rows] = decision.certainty >= least

    @cached_property
    def reported(self) -> Bools:
        reported: Bools = self.alone.reported | (self.in_row > 1)
        reported[self.kept] = False
        return reported

    def tested(self) -> Bools:
        return self.alone.tested()

    def relative_score(self) -> Floats:
        return np.asarray(np.maximum(self.alone.relative_score(), self.in_row))

    def score(self) -> Floats:
        """A cell that is not flagged scores no more than its limit does."""
        score = self.relative_score()
        score[self.kept] = 1
        for _, _, rows in self.missed:
            score[rows[~self.flagged[rows]]] = 1
        return score

    def band(self, rows: Ints) -> Band:
        """What the row predicts. The limits are the row's only where it alone condemns the cell."""
        plain = self.alone.band(rows)
        found = self.examined.band(rows, self.at)
        inside = np.clip(found, plain.lower, plain.upper)
        # The column itself knows what a value in another unit was.
        inside[:, ~np.isnan(self.alone.mended(rows))] = np.nan
        inside[::2, self.in_row[rows] <= 1] = np.nan
        lower, expected, upper = np.where(np.isnan(inside), plain[1:4], inside)
        if self.distance is not None:
            center = self.examined.batch.groups.spread(np.append(self.center, np.nan), rows)
            center = np.where(self.in_row[rows] > 1, expected, center)
            reach = tolerance.distance(self.distance, center, plain.encoding)
            lower = np.minimum(lower, center - reach)
            upper = np.maximum(upper, center + reach)
        return Band(plain.value, lower, expected, upper, plain.encoding)

    def decisions(self, rows: Ints) -> list[Decision]:
        found = np.array(self.alone.decisions(rows), object)
        for _, decision, own in self.missed:
            found[np.isin(rows, own)] = decision
        return list(found)

    def kinds(self, rows: Ints) -> list[str]:
        return [decision.kind for decision in self.decisions(rows)]

    def reasons(self, rows: Ints) -> list[str]:
        return list(map(looks, self.decisions(rows)))

    def patterns(self) -> list[Pattern]:
        found = []
        for pattern in self.alone.patterns():
            left = np.setdiff1d(pattern.rows, self.kept)
            if len(left) == len(pattern.rows):
                found.append(pattern)
            elif len(left):
                found.append(replace(pattern, rows=left, condition=None))
        for source, decision, rows in self.missed:
            if source >= 0:
                found.append(self._of_relation(self.examined.relations[source], decision, rows))
            elif source == misses.ZERO:
                name = self.alone.column.name
                text = f"{name} does not fit the rest of its row"
                found.append(Pattern("context", name, rows, text, None, decision))
            else:
                found += self._of_prediction(decision, rows)
        return found

    def _of_relation(self, check: Relation, decision: Decision, rows: Ints) -> Pattern:
        """All of a relation's columns give the same pattern but for its rows, so they add up."""
        batch = self.examined.batch
        name = [batch.columns[at].name for at in check.columns if at < len(batch.columns)][-1]
        text = check.describe([*batch.columns, *batch.context])
        return Pattern(check.kind, name, rows, text, self.examined.condition(check), decision)

    def _of_prediction(self, decision: Decision, rows: Ints) -> Iterator[Pattern]:
        band = self.band(rows)
        column = self.alone.column
        for below in (True, False):
            chosen = rows[(band.value < band.expected) == below]
            text = too_far(column, below, "the rest of its row")
            yield Pattern("context", column.name, chosen, text, None, decision)


def excused(verdict: Verdict) -> list[int]:
    """The rows in which `cellwise` has kept a rare value."""
    return [row for c in verdict.sets if isinstance(c, NumberCells) for row in c.kept.tolist()]

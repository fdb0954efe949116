"""The verdicts on columns in time: which rows are odd, how certainly, and in which words."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from dfoutliers import words
from dfoutliers.calendars import calendar_of
from dfoutliers.columns import Floats, Ints
from dfoutliers.decide import Decision, decide
from dfoutliers.decide.series import Drifting, Shift
from dfoutliers.engine import clock, column_patterns
from dfoutliers.engine.episodes import Episode, rows_of, worded
from dfoutliers.engine.odd_rows import NAMED, OddRows
from dfoutliers.engine.stretches import Stretches
from dfoutliers.engine.verdict import Band, Pattern
from dfoutliers.errors import listing
from dfoutliers.expected.time import drifts
from dfoutliers.expected.time.periods import DAY


class SeriesCut(OddRows):
    """The odd rows of a column, once `settle` has decided them."""

    drifting: tuple[Episode, ...] = ()

    def settle(self, stretches: Stretches) -> None:
        """Flag only the faults that are as certain as the method asks."""
        self.stretches = stretches
        least = self.method.least_certainty
        doubted = np.array([each.certainty < least for each in stretches.decisions], bool)
        kept = [stretches.rows[doubted.repeat(stretches.sizes)]]
        for drift in self.drifting:
            self.reported[drift.rows] = self.flagged[drift.rows] = True
            if drift.decision.certainty < least:
                kept.append(drift.rows)
        self.kept = np.concatenate(kept)
        self.flagged[self.kept] = False

    def drifts_by(self, drift: drifts.Drift, rows: Ints, times: Floats) -> None:
        """Note a drift of some rows, which are in order of time, and expect them without it."""
        later = (times[rows] > drift.start) & ~self.reported[rows] & self.tested()[rows]
        rows = rows[later]
        if not len(rows):
            return
        true = self.column.values[rows] - drift.rate * (times[rows] - drift.start)
        self.limits.center[rows] = self.limits.lower[rows] = self.limits.upper[rows] = true
        others = listing([self.batch.columns[at].name for at in drift.witnesses], spell=str)
        dated = self.batch.context and self.batch.context[0].encoding.temporal
        rate = self._spell(drift.rate * DAY if dated else drift.rate)
        way = "up" if drift.rate > 0 else "down"
        said = (
            f"drifts {way} from {{0}}, by about {rate} {'a day' if dated else 'per unit of time'}"
        )
        self.drifting += (Episode(decide(Drifting(others)), rows, drift.rate, said),)

    def decisions(self, rows: Ints) -> list[Decision]:
        return list(self._decisions[rows])

    @cached_property
    def _decisions(self) -> np.ndarray:
        found = np.full(len(self.flagged), Decision("spike", self.method.least_certainty, ""))
        found[self.stretches.rows] = self.stretches.decisions.repeat(self.stretches.sizes)
        for drift in self.drifting:
            found[drift.rows] = drift.decision
        return found

    def kinds(self, rows: Ints) -> list[str]:
        return [each.kind for each in self.decisions(rows)]

    def reasons(self, rows: Ints) -> list[str]:
        return list(map(column_patterns.looks, self.decisions(rows)))

    def band(self, rows: Ints) -> Band:
        """A value that is surely in another unit, or of the wrong sign, is expected without it."""
        band = super().band(rows)
        copies = np.flatnonzero(self.flagged[rows] & (self.caused[rows] >= 0))
        decisions = self.decisions(rows[copies]) if len(copies) else []
        factors = np.array([each.factor if each.mends else np.nan for each in decisions])
        values = band.value[copies]
        true = np.where(factors > 1, values / factors, values * np.round(1 / factors))
        expected = band.expected.copy()
        expected[copies] = np.where(np.isnan(true), expected[copies], true)
        return band._replace(expected=expected)

    def patterns(self) -> list[Pattern]:
        return list(self._patterns)

    @cached_property
    def _patterns(self) -> list[Pattern]:
        episodes = [*self._runs(), *self._shifts(), *self.drifting]
        found = [*self._spikes_and_copies(), *worded(self.column.name, self.batch, episodes)]
        if self.sifting and self.batch.context and self.column is self.batch.columns[0]:
            found += clock.patterns(self.batch, calendar_of(self.method.holidays))
        return found

    def _spikes_and_copies(self) -> Iterator[Pattern]:
        """Codes and copies keep their column's words. Spikes have a pattern for each side."""
        rows = np.sort(self.stretches.rows)
        below = self.column.values[rows] < self.center[rows]
        alike: dict[Hashable, list[int]] = {}
        for row, decision, low in zip(rows.tolist(), self.decisions(rows), below, strict=True):
            if decision.kind in NAMED:
                alike.setdefault((self.caused[row], decision.certainty), []).append(row)
            elif decision.kind == "spike":
                alike.setdefault((bool(low), decision), []).append(row)
        for members in map(np.array, alike.values()):
            first = members[0]
            decision = self._decisions[first]
            if decision.kind == "spike":
                low = bool(self.column.values[first] < self.center[first])
                text = column_patterns.too_far(self.column, low, "its time")
                yield Pattern("spike", self.column.name, members, text, None, decision)
            else:
                plain = self.plain_patterns[self.caused[first]]
                exact = plain.condition if len(members) == len(plain.rows) else None
                yield replace(plain, rows=members, condition=exact, decision=decision)

    def _runs(self) -> Iterator[Episode]:
        stretches = self.stretches
        for at, decision in enumerate(stretches.decisions):
            if decision.kind not in ("stuck", "run"):
                continue
            rows = stretches.rows[stretches.firsts[at] : stretches.lasts[at] + 1]
            values = self.column.values[rows]
            if decision.kind == "stuck":
                said = f"stays at {words.spell(values.item(-1), self.column.encoding, 6)}"
            else:
                away = np.sort(values - self.center[rows]).item(len(rows) // 2)
                said = f"is about {self._spell(away)} too {'high' if away > 0 else 'low'}"
            yield Episode(decision, rows, stretches.lengths[at], said + ", from {0} to {1}")

    def _shifts(self) -> Iterator[Episode]:
        if self.sifting is None:
            return
        series = self.sifting.whole
        at = self.sifting.shifts
        stops = np.minimum(np.append(at[1:], len(series)), series.last[series.codes(at)] + 1)
        sizes = self.sifting.sizes.tolist()
        for rows, size in zip(rows_of(self.sifting.points, at, stops), sizes, strict=True):
            way = "rises" if size > 0 else "falls"
            said = f"{way} to a new level at {{0}}, by about {self._spell(size)}"
            yield Episode(decide(Shift()), rows, size, said)

    def _spell(self, difference: float) -> str:
        return words.spell(abs(difference), self.column.encoding.of_differences, 3, commas=True)


@np.errstate(all="ignore")
def settle(cuts: Sequence[SeriesCut], times: Floats | None) -> None:
    """Decide the odd rows of some columns, with each as a witness for the others.

    `times` are given if drift is to be sought.
    """
    found = [Stretches(cut, [other for other in cuts if other is not cut]) for cut in cuts]
    if times is not None and len(cuts) > 2:
        _seek_drift(cuts, times)
    for cut, stretches in zip(cuts, found, strict=True):
        cut.settle(stretches)


def _seek_drift(cuts: Sequence[SeriesCut], times: Floats) -> None:
    rows = np.flatnonzero(np.isfinite(times))
    groups = cuts[0].group_of(rows)
    rows = rows[np.lexsort([times[rows], groups])]
    sizes = np.bincount(groups)
    enough = sizes >= drifts.BLOCKS * drifts.FEWEST_IN_BLOCK
    if not enough.any():
        return
    starts = (np.cumsum(sizes) - sizes)[enough]
    sizes = sizes[enough]
    read = rows[drifts.sampled(starts, sizes)]
    values = [np.where(cut.reported[read], np.nan, cut.column.values[read]) for cut in cuts]
    for drift in drifts.find(times[read], np.stack(values, axis=-1)):
        start = starts[drift.series]
        cuts[drift.column].drifts_by(drift, rows[start : start + sizes[drift.series]], times)

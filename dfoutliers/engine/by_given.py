"""The default test with `given=`, whose misses go through `decide` as those of a whole table do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.decide import Certainty, Decision, Profile
from dfoutliers.decide.context import Misses
from dfoutliers.engine import misses
from dfoutliers.engine.batch import Batch, Source, column_values, pick
from dfoutliers.engine.by_cell import TRIAL_ROWS
from dfoutliers.engine.by_column import ColumnFit
from dfoutliers.engine.column_patterns import looks, too_far
from dfoutliers.engine.cut import ColumnCut
from dfoutliers.engine.limits import learn_limits
from dfoutliers.engine.plan import Plan
from dfoutliers.engine.verdict import Band, Cells, Pattern, Verdict
from dfoutliers.methods.base import Limits
from dfoutliers.methods.clubod import ClubOD

ALONE = ClubOD(certainty="possible")
"""The test of a column by itself, which tells a miss's cause or innocent reading."""


@dataclass(frozen=True, eq=False)
class GivenFit(ColumnFit):
    own_limits: tuple[Limits, ...] = ()
    """Each column's limits without regard to what is given."""
    rulings: tuple[misses.MissRuling, ...] = ()

    @classmethod
    def learn(
        cls, plan: Plan, layout: Batch, source: Source[Batch], *, trusted: bool
    ) -> tuple[GivenFit, Source[Verdict]]:
        residuals, verdicts = ColumnFit.learn(plan, layout, source, trusted=trusted)
        own_limits = []
        for at, column in enumerate(layout.columns):
            sample = source.sample(partial(column_values, at))
            profile = plan.profile(column.name)
            own_limits.append(learn_limits(ALONE, sample, column.encoding, profile))
        fit = cls(**vars(residuals), own_limits=tuple(own_limits))
        trial = pick(source, layout, TRIAL_ROWS)
        rulings: list[misses.MissRuling] = []
        for cut in fit._cuts(residuals.judge(trial)):
            rulings += misses.rule([cut.blamed], trial.groups)
        fit = replace(fit, rulings=tuple(rulings))
        return fit, verdicts.then(fit._settled)

    def judge(self, batch: Batch, *, own: bool = False, levels: Floats | None = None) -> Verdict:
        return self._settled(super().judge(batch))

    def _cuts(self, verdict: Verdict) -> list[GivenCut]:
        alone = ColumnFit(ALONE, self.own_limits).judge(verdict.batch)
        pairs = zip(verdict.sets, alone.sets, strict=True)
        return [GivenCut(at, cut, own) for at, (cut, own) in enumerate(pairs)]

    def _settled(self, verdict: Verdict) -> Verdict:
        cuts = self._cuts(verdict)
        for cut in cuts:
            cut.settle(self.rulings, self.method.least_certainty)
        return replace(verdict, cells={cut.column.name: cut for cut in cuts})

    @classmethod
    def join(cls, parts: Sequence[ColumnFit], order: Ints) -> GivenFit:
        given = [part for part in parts if isinstance(part, GivenFit)]
        places = np.split(np.argsort(order), np.cumsum([len(part.limits[0].n) for part in given]))
        rulings = misses.renumbered([part.rulings for part in given], places)
        alike = zip(*(part.own_limits for part in given), strict=True)
        own_limits = tuple(Limits.join(each, order) for each in alike)
        return cls(**vars(ColumnFit.join(parts, order)), own_limits=own_limits, rulings=rulings)


class GivenCut(ColumnCut):
    """A column against what is given. A miss has the cause that its own column shows, if any."""

    def __init__(self, at: int, cut: Cells, alone: Cells) -> None:
        assert isinstance(cut, ColumnCut)
        assert isinstance(alone, ColumnCut)
        super().__init__(cut.column, cut.groups, cut.limits, cut.scorer, moving=True)
        self.alone = alone
        self.reported = self.flagged.copy()
        self.found: list[Pattern] = []
        left = self.flagged.copy()
        for pattern in alone.patterns() if (left & alone.far).any() else ():
            bare = pattern.kind == "gross" and pattern.decision.certainty == Certainty.LIKELY
            if not bare and pattern.kind != "population":
                rows = pattern.rows[left[pattern.rows]]
                self.found.append(replace(pattern, rows=rows, condition=None))
                left[rows] = False
        rows = np.flatnonzero(left)
        sizes = self.relative_score()[rows] if len(rows) else np.empty(0)
        self.blamed = misses.Blamed(
            at, misses.PREDICTION, Misses("context", Profile(cut.column.name)), rows, sizes
        )

    def settle(self, rulings: Sequence[misses.MissRuling], least: Certainty) -> None:
        """Leave flagged only the misses whose faults are at `least` so certain."""
        for decision, rows in misses.decided(self.blamed, rulings, self.groups):
            low = self.column.values[rows] < self.limits.center[rows]
            for below in (True, False):
                text = too_far(self.column, below, "the rest of its row")
                own = rows[low == below]
                self.found.append(Pattern("context", self.column.name, own, text, None, decision))
        for pattern in self.found:
            self.flagged[pattern.rows] = pattern.decision.certainty >= least
        self.flagged |= np.isinf(self.column.values)
        self.kept = np.flatnonzero(self.reported & ~self.flagged)

    def patterns(self) -> list[Pattern]:
        return self.found

    def decisions(self, rows: Ints) -> list[Decision]:
        return Cells.decisions(self, rows)

    def kinds(self, rows: Ints) -> list[str]:
        return [decision.kind for decision in self.decisions(rows)]

    def reasons(self, rows: Ints) -> list[str]:
        return list(map(looks, self.decisions(rows)))

    def band(self, rows: Ints) -> Band:
        band = super().band(rows)
        true = np.where(self.flagged[rows], self.alone.mended(rows), np.nan)
        return band._replace(expected=np.where(np.isnan(true), band.expected, true))

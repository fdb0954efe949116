"""Cut a result into panels: one for each column and group, with what its picture needs."""

from collections.abc import Hashable, Sequence

import numpy as np

from dfoutliers.columns import Bools, Column, Encoding, Ints
from dfoutliers.display.text import most_flagged, shorten, spell_key
from dfoutliers.engine.fitted import Run
from dfoutliers.engine.verdict import Band

SCORE_NAMES = {"stroud": "strangeness", "eigen": "influence on the eigenvalues"}
BAND_POINTS = 2_000
"""Moving limits are drawn at this many evenly spaced rows, and at as many flagged ones."""


class Panel:
    """The values of one column, or the scores of whole rows, in one group.

    Its arrays have an entry for each of `rows`, in the rising order of `along`: their time, the one
    column that they are given, or else their position in the frame.
    """

    def __init__(self, run: Run, at: int, group: int) -> None:
        fitted = run.fitted
        verdict = run.verdict
        method = run.fitted.method
        name, _, limits = fitted.limited[at]
        self.cells = verdict.sets[at]
        codes = verdict.groups.codes
        context = verdict.batch.context
        rows = np.arange(len(run.table)) if codes is None else np.flatnonzero(codes == group)
        self.along = Column("row position", rows.astype(float), Encoding(integer=True))
        if method.has_residuals and len(context) == 1 and not context[0].encoding.nominal:
            rows = rows[np.isfinite(context[0].values[rows])]
            rows = rows[np.argsort(context[0].values[rows], kind="stable")]
            self.along = context[0].take(rows)

        self.is_score = method.judges_rows
        self.timed = method.timed
        column = Column("", verdict.score) if self.is_score else verdict.batch.columns[at]
        self.label = SCORE_NAMES.get(method.name, "score") if self.is_score else str(name)
        self.rows = rows
        self.values = column.values[rows]
        self.encoding = column.encoding
        self.flagged = self.cells.flagged[rows]
        self.side = getattr(method, "side", "both")
        self.tested = self.cells.tested()[rows] & np.isfinite(self.values)

        self.where = "groups unseen in the fit"
        self.reference = None
        seen = group < fitted.keys.count
        if seen:
            keys = zip(fitted.by, (each[group].as_py() for each in fitted.keys.values), strict=True)
            self.where = ", ".join(f"{shorten(str(k), 20)} = {spell_key(v)}" for k, v in keys)
            self.reference = fitted.state.fitted_scores(group)
        self.center = self.lower = self.upper = np.nan
        self.marks: dict[str, float] = {}
        if seen and not self.cells.moving and not np.isnan(limits.upper[group]):
            self.center = limits.center[group]
            self.lower = limits.lower[group]
            self.upper = limits.upper[group]
            self.marks = {mark: values[group] for mark, values in limits.marks.items()}

    def band(self) -> tuple[Ints, Band]:
        """Some places in `values`, and the limits there."""
        tested = np.flatnonzero(self.tested)
        flagged = np.flatnonzero(self.tested & self.flagged)
        even = np.linspace(0, len(tested) - 1, BAND_POINTS).astype(np.intp)
        places = np.union1d(tested[even], flagged[:: len(flagged) // BAND_POINTS + 1])
        return places, self.cells.band(self.rows[places])

    def episodes(self) -> tuple[Ints, list[int]]:
        """The first and last place of each fault that lasts, and those where a level begins."""
        lasting = np.zeros(len(self.cells.flagged), bool)
        shifts = []
        for each in self.cells.patterns() if self.timed else ():
            if each.kind == "shift":
                shifts += _stretches(np.isin(self.rows, each.rows))[:, 0].tolist()
            elif each.kind not in ("spike", "gap", "duplicate"):
                lasting[each.rows] = True
        return _stretches(lasting[self.rows]), shifts


def _stretches(mask: Bools) -> Ints:
    """The first and last place of each run of True: F T T F T gives [[1, 2], [4, 4]]."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return np.asarray(edges.reshape(-1, 2) - [0, 1])


def choose(run: Run, columns: Sequence[Hashable], most: int) -> tuple[list[tuple[int, int]], int]:
    """The column and group of the panels with most flags, in order, and how many there are."""
    fitted = run.fitted
    sizes = run.verdict.groups.sizes
    sets = [0] if fitted.method.judges_rows else [fitted.columns.index(name) for name in columns]
    filled = np.flatnonzero(sizes)
    # Among equally flagged groups, the larger ones say more.
    weights = run.verdict.counts()[sets][:, filled] * (len(run.table) + 1) + sizes[filled]
    return [(sets[at], filled[g]) for at, g in sorted(most_flagged(weights, most))], weights.size

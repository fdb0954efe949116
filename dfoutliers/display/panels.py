"""Cut a result into panels: one for each column and group, with what its picture needs."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dfoutliers.columns import Bools, Column, Encoding, Floats, Ints
from dfoutliers.display.text import most_flagged, shorten
from dfoutliers.engine.fitted import Run
from dfoutliers.engine.verdict import Cells

SCORE_NAMES = {"stroud": "strangeness", "eigen": "influence on the eigenvalues"}
MOVING_POINTS = 2_000


@dataclass(frozen=True, eq=False)
class Panel:
    """The values of one column, or the scores of whole rows, in one group."""

    label: str
    values: Floats
    flagged: Bools
    rows: Ints | slice
    """The positions of the values in the frame."""
    encoding: Encoding = field(default_factory=Encoding)
    where: str = ""
    tested: bool = False
    center: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    side: str = "both"
    is_score: bool = False
    marks: Mapping[str, float] = field(default_factory=dict)
    reference: Floats | None = None
    """The scores of the fitted rows, if the method keeps them."""
    moving: tuple[Ints, Floats, Floats] | None = None
    """Limits that differ from row to row: some places in `values`, and their two limits."""
    along: Column | None = None
    """Each value's time, or the one column that it is given, in rising order."""
    timed: bool = False
    runs: Sequence[tuple[int, int]] = ()
    """The first and the last place in `values` of each fault that lasts."""
    shifts: Sequence[int] = ()
    """The places at which a new level begins."""

    @property
    def first_tested(self) -> int:
        """The place in `values` before which nothing finite could be flagged."""
        if self.moving is not None:
            return int(self.moving[0][0])
        return 0 if self.tested else len(self.values)


def choose(run: Run, columns: Sequence[Hashable], most: int) -> tuple[list[tuple[int, int]], int]:
    """The column and group of the panels with most flags, in order, and how many there are."""
    fitted, groups = run.fitted, run.verdict.groups
    sets = [0] if fitted.method.judges_rows else [fitted.columns.index(name) for name in columns]
    filled = np.flatnonzero(groups.sizes)
    if not len(filled):
        return [], 0
    # Among equally flagged groups, the larger ones say more.
    sizes = groups.sizes[filled]
    flags = run.verdict.counts()[sets][:, filled]
    chosen = np.sort(most_flagged((flags * (sizes.max() + 1) + sizes).ravel(), most))
    places = zip(*np.divmod(chosen, len(filled)), strict=True)
    return [(sets[at], int(filled[group])) for at, group in places], flags.size


def panels(run: Run, chosen: Sequence[tuple[int, int]]) -> Iterator[Panel]:
    """The panels one at a time, as each may be as long as the frame."""
    fitted, groups, keys = run.fitted, run.verdict.groups, run.fitted.keys
    for at, group in chosen:
        (name, _, limits), cells = fitted.limited[at], run.verdict.sets[at]
        rows = slice(None) if groups.codes is None else np.flatnonzero(groups.codes == group)
        along = _along(run)
        if along is not None:
            rows = np.arange(len(along.values))[rows]
            rows = rows[np.isfinite(along.values[rows])]
            rows = rows[np.argsort(along.values[rows], kind="stable")]
        if fitted.method.judges_rows:
            label = SCORE_NAMES.get(fitted.method.name, "score")
            scores = run.verdict.score[rows]
            panel = Panel(label, scores, cells.flagged[rows], rows, is_score=True, side="upper")
        else:
            column, side = run.verdict.batch.columns[at], getattr(fitted.method, "side", "both")
            values, flagged = column.values[rows], cells.flagged[rows]
            panel = Panel(str(name), values, flagged, rows, column.encoding, side=side)
            panel = replace(panel, along=along and along.take(rows), timed=fitted.method.timed)
        if group == keys.count:
            yield replace(panel, where="groups unseen in the fit")
            continue
        pairs = zip(keys.names, keys.values, strict=True)
        where = ", ".join(
            f"{shorten(str(name), 20)} = {spell_key(key[group].as_py())}" for name, key in pairs
        )
        panel = replace(panel, where=where, reference=fitted.state.fitted_scores(group))
        if fitted.method.timed:
            panel = _with_episodes(panel, cells)
        if cells.moving:
            yield _with_moving_limits(panel, cells)
        elif np.isnan(upper := limits.upper[group]):
            yield panel
        else:
            yield replace(
                panel,
                tested=True,
                center=limits.center[group],
                lower=limits.lower[group],
                upper=np.nan if panel.is_score and np.isinf(upper) else upper,
                marks={name: values[group] for name, values in limits.marks.items()},
            )


def _along(run: Run) -> Column | None:
    context = run.verdict.batch.context
    single = run.fitted.method.has_residuals and len(context) == 1
    return context[0] if single and not context[0].encoding.nominal else None


def spell_key(key: object) -> str:
    return "missing" if key is None else str(key)


def _with_episodes(panel: Panel, cells: Cells) -> Panel:
    lasting, shifts = np.zeros(len(cells.flagged), bool), []
    for each in cells.patterns():
        if each.kind == "shift":
            level = np.isin(np.arange(len(lasting))[panel.rows], each.rows)
            shifts += np.flatnonzero(np.diff(level * 1, prepend=0) > 0).tolist()
        elif each.kind != "gap":
            lasting[each.rows] = True
    edges = np.flatnonzero(np.diff(lasting[panel.rows], prepend=False, append=False))
    return replace(panel, runs=(edges.reshape(-1, 2) - [0, 1]).tolist(), shifts=shifts)


def _with_moving_limits(panel: Panel, cells: Cells) -> Panel:
    """The limits at evenly spaced rows and at flagged ones."""
    tested = np.flatnonzero(cells.tested()[panel.rows] & np.isfinite(panel.values))
    if not len(tested):
        return panel
    flagged = np.flatnonzero(panel.flagged[tested])
    even = np.linspace(0, len(tested) - 1, MOVING_POINTS).astype(np.intp)
    places = tested[np.union1d(even, flagged[:: len(flagged) // MOVING_POINTS + 1])]
    band = cells.band(places if isinstance(panel.rows, slice) else panel.rows[places])
    return replace(panel, tested=True, moving=(places, band.lower, band.upper))

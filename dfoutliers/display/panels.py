"""Cut a result into panels: one for each column and group, with what its picture needs."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from dfoutliers.columns import Bools, Encoding, Floats, Ints
from dfoutliers.display.text import most_flagged, shorten
from dfoutliers.engine.by_column import ColumnFit, learn
from dfoutliers.engine.by_row import RowFit
from dfoutliers.methods.base import ColumnMethod
from dfoutliers.stats.sample import ArraySample

if TYPE_CHECKING:
    from dfoutliers.result import Evidence

SCORE_NAMES = {"stroud": "strangeness", "eigen": "influence on the eigenvalues"}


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

    @property
    def first_tested(self) -> int:
        """The place in `values` before which nothing finite could be flagged."""
        if self.moving is not None:
            return int(self.moving[0][0])
        return 0 if self.tested else len(self.values)


def choose(
    evidence: Evidence, columns: Sequence[Hashable], most: int
) -> tuple[list[tuple[int, int]], int]:
    """The column and group of the panels with most flags, in order, and how many there are."""
    fitted, groups = evidence.fitted, evidence.groups
    sets = [fitted.columns.index(name) for name in columns]
    sets = sets if isinstance(fitted.state, ColumnFit) else [0]
    filled = np.flatnonzero(groups.sizes)
    if not len(filled):
        return [], 0
    # Among equally flagged groups, the larger ones say more.
    sizes = groups.sizes[filled]
    flags = np.array([groups.total(evidence.flagged[at])[filled] for at in sets])
    chosen = np.sort(most_flagged((flags * (sizes.max() + 1) + sizes).ravel(), most))
    places = zip(*np.divmod(chosen, len(filled)), strict=True)
    return [(sets[at], int(filled[group])) for at, group in places], flags.size


def panels(evidence: Evidence, chosen: Sequence[tuple[int, int]]) -> Iterator[Panel]:
    """The panels one at a time, as each may be as long as the frame."""
    fitted, groups = evidence.fitted, evidence.groups
    state, keys = fitted.state, fitted.keys
    moving = has_moving_limits(evidence)
    upper = state.upper() if isinstance(state, RowFit) else None
    values, read = evidence.score, None
    for at, group in chosen:
        rows = slice(None) if groups.codes is None else np.flatnonzero(groups.codes == group)
        label = SCORE_NAMES.get(fitted.method.name, "score")
        if isinstance(state, ColumnFit):
            label = str(fitted.columns[at])
            if read != at:
                values = evidence.table.read(fitted.columns[at], fitted.encodings[at]).values
                read = at
        panel = Panel(label, values[rows], evidence.flagged[at][rows], rows)
        if isinstance(state, ColumnFit):
            panel = replace(panel, encoding=fitted.encodings[at], side=state.method.side)
        else:
            panel = replace(panel, is_score=True, side="upper")
        if group == keys.count:
            yield replace(panel, where="groups unseen in the fit")
            continue
        pairs = zip(keys.names, keys.values, strict=True)
        where = ", ".join(
            f"{shorten(str(name), 20)} = {spell_key(key[group].as_py())}" for name, key in pairs
        )
        panel = replace(panel, where=where)
        if isinstance(state, ColumnFit):
            yield (
                _with_windows(panel, state.method) if moving else _limited(panel, state, at, group)
            )
        else:
            assert upper is not None
            yield replace(
                panel,
                tested=not np.isnan(upper[group]),
                upper=upper[group] if np.isfinite(upper[group]) else np.nan,
                reference=getattr(state.states[group], "strangeness", None),
            )


def spell_key(key: object) -> str:
    return "missing" if key is None else str(key)


def has_moving_limits(evidence: Evidence) -> bool:
    """Whether each row faced the window before it, and not the fit's last window."""
    state = evidence.fitted.state
    if not isinstance(state, ColumnFit) or not state.method.history:
        return False
    # Fixed limits test a group's first value too. Moving ones never do.
    fixed = state.judge(evidence.fitted.read(evidence.table), evidence.groups)
    return not np.array_equal(fixed.tested, evidence.tested)


def _limited(panel: Panel, state: ColumnFit, at: int, group: int) -> Panel:
    limits = state.limits[at]
    if np.isnan(limits.center[group]):
        return panel
    return replace(
        panel,
        tested=True,
        center=limits.center[group],
        lower=limits.lower[group],
        upper=limits.upper[group],
        marks={name: values[group] for name, values in limits.marks.items()},
    )


def _with_windows(panel: Panel, method: ColumnMethod) -> Panel:
    """The limits at evenly spaced rows and at flagged ones. A result does not keep them."""
    size, finite = method.history or 0, np.flatnonzero(np.isfinite(panel.values))
    if len(finite) <= size:
        return panel
    most = int(np.clip(2**21 // size, 20, 600))
    flagged = np.flatnonzero(panel.flagged[finite])
    even = np.linspace(size, len(finite) - 1, most).astype(np.intp)
    ends = np.union1d(even, flagged[:: len(flagged) // most + 1])
    windows = panel.values[finite[ends[:, None] + np.arange(-size, 0)]]
    sample = ArraySample([(np.arange(len(ends)), windows)], len(ends), own=True)
    limits = learn(method, sample, panel.encoding, swept=False)
    return replace(panel, tested=True, moving=(finite[ends], limits.lower, limits.upper))

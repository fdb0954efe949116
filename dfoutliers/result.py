"""`Result`: everything that one run of a method found."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

import numpy as np

from dfoutliers.columns import Bools, Floats
from dfoutliers.engine.fitted import Fitted
from dfoutliers.engine.outputs import MASK, SCORE, limits_frame
from dfoutliers.engine.verdict import Verdict
from dfoutliers.frames import Table
from dfoutliers.stats.groups import Groups

if TYPE_CHECKING:
    from dfoutliers.display.highlight import Highlighted

FrameT = TypeVar("FrameT")
SeriesT = TypeVar("SeriesT")


@dataclass(frozen=True, eq=False)
class Evidence:
    """A run as plain arrays, for summaries and plots."""

    table: Table
    fitted: Fitted
    groups: Groups
    """Each row's group in the fit. The code ``fitted.keys.count`` marks an unseen group."""
    flagged: tuple[Bools, ...]
    """A mask for each column, or one mask for a method that judges whole rows."""
    mask: Bools
    tested: Bools
    score: Floats
    p_value: Floats | None
    notes: tuple[str, ...]
    reference: Any = None

    @classmethod
    def of(cls, table: Table, fitted: Fitted, verdict: Verdict, reference: Any = None) -> Evidence:
        flagged = tuple(cells.flagged for cells in verdict.cells)
        arrays = (verdict.mask, verdict.tested, verdict.score, verdict.p_value)
        return cls(table, fitted, verdict.groups, flagged, *arrays, tuple(verdict.notes), reference)

    @property
    def cells(self) -> dict[Hashable, Bools]:
        names = self.fitted.columns
        return dict(zip(names, self.flagged * (len(names) // len(self.flagged)), strict=True))


@dataclass(frozen=True, eq=False, repr=False)
class Result(Generic[FrameT, SeriesT]):
    """What `detect` found. Its Series and frames are of the tested frame's library.

    Attributes
    ----------
    mask : Series of bool
        True for an outlier. Never null.
    score : Series of float
        Higher is stranger. Missing where there is no value or no fit to score against.
    tested : Series of bool
        False where nothing could have been flagged.
    p_value : Series of float, or None
        StrOUD only.
    """

    mask: SeriesT
    score: SeriesT
    tested: SeriesT
    p_value: SeriesT | None
    _evidence: Evidence

    @classmethod
    def _of(cls, evidence: Evidence) -> Result[Any, Any]:
        def series(values: np.ndarray | None, name: str) -> Any:
            return None if values is None else evidence.table.series(values.copy(), name)

        return cls(
            series(evidence.mask, MASK),
            series(evidence.score, SCORE),
            series(evidence.tested, "tested"),
            series(evidence.p_value, "p_value"),
            evidence,
        )

    @property
    def method(self) -> str:
        """The method that ran, also where "auto" was asked for."""
        return self._evidence.fitted.method.name

    @property
    def columns(self) -> list[Hashable]:
        """The columns that were tested."""
        return list(self._evidence.fitted.columns)

    @property
    def by(self) -> list[Hashable]:
        """The group keys."""
        return list(self._evidence.fitted.by)

    @property
    def options(self) -> dict[str, Any]:
        """The options really used. One that differs between groups is a (least, most) pair."""
        return self._evidence.fitted.options()

    @property
    def warnings(self) -> list[str]:
        """The warnings that the run gave."""
        return list(self._evidence.notes)

    @property
    def n_flagged(self) -> int:
        """The number of flagged rows."""
        return int(np.count_nonzero(self._evidence.mask))

    @cached_property
    def cells(self) -> FrameT:
        """A boolean frame of the flagged cells. Methods that judge rows flag all their cells."""
        frame: FrameT = self._evidence.table.build(self._evidence.cells, aligned=True)
        return frame

    @cached_property
    def limits(self) -> FrameT:
        """The `by` keys, then column, center, lower, upper, n and n_flagged.

        `n` counts the fitted values. Methods that judge rows have one limit, on the score.
        """
        evidence = self._evidence
        found = [evidence.groups.total(mask) for mask in evidence.flagged]
        frame: FrameT = limits_frame(evidence.fitted, evidence.table, found)
        return frame

    def to_frame(self) -> FrameT:
        """A frame of is_outlier, outlier_score, tested and, for StrOUD, p_value."""
        found = self._evidence
        data = {MASK: found.mask, SCORE: found.score, "tested": found.tested}
        if found.p_value is not None:
            data["p_value"] = found.p_value
        frame: FrameT = found.table.build(data, aligned=True)
        return frame

    def explain(self, columns: Any = None, **options: Any) -> FrameT:
        """Say why each flagged row is odd. The arguments are those of ``df.outliers.explain``.

        By default the odd value is sought in the tested columns, and any column may be context.
        """
        from dfoutliers.accessors.outliers import Outliers

        found = self._evidence
        if columns is None:
            columns, options = self.columns, {"context": ..., **options}
        options.setdefault("reference", found.reference)
        frame: FrameT = Outliers(found.table.native).explain(found.mask, columns, **options)
        return frame

    def plot(
        self,
        ax: Any = None,
        *,
        kind: Literal["auto", "gap", "histogram", "index"] = "auto",
        columns: Any = None,
        max_panels: int = 12,
    ) -> Any:
        """Draw the result, with a panel for each column and group. Needs the `plot` extra.

        Parameters
        ----------
        ax : matplotlib axes, or an array of them, optional
            Where to draw: one for each panel. By default a new figure.
        kind : {"auto", "gap", "histogram", "index"}, default "auto"
            "gap" is the sorted scores, ClubOD's picture. "histogram" shows the limits on the values
            or, for StrOUD, the strangeness against that of the reference. "index" keeps the order
            of the rows, for eigen and for `window`, whose limits move. "auto" suits the method.
        columns : name or list of names, optional
            The tested columns to draw. By default all.
        max_panels : int, default 12
            Of more panels than this, those with the most flags are drawn.

        Returns
        -------
        matplotlib axes, or a flat array of them if there are several panels
        """
        from dfoutliers.display.plot import plot

        return plot(self._evidence, ax, kind, columns, max_panels)

    def highlight(
        self, *, only_flagged: bool = True, max_rows: int = 20, max_columns: int = 30
    ) -> Highlighted:
        """The table with its flagged cells marked: it shows in a notebook, and has ``to_html()``.

        It holds the flagged rows, strangest first, or with ``only_flagged=False`` the table from
        its first row on. It says how many flagged rows and columns it leaves out.
        """
        from dfoutliers.display.highlight import highlight

        return highlight(self._evidence, only_flagged, max_rows, max_columns)

    def _repr_html_(self) -> str:
        from dfoutliers.display.html import result_html

        return result_html(self._evidence)

    def __repr__(self) -> str:
        from dfoutliers.display.text import describe_result

        return describe_result(self._evidence)

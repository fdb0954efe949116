"""`Result`: everything that one run of a method found."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Generic, Literal, TypeVar, cast

from dfoutliers import errors, frames
from dfoutliers.backends import Outcome
from dfoutliers.columns import Ints
from dfoutliers.display import html, text
from dfoutliers.display.highlight import Highlighted, highlight
from dfoutliers.display.plot import plot
from dfoutliers.engine import fitted, notes, outputs
from dfoutliers.explain import calls, conditions, summary

FrameT = TypeVar("FrameT")
SeriesT = TypeVar("SeriesT")
Picture = Literal["auto", "gap", "histogram", "index", "cells"]
EXPLAIN_OPTIONS = list(conditions.Request.__annotations__)


@dataclass(frozen=True, eq=False, repr=False)
class Result(Generic[FrameT, SeriesT]):
    """What ``detect`` found. Its Series and frames are of the tested frame's library.

    On Dask they are lazy and share one fit, while counts, `limits`, `options` and `warnings`
    compute.

    Examples
    --------
    >>> import pandas as pd
    >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
    >>> result = df.outliers.detect("kg")
    >>> result.n_flagged, df["kg"][result.mask].tolist()
    (1, [720])
    """

    _outcome: Outcome

    @cached_property
    def mask(self) -> SeriesT:
        """True for an outlier. Never null."""
        return cast(SeriesT, self._outcome.series("mask"))

    @cached_property
    def score(self) -> SeriesT:
        """Higher is stranger. Missing where there is no value or no fit to score against."""
        return cast(SeriesT, self._outcome.series("score"))

    @cached_property
    def tested(self) -> SeriesT:
        """False where nothing could have been flagged."""
        return cast(SeriesT, self._outcome.series("tested"))

    @cached_property
    def p_value(self) -> SeriesT | None:
        """Each row's p-value, or None if the method has none."""
        known = self._outcome.task.method.has_p_values
        return self._outcome.series("p_value") if known else None

    @cached_property
    def cells(self) -> FrameT:
        """A boolean frame of the flagged cells. A row with none to blame has all flagged."""
        return cast(FrameT, self._outcome.frame("cells"))

    @cached_property
    def expected(self) -> FrameT:
        """What each cell should hold, shaped like `cells`: its group's center, or the value that
        `time`, `given` or the rest of its row predicts. Missing where the method expects none."""
        return cast(FrameT, self._outcome.frame("expected"))

    @cached_property
    def cellwise(self) -> Result[FrameT, SeriesT] | None:
        """The Result of the first step of "auto" on several columns, and otherwise None."""
        if self._outcome.task.method.first_step() is None:
            return None
        first = self._outcome.first_step()
        first.reference = self._outcome.reference
        first.earlier = self._outcome.earlier
        return Result(first)

    @property
    def method(self) -> str:
        """The method that ran, also where "auto" was asked for."""
        return self._outcome.task.method.name

    @property
    def columns(self) -> list[Hashable]:
        """The columns that were tested."""
        return list(self._outcome.task.columns)

    @property
    def by(self) -> list[Hashable]:
        """The group keys."""
        return list(self._outcome.task.by)

    @cached_property
    def roles(self) -> FrameT:
        """What each column is for: `column`, `role`, `tested` and `reason`.

        A role is measure, label, key, calendar, counter, time, text or constant. Naming a column
        has it tested, whatever its role.
        """
        outcome = self._outcome
        table = outcome.run.table if outcome.run else None
        return cast(FrameT, outcome.learnt()[0].roles(outcome.backend.library, table))

    @property
    def options(self) -> dict[str, Any]:
        """The options really used. One that differs between groups is a (least, most) pair."""
        return self._outcome.learnt()[0].options()

    @property
    def warnings(self) -> list[str]:
        """The warnings that the run gave."""
        return notes.worded(self._outcome.learnt()[1])

    @cached_property
    def _counts(self) -> tuple[int, Ints]:
        return self._outcome.counts()

    @property
    def n_flagged(self) -> int:
        """The number of flagged rows."""
        return self._counts[0]

    @cached_property
    def limits(self) -> FrameT:
        """The `by` keys, then column, center, lower, upper, n and n_flagged.

        `n` counts the fitted values. Methods that judge rows have one limit, on the score.
        """
        blank = frames.blank(self._outcome.backend.library)
        return cast(FrameT, outputs.limits_frame(self._outcome.learnt()[0], blank, self._counts[1]))

    def to_frame(self) -> FrameT:
        """The Series as one frame.

        Returns
        -------
        DataFrame
            is_outlier, outlier_score, tested and, where there is one, p_value.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> list(df.outliers.detect("kg").to_frame())
        ['is_outlier', 'outlier_score', 'tested']
        """
        return cast(FrameT, self._outcome.frame("frame"))

    def summary(self, dialect: str | None = None) -> FrameT:
        """The flagged cells as a few patterns, the largest first.

        Parameters
        ----------
        dialect : str, optional
            The engine that `rule` is written for, as in `Model.to_sql`.

        Returns
        -------
        DataFrame
            As ``df.outliers.summary`` gives it.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> df.outliers.detect("kg").summary()[["column", "n_rows", "first"]]
          column  n_rows  first
        0     kg       1      9
        """
        outcome = self._outcome
        return cast(FrameT, summary.frame(outcome.sheets(dialect), outcome.backend.library))

    def explain(self, columns: Any = None, **options: Any) -> FrameT:
        """Say why each flagged row is odd.

        A model's result, and one with `time` or `given`, says it from the fit alone, unless you
        pass a `reference` to search.

        Parameters
        ----------
        columns : name or list of names, optional
            Where to seek the odd value. By default in the tested columns, with any as context.
        **options
            Those of ``df.outliers.explain``. `reference` defaults to that of the run.

        Returns
        -------
        DataFrame
            The findings, as ``df.outliers.explain`` gives them.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> df.outliers.detect("kg").explain()["text"][0]
        'kg = 720 is unusual (10 rows; usually 61 to 80): it looks 10 times too large'
        """
        outcome = self._outcome
        for name in options.keys() - EXPLAIN_OPTIONS:
            raise errors.OptionError(errors.unknown("explain option", name, EXPLAIN_OPTIONS))
        own = "reference" not in options and options.get("conditions", "auto") == "auto"
        if "reference" not in options and outcome.reference is not None:
            options["reference"] = outcome.reference.rows_to_explain([]).frame
        if "reference" not in options and (outcome.earlier or outcome.task.method.has_residuals):
            findings = partial(calls.explain_run, columns=columns, **options)
            return cast(FrameT, outcome.from_fit(findings))
        if columns is None:
            columns = self.columns
            options = {"context": ..., **options}
        rows = outcome.backend.rows_to_explain(outcome.series("mask"))
        runs = [outcome.run] if own and outcome.run else None
        return cast(FrameT, rows.explained(columns, {**options, "runs": runs}))

    def _run(self, call: str) -> fitted.Run:
        if self._outcome.run is None:
            how = f"Fit a model, and call model.detect(sample).{call}() on a sample of the frame."
            raise errors.OptionError(f"{call} needs its rows in memory. {how}")
        return self._outcome.run

    def plot(
        self, ax: Any = None, *, kind: Picture = "auto", columns: Any = None, max_panels: int = 12
    ) -> Any:
        """Draw the result, with a panel for each column and group. Needs the `plot` extra.

        Parameters
        ----------
        ax : matplotlib axes, or an array of them, optional
            Where to draw: one for each panel. By default a new figure.
        kind : {"auto", "gap", "histogram", "index", "cells"}, default "auto"
            "gap" is the sorted scores, ClubOD's picture. "histogram" shows the limits on the values
            or, for StrOUD, the strangeness against that of the reference. "index" keeps the order
            of the rows or of their times, with limits that move. "cells" is the map of `cellwise`.
            "auto" suits the method.
        columns : name or list of names, optional
            The tested columns to draw. By default all.
        max_panels : int, default 12
            Of more panels than this, those with the most flags are drawn.

        Returns
        -------
        matplotlib axes, or a flat array of them if there are several panels

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> df.outliers.detect("kg").plot().get_title(loc="left")
        'clubod on kg: 1 of 10 flagged'
        """
        return plot(self._run("plot"), ax, kind, columns, max_panels)

    def highlight(
        self, *, only_flagged: bool = True, max_rows: int = 20, max_columns: int = 30
    ) -> Highlighted:
        """The table with its flagged cells marked. It says how much it leaves out.

        Parameters
        ----------
        only_flagged : bool, default True
            Show the flagged rows, strangest first. False shows the table from its first row on.
        max_rows, max_columns : int
            The most to show.

        Returns
        -------
        Highlighted
            It shows in a notebook, prints as text, and has ``to_html()``.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> df.outliers.detect("kg").highlight()
        clubod: 1 of 10 rows flagged (10%)
        row     kg
          9  *720*
        """
        return highlight(self._run("highlight"), only_flagged, max_rows, max_columns)

    def _repr_html_(self) -> str | None:
        return None if self._outcome.run is None else html.result_html(self._outcome.run)

    def __repr__(self) -> str:
        if self._outcome.run is None:
            return f"{self.method} on {self.columns} of a lazy frame: not yet computed"
        return text.describe_result(self._outcome.run)

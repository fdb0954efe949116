"""The accessor: the detectors, the verbs and the explanations."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar, overload

from dfoutliers import frames
from dfoutliers.accessors.detectors import Detectors, Names
from dfoutliers.backends import Backend, backend_for, make_call
from dfoutliers.display.explanation import plot_explanation
from dfoutliers.engine.influence import influence
from dfoutliers.engine.outputs import MASK, SCORE
from dfoutliers.explain.calls import explain, scan
from dfoutliers.methods.base import Scale
from dfoutliers.model import Model
from dfoutliers.options import refuse_unknown
from dfoutliers.report import Report
from dfoutliers.report.survey import survey
from dfoutliers.result import Result

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl
    from matplotlib.axes import Axes

FrameT = TypeVar("FrameT")
SeriesT = TypeVar("SeriesT")


class Outliers(Detectors[SeriesT], Generic[FrameT, SeriesT]):
    """What ``df.outliers`` is. It holds no state, and never changes the frame.

    In every verb, `method` is a detector's name and that detector's options follow. "auto" is
    ClubOD for one column, and StrOUD with ``threshold="gap"`` for several. `columns` is a name, a
    list, or None for all numeric columns; `by` names the keys of groups to test separately.
    """

    @property
    def _backend(self) -> Backend:
        return backend_for(self._native)

    def score(
        self, columns: Names = None, *, method: str = "auto", by: Names = None, **options: Any
    ) -> SeriesT:
        """A float Series in which higher is stranger. It is missing where a value is.

        `method` is a detector's name, and its options follow.
        """
        score: SeriesT = self._backend.score(make_call(columns, method, by, options))
        return score

    def detect(
        self, columns: Names = None, *, method: str = "auto", by: Names = None, **options: Any
    ) -> Result[FrameT, SeriesT]:
        """A `Result`: the mask, scores, limits and what was tested, with a plot and explanations.

        `method` is a detector's name, and its options follow. A LazyFrame is collected.
        """
        return Result(self._backend.detect(make_call(columns, method, by, options)))

    def flag(
        self,
        columns: Names = None,
        *,
        method: str = "auto",
        by: Names = None,
        names: tuple[Hashable, Hashable] = (MASK, SCORE),
        **options: Any,
    ) -> FrameT:
        """The frame with two more columns, the mask and the score, under `names`.

        `method` is a detector's name, and its options follow.
        """
        flagged: FrameT = self._backend.flag(make_call(columns, method, by, options), names)
        return flagged

    def drop(
        self, columns: Names = None, *, method: str = "auto", by: Names = None, **options: Any
    ) -> FrameT:
        """The rows that are not flagged. Rows with missing values, and untested ones, stay.

        `method` is a detector's name, and its options follow.
        """
        kept: FrameT = self._backend.drop(make_call(columns, method, by, options))
        return kept

    def split(
        self, columns: Names = None, *, method: str = "auto", by: Names = None, **options: Any
    ) -> tuple[FrameT, FrameT]:
        """The kept rows and the flagged rows.

        `method` is a detector's name, and its options follow.
        """
        return self._backend.split(make_call(columns, method, by, options))

    def clip(
        self, columns: Names = None, *, method: str = "auto", by: Names = None, **options: Any
    ) -> FrameT:
        """The frame with each flagged cell moved to its limit, rounded inwards to keep its type.

        `method` is the name of a one-column detector, and its options follow.
        """
        clipped: FrameT = self._backend.clip(make_call(columns, method, by, options))
        return clipped

    def nullify(
        self, columns: Names = None, *, method: str = "auto", by: Names = None, **options: Any
    ) -> FrameT:
        """The frame with each flagged cell made missing.

        `method` is a detector's name, and its options follow. One that judges whole rows blanks
        all of `columns` in a flagged row. numpy integers and booleans become nullable ones.
        """
        nullified: FrameT = self._backend.nullify(make_call(columns, method, by, options))
        return nullified

    def check(
        self,
        columns: Names = None,
        *,
        method: str = "auto",
        by: Names = None,
        max_share: float = 0.0,
        max_untested: float = 1.0,
        **options: Any,
    ) -> FrameT:
        """A gate for a pipeline: the frame itself, or an error. It runs at once, even if lazy.

        `method` is a detector's name, and its options follow. Rows that could not be tested are
        counted in a warning.

        Raises
        ------
        OutlierError
            If over `max_share` of the rows are flagged, or over `max_untested` are untested in
            some column. It gives the counts, the columns and the first rows.
        """
        call = make_call(columns, method, by, options)
        checked: FrameT = self._backend.check(call, max_share, max_untested)
        return checked

    def fit(
        self, columns: Names = None, *, method: str = "auto", by: Names = None, **options: Any
    ) -> Model:
        """A `Model` to save and to apply to later batches. It is fitted at once, even if lazy.

        `method` is a detector's name, and its options follow.
        """
        backend = self._backend
        return Model(backend.fit(make_call(columns, method, by, options)), backend.library)

    def influence(
        self,
        rows: Any,
        columns: Names = None,
        *,
        components: int | Literal["all"] = 1,
        scale: Scale = "robust",
    ) -> float:
        """The `eigen` score of a set of rows that are left out together.

        `rows` is a mask, or a list of index labels (pandas) or positions (polars).
        """
        table = frames.wrap(self._backend.in_memory("influence"))
        return influence(table, rows, columns, {"components": components, "scale": scale})

    def explain(
        self,
        rows: Any,
        columns: Names = None,
        *,
        reference: Any = None,
        top: int | None = 3,
        min_support: float | None = None,
        min_outlierness: float | None = None,
        max_conditions: int = 3,
        measure: Literal["relative", "raw"] = "relative",
        conditions: Literal["auto", "natural"] = "auto",
        context: Names = None,
        **misspelt: Any,
    ) -> Any:
        """Say why rows are odd: which value is unusual, and among which other rows.

        Parameters
        ----------
        rows : mask or list
            A boolean mask, or index labels (pandas) or positions (polars).
        columns : name or list of names, optional
            The columns whose values may be found unusual. By default, all but identifiers, free
            text and numbers or dates stored as text.
        reference : pandas or polars DataFrame, optional
            The rows to compare with, if not the frame itself. Columns are matched by name, and
            `rule`, `support` and `size` then refer to it.
        top : int or None, default 3
            The most findings for each row. None gives all.
        min_support : float, optional
            The least share of the rows that a rule must select. By default 0.2 with
            ``conditions="natural"``; with "auto", any group that is large enough to be significant.
        min_outlierness : float, optional
            The least `outlierness` of a finding. By default 0.9 with ``conditions="natural"``; with
            "auto", the evidence decides.
        max_conditions : int, default 3
            The most conditions in a rule. 0 judges each value against its whole column.
        measure : {"relative", "raw"}, default "relative"
            With f the density among the rows that the rule selects, and o the row's value:
            ``max(0, 1 - f(o) / mean(f))``, which has no unit, or the paper's
            ``tanh(max(0, mean(f) - f(o)) / 2)``, which depends on the unit.
        conditions : {"auto", "natural"}, default "auto"
            "natural" is the paper's search: every minimal rule, from one interval for each column.
            "auto" also tries windows around the row's values and "is missing", keeps what chance
            cannot explain, and gives one rule for each odd value.
        context : name or list of names, optional
            The columns that rules may name. By default those in `columns` if it names several, and
            otherwise all. ``...`` means all.

        Returns
        -------
        DataFrame
            Of the frame's library, with a row for each finding, best first within each explained
            row. A row with no finding appears once, with a null `property` and a `text` that says
            so.

            - `row`, `position`: the row's label, and its position in the frame.
            - `property`, `value`: the odd column, and the row's value in it as text.
            - `outlierness`: see `measure`.
            - `rarity`: the share of the selected rows whose density is at most the value's.
            - `rule`: a SQL condition for polars and DuckDB; "TRUE" if there is no condition.
            - `size`, `support`: how many rows meet the rule and have the property, and their share.
            - `expected`: what those rows usually hold.
            - `text`: the finding as a sentence.
            - `strength`: the evidence, on the scale of a z-score; null with "natural".
            - `conditions`: the rule as a list of ``{column, operator, value, lower, upper, sql}``.

        Raises
        ------
        TooLargeError
            If the search could not finish. The message names what to lower.

        See Also
        --------
        scan : Find such rows, with none given.

        References
        ----------
        Angiulli, Fassetti, Manco and Palopoli, "Outlying property detection with numerical
        attributes".

        Examples
        --------
        >>> import pandas as pd
        >>> people = pd.DataFrame({"group": ["child", "adult"] * 50, "age": [8, 35, 9, 50] * 25})
        >>> people.loc[0, "age"] = 42
        >>> people.outliers.explain([0], "age")["text"][0]
        'age = 42 is unusual where group is child (50 rows; usually 8 to 9)'
        """
        refuse_unknown(self.explain, misspelt)
        return explain(
            *self._backend.rows_to_explain(rows),
            columns,
            reference=reference,
            top=top,
            min_support=min_support,
            min_outlierness=min_outlierness,
            max_conditions=max_conditions,
            measure=measure,
            conditions=conditions,
            context=context,
        )

    def scan(
        self,
        columns: Names = None,
        *,
        top: int | None = 100,
        min_support: float | None = None,
        min_outlierness: float | None = None,
        max_conditions: int = 3,
        measure: Literal["relative", "raw"] = "relative",
        context: Names = None,
        **misspelt: Any,
    ) -> Any:
        """Find the values that are odd in their context, or in their whole column.

        There is no quota: a table of independent normal noise usually gives no finding.

        Parameters
        ----------
        columns : name or list of names, optional
            The columns whose values may be found unusual. By default, all but identifiers, free
            text and numbers or dates stored as text.
        top : int or None, default 100
            The most findings in all. None gives all.
        min_support : float, optional
            The least share of the rows that a rule must select. By default, any group that is large
            enough to be significant.
        min_outlierness : float, optional
            The least `outlierness` of a finding. By default the evidence decides.
        max_conditions : int, default 3
            The most conditions in a rule.
        measure : {"relative", "raw"}, default "relative"
            How `outlierness` is measured, as in `explain`.
        context : name or list of names, optional
            The columns that rules may name. By default those in `columns` if it names several, and
            otherwise all. ``...`` means all.

        Returns
        -------
        DataFrame
            The columns of `explain`, strongest first, with at most one finding for each row.

        Raises
        ------
        TooLargeError
            If the search could not finish. The message names what to lower.

        See Also
        --------
        explain : Every finding for given rows.

        Examples
        --------
        >>> import pandas as pd
        >>> people = pd.DataFrame({"group": ["child", "adult"] * 50, "age": [8, 35, 9, 50] * 25})
        >>> people.loc[0, "age"] = 42
        >>> people.outliers.scan()[["row", "property", "rule"]]
           row property               rule
        0    0      age  "group" = 'child'
        """
        refuse_unknown(self.scan, misspelt)
        return scan(
            self._backend.in_memory("scan"),
            columns,
            top=top,
            min_support=min_support,
            min_outlierness=min_outlierness,
            max_conditions=max_conditions,
            measure=measure,
            context=context,
        )

    def plot_explanation(self, finding: Any, *, reference: Any = None, ax: Any = None) -> Axes:
        """Draw one finding: the row's value among the rows that its rule selects, and among all.

        `finding` is a row of what `explain` or `scan` gave for this frame: ``found.iloc[0]`` in
        pandas, ``found[0]`` in polars. Pass `reference` if `explain` had one. Needs the `plot`
        extra, and returns the matplotlib axes.
        """
        return plot_explanation(self._backend.in_memory("plot_explanation"), finding, reference, ax)

    def report(self, columns: Names = None) -> Report:
        """A first look at any table, to show in a notebook or to ``save`` as one HTML file.

        It gives each column's limits and counts, the values that are odd in their context, the
        strangest rows with their explanations, and what was not tested and why. It gives no
        warnings: what they would say is in the report. With `columns`, only those are looked at.
        """
        return Report(survey(frames.wrap(self._backend.in_memory("report")), columns))


@overload
def outliers(data: pd.DataFrame) -> Outliers[pd.DataFrame, pd.Series[Any]]: ...
@overload
def outliers(data: pd.Series[Any]) -> Outliers[Any, pd.Series[Any]]: ...
@overload
def outliers(data: pl.DataFrame) -> Outliers[pl.DataFrame, pl.Series]: ...
@overload
def outliers(data: pl.Series) -> Outliers[Any, pl.Series]: ...
@overload
def outliers(data: pl.LazyFrame) -> Outliers[pl.LazyFrame, pl.Expr]: ...
@overload
def outliers(data: pl.Expr) -> Outliers[pl.Expr, pl.Expr]: ...
@overload
def outliers(data: object) -> Outliers[Any, Any]: ...
def outliers(data: object) -> Outliers[Any, Any]:
    """``data.outliers``, in a form that type checkers can see."""
    backend_for(data)  # refuses anything that has no accessor
    return Outliers(data)

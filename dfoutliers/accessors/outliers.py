"""The accessor: the detectors, the verbs and the explanations."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Generic, Literal, cast, overload

from dfoutliers import frames
from dfoutliers.accessors.detectors import Detectors, Names, Rank
from dfoutliers.accessors.parsing import Parsing
from dfoutliers.backends import backend_for, is_database, make_call
from dfoutliers.display.explanation import plot_explanation
from dfoutliers.engine.influence import influence
from dfoutliers.engine.outputs import MASK, SCORE
from dfoutliers.explain.calls import scan
from dfoutliers.methods import METHODS
from dfoutliers.methods.base import Scale
from dfoutliers.model import Model
from dfoutliers.options import known_keywords
from dfoutliers.report import Report
from dfoutliers.report.survey import survey
from dfoutliers.result import EXPLAIN_OPTIONS, FrameT, Result, SeriesT
from dfoutliers.rules.public import Rules, learnt, odd_batches

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl
    from matplotlib.axes import Axes


class Outliers(Detectors[SeriesT], Parsing[FrameT], Generic[FrameT, SeriesT]):
    """What ``df.outliers`` is. It holds no state, and never changes the frame.

    A detector gives a mask. A verb takes a detector's name as `method`, and that detector's
    options. "auto" is `clubod` for one column. For several it is `cellwise`, and then `stroud`
    for rows that are odd with no one cell to blame.
    Missing values are never flagged, and infinities always are.

    Other Parameters
    ----------------
    certainty : {"sure", "likely", "possible"}, default "likely"
        For "auto", `clubod` and `cellwise`: act on the faults that are at least this certain. A
        sure one has a cause, a likely one is rare and far out, and a possible one may be right.
    faults : rows of `summary`, optional
        Act on just these lines, whatever their certainty. Give the same columns and options.
    reference : frame, optional
        Every method takes this: fit on that frame, and test this one.
    allow : list, or dict of lists by column, optional
        Every method takes this too: values that are right. They are never flagged, and shape no
        limit. The options below are those that every one-column method shares.
    tolerance : float, str or timedelta, optional
        Never flag a value this near its expected one: a distance, or a share such as "1%".
    given : name or list of names, optional
        Expect each value from these columns.
    time : name or True, optional
        Expect each value from the series around it. A column, an index level, or True for the
        index, or the order of the rows if that holds no times.
    season : "auto", None, duration, int or a list of them, default "auto"
        With `time`, the periods after which the series repeats, as durations or row counts.
    span : "auto", duration or int, default "auto"
        With `time`, the width of the local level.
    holidays : str or list of dates, optional
        With `time`, a country such as "DE" or "DE-BY", dates, or both. They feed no expected value.
    window : int, optional
        Test each value against only this many before it.

    Examples
    --------
    >>> import pandas as pd
    >>> pd.Series([61, 64, 65, 68, 70, 71, 74, 77, 80, 720]).outliers.drop().tolist()
    [61, 64, 65, 68, 70, 71, 74, 77, 80]
    """

    def __repr__(self) -> str:
        return (
            f"<.outliers of a {type(self._native).__name__}>\n"
            "Start with .report() for a first look, or .drop(column) to clean.\n"
            f"  Masks:    {', '.join(METHODS)}\n"
            "  Verbs:    drop, clip, nullify, replace, flag, split, check, score, detect, fit\n"
            "  Text:     parse\n"
            "  Loads:    rules, batches\n"
            "  Reasons:  summary, explain, scan, plot_explanation, influence"
        )

    def score(
        self, columns: Names = None, *, method: Any = "auto", by: Names = None, **options: Any
    ) -> SeriesT:
        """A float Series in which higher is stranger. It is missing where a value is.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to test. By default the numbers, also those in text, and with the default
            method the dates.
        method : str or estimator, default "auto"
            A detector's name, or a scikit-learn or PyOD scorer. For "auto", see `Outliers`.
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.
        **options
            The method's options, as its detector takes them, such as `certainty`. `faults`: rows
            of `summary`, to act on alone. `reference`: a frame to fit on instead of this one.

        Returns
        -------
        Series of float
            An expression on a LazyFrame.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> int(df.outliers.score("kg").idxmax())
        9
        """
        return cast(SeriesT, self._acting(options).score(make_call(columns, method, by, options)))

    def detect(
        self, columns: Names = None, *, method: Any = "auto", by: Names = None, **options: Any
    ) -> Result[FrameT, SeriesT]:
        """A `Result`: the mask, scores, limits and what was tested, with a plot and explanations.

        A LazyFrame is collected.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to test. By default all numeric ones.
        method : str or estimator, default "auto"
            A detector's name, or a scikit-learn or PyOD scorer. For "auto", see `Outliers`.
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.
        **options
            The method's options, as its detector takes them, such as `certainty`. `faults`: rows
            of `summary`, to act on alone. `reference`: a frame to fit on instead of this one.

        Returns
        -------
        Result

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> df.outliers.detect("kg").n_flagged
        1
        """
        return Result(self._acting(options).detect(make_call(columns, method, by, options)))

    def flag(
        self,
        columns: Names = None,
        *,
        method: Any = "auto",
        by: Names = None,
        names: tuple[Hashable, Hashable] = (MASK, SCORE),
        **options: Any,
    ) -> FrameT:
        """The frame with two more columns, the mask and the score, under `names`.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to test. By default all numeric ones.
        method : str or estimator, default "auto"
            A detector's name, or a scikit-learn or PyOD scorer. For "auto", see `Outliers`.
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.
        names : pair of names
            The names of the mask and of the score.
        **options
            The method's options, as its detector takes them, such as `certainty`. `faults`: rows
            of `summary`, to act on alone. `reference`: a frame to fit on instead of this one.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> list(df.outliers.flag("kg"))
        ['kg', 'is_outlier', 'outlier_score']
        """
        return cast(
            FrameT, self._acting(options).flag(make_call(columns, method, by, options), names)
        )

    def drop(
        self, columns: Names = None, *, method: Any = "auto", by: Names = None, **options: Any
    ) -> FrameT:
        """The rows that are not flagged. Rows with missing values, and untested ones, stay.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to test. By default all numeric ones.
        method : str or estimator, default "auto"
            A detector's name, or a scikit-learn or PyOD scorer. For "auto", see `Outliers`.
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.
        **options
            The method's options, as its detector takes them, such as `certainty`. `faults`: rows
            of `summary`, to act on alone. `reference`: a frame to fit on instead of this one.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> len(df.outliers.drop("kg"))
        9
        """
        return cast(FrameT, self._acting(options).drop(make_call(columns, method, by, options)))

    def split(
        self, columns: Names = None, *, method: Any = "auto", by: Names = None, **options: Any
    ) -> tuple[FrameT, FrameT]:
        """The kept rows and the flagged rows.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to test. By default all numeric ones.
        method : str or estimator, default "auto"
            A detector's name, or a scikit-learn or PyOD scorer. For "auto", see `Outliers`.
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.
        **options
            The method's options, as its detector takes them, such as `certainty`. `faults`: rows
            of `summary`, to act on alone. `reference`: a frame to fit on instead of this one.

        Returns
        -------
        kept, flagged : DataFrame

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> [len(part) for part in df.outliers.split("kg")]
        [9, 1]
        """
        return self._acting(options).split(make_call(columns, method, by, options))

    def clip(
        self, columns: Names = None, *, method: Any = "auto", by: Names = None, **options: Any
    ) -> FrameT:
        """The frame with each flagged cell moved to its limit, rounded inwards to keep its type.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to test. By default all numeric ones.
        method : str or estimator, default "auto"
            A detector's name, or a scikit-learn or PyOD scorer. For "auto", see `Outliers`.
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.
        **options
            The method's options, as its detector takes them, such as `certainty`. `faults`: rows
            of `summary`, to act on alone. `reference`: a frame to fit on instead of this one.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> int(df.outliers.clip("kg", method="iqr")["kg"].max())
        92
        """
        return cast(FrameT, self._acting(options).clip(make_call(columns, method, by, options)))

    def nullify(
        self, columns: Names = None, *, method: Any = "auto", by: Names = None, **options: Any
    ) -> FrameT:
        """The frame with each flagged cell made missing.

        One that judges whole rows blanks all of `columns` in a flagged row. numpy integers and
        booleans become nullable ones.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to test. By default all numeric ones.
        method : str or estimator, default "auto"
            A detector's name, or a scikit-learn or PyOD scorer. For "auto", see `Outliers`.
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.
        **options
            The method's options, as its detector takes them, such as `certainty`. `faults`: rows
            of `summary`, to act on alone. `reference`: a frame to fit on instead of this one.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> df.outliers.nullify("kg")["kg"].tolist()[-2:]
        [80, <NA>]
        """
        return cast(FrameT, self._acting(options).nullify(make_call(columns, method, by, options)))

    def replace(
        self,
        columns: Names = None,
        *,
        value: Any = "median",
        method: Any = "auto",
        by: Names = None,
        **options: Any,
    ) -> FrameT:
        """The frame with each flagged cell replaced, in the column's own type.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to test. By default all numeric ones.
        value : "median", "mean", "expected" or a value, default "median"
            The median or mean of the unflagged values that were fitted in the cell's group; the
            cell's own expected value; or a value that the column's type can hold.
        method : str or estimator, default "auto"
            A detector's name, or a scikit-learn or PyOD scorer. For "auto", see `Outliers`.
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.
        **options
            The method's options, as its detector takes them, such as `certainty`. `faults`: rows
            of `summary`, to act on alone. `reference`: a frame to fit on instead of this one.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> df.outliers.replace("kg")["kg"].tolist()[-2:]
        [80, 70]
        """
        return cast(
            FrameT, self._acting(options).replace(make_call(columns, method, by, options), value)
        )

    def check(
        self,
        columns: Names = None,
        *,
        method: Any = "auto",
        by: Names = None,
        max_share: float = 0.0,
        max_untested: float = 1.0,
        **options: Any,
    ) -> FrameT:
        """A gate for a pipeline: the frame itself, or an error. It runs at once, even if lazy.

        Rows that could not be tested are counted in a warning.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to test. By default all numeric ones.
        method : str or estimator, default "auto"
            A detector's name, or a scikit-learn or PyOD scorer. For "auto", see `Outliers`.
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.
        max_share : float, default 0
            The share of the rows that may be flagged.
        max_untested : float, default 1
            The share of the rows that may be untested in some column.
        **options
            The method's options, as its detector takes them, such as `certainty`. `faults`: rows
            of `summary`, to act on alone. `reference`: a frame to fit on instead of this one.

        Returns
        -------
        DataFrame
            The frame itself.

        Raises
        ------
        OutlierError
            If over `max_share` of the rows are flagged, or over `max_untested` are untested in
            some column. It gives the counts, the columns and the first rows.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> df.outliers.check("kg", max_share=0.1) is df
        True
        """
        call = make_call(columns, method, by, options)
        return cast(FrameT, self._acting(options).check(call, max_share, max_untested))

    def fit(
        self, columns: Names = None, *, method: Any = "auto", by: Names = None, **options: Any
    ) -> Model:
        """A `Model` to save and to apply to later batches. It is fitted at once, even if lazy.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to test. By default all numeric ones.
        method : str or estimator, default "auto"
            A detector's name, or a scikit-learn or PyOD scorer. For "auto", see `Outliers`.
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.
        **options
            The method's options, as its detector takes them, and `reference`: a frame to fit on
            instead of this one.

        Returns
        -------
        Model

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> df.outliers.fit("kg").mask(pd.DataFrame({"kg": [70, 900]})).tolist()
        [False, True]
        """
        backend = self._backend
        return Model(backend.fit(make_call(columns, method, by, options)), backend.library)

    def influence(
        self, rows: Any, columns: Names = None, *, components: Rank = 1, scale: Scale = "robust"
    ) -> float:
        """The `eigen` score of a set of rows that are left out together.

        Parameters
        ----------
        rows : mask or list
            A boolean mask, or index labels (pandas) or positions (polars).
        columns : name, list of names or polars selector, optional
            The columns to test. By default all numeric ones.
        components : int or "all", default 1
            With more than 1, the score sums the relative drops of that many eigenvalues. "all" also
            sees a row that breaks a correlation.
        scale : {"robust", "standard", None}, default "robust"
            Divide each column by its IQR, by its standard deviation, or by nothing.

        Returns
        -------
        float

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"x": [*range(40), 20], "y": [*range(40), 900]})
        >>> df.outliers.influence([40]) > df.outliers.influence([0, 1])
        True
        """
        table = frames.wrap(self._backend.in_memory("influence"))
        return influence(table, rows, columns, {"components": components, "scale": scale})

    def summary(
        self, columns: Names = None, by: Names = None, dialect: str | None = None, **options: Any
    ) -> Any:
        """What is wrong with the table: a row for each fault, however many rows it has.

        It runs at once, even if lazy.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to test. By default all, dates and text too. With a `method`, `time`,
            `given` or `window`, all numeric ones.
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.
        dialect : str, optional
            The engine that `rule` is written for, as in `Model.to_sql`.
        **options
            `method`, as for `detect`; that method's options; and `reference`: a frame to fit on
            instead of this one.

        Returns
        -------
        DataFrame
            In memory, with a row for each pattern: the surest first, and then the largest. Pass
            some of them to a verb as `faults`. With `certainty`, the less certain are left out.

            - `kind`: code, unit, sign, gross, context, row, text, order, formula, shifted, spike,
              run, stuck or drift; or duplicate, cap, shift, gap or population, which flag no row
              by themselves.
            - `column`: the column to blame. Null where whole rows are.
            - `n_rows`, `first`, `last`: how many rows it has, and the positions of the outer two.
            - `text`: the pattern as a sentence.
            - `rule`: a SQL condition that selects just those rows, or null if there is none.
            - `certainty`: sure, likely or possible.
            - `because`: the evidence, or for a possible fault the innocent reading.
            - `share`: the part of the column's absolute total that the rows hold.
            - `group`: the `by` keys of the rows, as text.

        See Also
        --------
        scan : The same faults, row by row.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> df.outliers.summary()[["column", "n_rows", "first"]]
          column  n_rows  first
        0     kg       1      9
        """
        call = make_call(columns, options.pop("method", "auto"), by, options)
        return self._backend.summary(call, dialect)

    @known_keywords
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
        dialect: str | None = None,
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
        dialect : str, optional
            The engine that `rule` is written for, as in `Model.to_sql`.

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
            - `rule`: a SQL condition; "TRUE" if there is no condition.
            - `size`, `support`: how many rows meet the rule and have the property, and their share.
            - `expected`: what those rows usually hold.
            - `text`: the finding as a sentence.
            - `strength`: the evidence, on the scale of a z-score; null with "natural".
            - `conditions`: the rule as a list of ``{column, operator, value, lower, upper, sql}``.
            - `kind`, `certainty`: as in `summary`. What no verb would flag is only possible.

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
        return self._backend.rows_to_explain(rows).explained(columns, _search_options(locals()))

    @known_keywords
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
        dialect: str | None = None,
    ) -> Any:
        """Find the values that are odd in their column, in their context, in time, or as text.

        There is no quota: a table of independent normal noise usually gives no finding.

        Parameters
        ----------
        columns : name or list of names, optional
            The columns whose values may be found unusual. By default, all but identifiers, free
            text and numbers or dates stored as text.
        top : int or None, default 100
            The most findings in all. None gives all, with each flagged cell of a row.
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
        dialect : str, optional
            The engine that `rule` is written for, as in `Model.to_sql`.

        Returns
        -------
        DataFrame
            The columns of `explain`, strongest first, with one finding for each row, but one for
            each wrong text cell.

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
        return scan(self._backend.in_memory("scan"), columns, **_search_options(locals()))

    def plot_explanation(self, finding: Any, *, reference: Any = None, ax: Any = None) -> Axes:
        """Draw one finding: the row's value among the rows that its rule selects, and among all.

        Needs the `plot` extra.

        Parameters
        ----------
        finding : row of a frame
            A row of what `explain` or `scan` gave for this frame: ``found.iloc[0]`` in pandas,
            ``found[0]`` in polars.
        reference : frame, optional
            The reference that `explain` had.
        ax : matplotlib axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib axes

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> df.outliers.plot_explanation(df.outliers.explain([9]).iloc[0]).get_xlabel()[:2]
        'kg'
        """
        return plot_explanation(self._backend.in_memory("plot_explanation"), finding, reference, ax)

    def report(self, columns: Names = None) -> Report:
        """A first look at any table, to show in a notebook or to ``save`` as one HTML file.

        It opens with the `summary`: sure and likely faults, and then the possible ones, each with
        what it does to its column's total. Then come the findings of `scan`, each column's
        limits, the strangest rows with their explanations, and what was not tested and why. It
        gives no warnings: what they would say is in the report.

        Parameters
        ----------
        columns : name or list of names, optional
            The columns to look at. By default all.

        Returns
        -------
        Report

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> df.outliers.report().columns["n_flagged"].tolist()
        [1]
        """
        return Report(survey(frames.wrap(self._backend.in_memory("report")), columns))

    @known_keywords
    def rules(
        self,
        columns: Names = None,
        batch: Any = None,
        by: Names = None,
        false_alarms: float = 0.01,
        *,
        holidays: Any = None,
    ) -> Rules:
        """Learn what this table keeps to, as rules that can be read, edited and run in SQL.

        A frame that is not in memory gives a sample of 200,000 rows for the rules on rows, with a
        warning. Its batches are measured in full.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to learn rules for. By default all.
        batch : key or list of keys, optional
            What tells one batch from another, as `by` does for groups. With it, there are also
            limits on each batch as a whole, once there are 8 batches.
        by : name or list of names, optional
            Give each of these groups its own limits, and watch its share of a batch.
        false_alarms : float, default 0.01
            The share of good batches that all the rules together may refuse.
        holidays : str or list of dates, optional
            A country such as "DE" or "DE-BY", or the dates. A daily batch may be quiet on them.

        Returns
        -------
        Rules

        Examples
        --------
        >>> import pandas as pd
        >>> days = pd.date_range("2024-01-01", periods=20).repeat(50)
        >>> history = pd.DataFrame({"day": days, "pay": ["card", "cash"] * 500})
        >>> rules = history.outliers.rules(batch="day")
        >>> batch = pd.DataFrame({"day": pd.Timestamp("2024-01-21"), "pay": ["card", "crad"]})
        >>> rules.mask(batch).tolist()
        [False, True]
        """
        return learnt(self._native, columns, batch, by, false_alarms, holidays)

    @known_keywords
    def batches(
        self,
        batch: Any,
        columns: Names = None,
        by: Names = None,
        *,
        false_alarms: float = 0.01,
        holidays: Any = None,
    ) -> Any:
        """The odd batches of this history, oddest first: those that its own `rules` refuse.

        Parameters
        ----------
        batch : key or list of keys
            What tells one batch from another, as `by` does for groups.
        columns : name, list of names or polars selector, optional
            The columns to learn rules for. By default all.
        by : name or list of names, optional
            Give each of these groups its own limits, and watch its share of a batch.
        false_alarms : float, default 0.01
            The share of good batches that all the rules together may refuse.
        holidays : str or list of dates, optional
            A country such as "DE" or "DE-BY", or the dates. A daily batch may be quiet on them.

        Returns
        -------
        DataFrame
            In memory, with a row for each rule that a batch fails: `batch`, `column`, `kind`,
            `text`, `observed`, `expected`, `oddness` and the rule's `name`. At the limit,
            oddness is 1.

        Examples
        --------
        >>> import pandas as pd
        >>> history = pd.DataFrame({"load": list(range(20)) * 50, "kg": 70.0})
        >>> history.loc[history["load"] == 12, "kg"] = None
        >>> history.outliers.batches("load")[["batch", "column", "kind"]].values.tolist()
        [[12, 'kg', 'present']]
        """
        return odd_batches(self._native, columns, batch, by, false_alarms, holidays)


def _search_options(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if name in EXPLAIN_OPTIONS}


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
    """``data.outliers``, in a form that type checkers can see.

    Parameters
    ----------
    data : DataFrame, Series, LazyFrame or expression
        Of pandas, polars, Dask or Spark. For `rules` and `batches`, also a DuckDB relation or a
        `table`.

    Returns
    -------
    Outliers

    Examples
    --------
    >>> import pandas as pd
    >>> import dfoutliers as dfo
    >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
    >>> len(dfo.outliers(df).drop("kg"))
    9
    """
    if not is_database(data):
        backend_for(data)  # refuses anything that has no accessor
    return Outliers(data)

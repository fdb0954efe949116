"""The detectors: each returns one boolean Series, true for the outliers."""

from collections.abc import Hashable
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeAlias, cast

from dfoutliers.backends import Backend, backend_for, make_call
from dfoutliers.backends.collected import suited_to
from dfoutliers.decide import Grade
from dfoutliers.errors import unknown
from dfoutliers.methods import METHODS
from dfoutliers.methods.base import Scale, Side
from dfoutliers.options import known_keywords
from dfoutliers.result import SeriesT

Names: TypeAlias = Hashable | list[Any] | None
Rank: TypeAlias = int | Literal["all"]
Sample: TypeAlias = int | Literal["auto"] | None
_OTHER_WORDS = {
    "drop(...)": ("remove", "filter", "trim"),
    "clip(...)": ("cap",),
    "clip(..., method='quantile', lower=0.01, upper=0.99)": ("winsorize", "winsorise"),
    "replace(..., value='median')": ("impute", "fill"),
}
"""Each call, and what people may look for it under."""


class Detectors(Generic[SeriesT]):
    """The part of `Outliers` that gives masks."""

    def __init__(self, native: Any) -> None:
        self._native = native

    @property
    def _backend(self) -> Backend:
        return backend_for(self._native)

    def _acting(self, options: dict[str, Any]) -> Backend:
        return suited_to(options, self._backend)

    def _mask(self, method: str, columns: Names = None, *, by: Names = None, **options: Any) -> Any:
        return self._acting(options).mask(make_call(columns, method, by, options))

    def _forward(self, method: str, arguments: dict[str, Any]) -> SeriesT:
        """A detector's own arguments, as ``locals()`` gives them, are its method's options."""
        named = {name: each for name, each in arguments.items() if name not in ("self", "options")}
        return cast(SeriesT, self._mask(method, **named, **arguments.get("options", {})))

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name in METHODS:  # a registered method needs no code here to be a detector
                return partial(self._mask, name)
            for call in (call for call, words in _OTHER_WORDS.items() if name in words):
                raise AttributeError(f"There is no {name}. Use df.outliers.{call}.")
            raise AttributeError(unknown("call", name, [n for n in dir(self) if n[0] != "_"]))

    def clubod(
        self,
        columns: Names = None,
        *,
        center: Literal["median", "mean"] | float = "median",
        tails: Literal["auto", "symmetric"] = "auto",
        side: Side = "both",
        window: int | None = None,
        false_alarms: float = 0.15,
        certainty: Grade = "likely",
        tolerance: Any = None,
        given: Names = None,
        time: Hashable | None = None,
        season: Any = "auto",
        span: Any = "auto",
        by: Names = None,
        **options: Any,
    ) -> SeriesT:
        """Flag the values beyond the first clear gap on either side of the center.

        ClubOD (Strutz) has no quota: a gap must be wider than the gaps beneath it can explain. It
        needs 8 values, or 4 as ``method="auto"``.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to test. By default all numeric ones.
        center : {"median", "mean"} or float, default "median"
            Use 0 for residuals or ready-made scores.
        tails : {"auto", "symmetric"}, default "auto"
            "auto" gives each side its own limit, on a scale that suits its tail. "symmetric" is the
            paper's test, whatever the column's shape.
        side : {"both", "upper", "lower"}, default "both"
            Which limits apply.
        window : int, optional
            Test each value against only this many before it.
        false_alarms : float, default 0.15
            Flagged rows per clean normal sample, on average.
        certainty : {"sure", "likely", "possible"}, default "likely"
            Flag the faults that are at least this certain. `summary` lists all of them.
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
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.
        **options
            `reference`: a frame to fit on instead of this one. `allow`: values that are right.

        Returns
        -------
        Series of bool
            True for an outlier, and never null. An expression on a LazyFrame.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> df["kg"][df.outliers.clubod("kg")].tolist()
        [720]
        """
        return self._forward("clubod", locals())

    def chebyshev(
        self,
        columns: Names = None,
        *,
        p1: float = 0.10,
        p2: float = 0.01,
        unimodal: bool = False,
        side: Side = "both",
        by: Names = None,
        **options: Any,
    ) -> SeriesT:
        """Flag the values beyond two-stage Chebyshev limits (Amidan, Ferryman and Cooley).

        Stage 1 trims what lies over 1/√p1 standard deviations from the mean. Stage 2 sets the
        limits at 1/√p2 deviations of what is left.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to test. By default all numeric ones.
        p1 : float, default 0.10
            The bound on the share of good data that stage 1 may cut off.
        p2 : float, default 0.01
            The same for stage 2.
        unimodal : bool, default False
            Use the tighter bound for data with one peak, measured from the mode.
        side : {"both", "upper", "lower"}, default "both"
            Which limits apply.
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.
        **options
            Those that every one-column method shares: see `Outliers`.

        Returns
        -------
        Series of bool
            True for an outlier, and never null. An expression on a LazyFrame.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77] * 20 + [720]})
        >>> df["kg"][df.outliers.chebyshev("kg")].tolist()
        [720]
        """
        return self._forward("chebyshev", locals())

    @known_keywords
    def stroud(
        self,
        columns: Names = None,
        *,
        reference: Any = None,
        clusters: Hashable | None = None,
        k: int | None = None,
        confidence: float = 0.95,
        fdr: float | None = None,
        threshold: Literal["p_value", "gap"] = "p_value",
        scale: Scale = "robust",
        sample: Sample = "auto",
        calibration: Literal["cluster", "pooled"] = "cluster",
        allow: Any = None,
        by: Names = None,
    ) -> SeriesT:
        """Flag the rows that are stranger than nearly all reference rows (Barbará et al.).

        Strangeness is the sum of the distances to the k nearest reference rows. Without a
        reference, p-values are ranks and about ``1 - confidence`` of any table is flagged: use
        ``threshold="gap"`` to clean a table without that quota.

        Parameters
        ----------
        columns : name or list of names, optional
            By default all numeric ones. Two categories or booleans that differ lie 1 apart.
        reference : frame, optional
            Rows to learn from, taken to be mostly normal. Columns are matched by name.
        clusters : name or int, optional
            A label column of the reference, or a number of k-means clusters.
        k : int, optional
            By default 5 with a reference, and 10% of the sampled rows without.
        confidence : float, default 0.95
            The chance that a normal row is not flagged.
        fdr : float, optional
            Control the false discovery rate of the batch instead. Needs `reference`.
        threshold : {"p_value", "gap"}, default "p_value"
            "gap" cuts the scores with ClubOD.
        calibration : {"cluster", "pooled"}, default "cluster"
            With `clusters`, rank a row's strangeness in a cluster among that cluster's rows, which
            suits clusters of unlike density; or among all reference rows, as the paper does.
        scale : {"robust", "standard", None}, default "robust"
            Divide each column by its IQR, by its standard deviation, or by nothing.
        sample : "auto", int or None, default "auto"
            The most reference rows to use. None uses all.
        allow : list, or dict of lists by column, optional
            Values that are right. They are never flagged, and shape no limit.
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.

        Returns
        -------
        Series of bool
            True for an outlier, and never null. An expression on a LazyFrame.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"x": [*range(40), 20], "y": [*range(40), 900]})
        >>> df["y"][df.outliers.stroud(threshold="gap")].tolist()
        [900]
        """
        return self._forward("stroud", locals())

    @known_keywords
    def eigen(
        self,
        columns: Names = None,
        *,
        components: Rank = 1,
        scale: Scale = "robust",
        reference: Any = None,
        allow: Any = None,
        by: Names = None,
    ) -> SeriesT:
        """Flag the rows whose removal changes the scatter matrix's eigenvalues the most.

        The score is the drop in the largest eigenvalue when the row is left out. ClubOD cuts the
        scores' square roots.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to test. By default all numeric ones.
        components : int or "all", default 1
            With more than 1, the score sums the relative drops of that many eigenvalues. "all" also
            sees a row that breaks a correlation.
        scale : {"robust", "standard", None}, default "robust"
            Divide each column by its IQR, by its standard deviation, or by nothing.
        reference : frame, optional
            Rows to learn from, taken to be mostly normal. Columns are matched by name.
        allow : list, or dict of lists by column, optional
            Values that are right. They are never flagged, and shape no limit.
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.

        Returns
        -------
        Series of bool
            True for an outlier, and never null. An expression on a LazyFrame.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"x": [*range(40), 20], "y": [*range(40), 900]})
        >>> df["y"][df.outliers.eigen()].tolist()
        [900]
        """
        return self._forward("eigen", locals())

    @known_keywords
    def cellwise(
        self,
        columns: Names = None,
        *,
        false_alarms: float = 0.15,
        certainty: Grade = "likely",
        tolerance: Any = None,
        reference: Any = None,
        allow: Any = None,
        by: Names = None,
    ) -> SeriesT:
        """Flag the rows with a cell that is odd in its column, or given the rest of its row.

        One fault flags one cell, and gaps are allowed. With no `columns`, identifiers are left out
        and categories serve as context. A text column that is named is tested for misspelt labels,
        odd shapes and broken dependencies. ``detect(method="cellwise").cells`` shows the cells.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to test. By default all numeric ones.
        false_alarms : float, default 0.15
            Flagged rows per clean normal table, on average, by each of the two tests.
        certainty : {"sure", "likely", "possible"}, default "likely"
            Flag the faults that are at least this certain. `summary` lists all of them.
        tolerance : float, str or timedelta, optional
            Never flag a value this near its expected one: a distance, or a share such as "1%".
        reference : frame, optional
            Rows to learn from, taken to be mostly normal. Columns are matched by name.
        allow : list, or dict of lists by column, optional
            Values that are right. They are never flagged, and shape no limit.
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.

        Returns
        -------
        Series of bool
            True for an outlier, and never null. An expression on a LazyFrame.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"x": [*range(40), 20], "y": [*range(40), 900]})
        >>> df["y"][df.outliers.cellwise()].tolist()
        [900]
        """
        return self._forward("cellwise", locals())

    def zscore(
        self,
        columns: Names = None,
        *,
        threshold: float = 3.5,
        side: Side = "both",
        by: Names = None,
        **options: Any,
    ) -> SeriesT:
        """Flag the values over `threshold` sample standard deviations from the mean.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to test. By default all numeric ones.
        threshold : float, default 3.5
            The most standard deviations that a good value lies from the mean.
        side : {"both", "upper", "lower"}, default "both"
            Which limits apply.
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.
        **options
            Those that every one-column method shares: see `Outliers`.

        Returns
        -------
        Series of bool
            True for an outlier, and never null. An expression on a LazyFrame.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77] * 20 + [720]})
        >>> df["kg"][df.outliers.zscore("kg")].tolist()
        [720]
        """
        return self._forward("zscore", locals())

    def chauvenet(
        self,
        columns: Names = None,
        *,
        false_alarms: float = 0.15,
        side: Side = "both",
        by: Names = None,
        **options: Any,
    ) -> SeriesT:
        """Flag by the z-score that `false_alarms` rows of a clean normal sample would exceed.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to test. By default all numeric ones.
        false_alarms : float, default 0.15
            Flagged rows per clean normal sample, on average.
        side : {"both", "upper", "lower"}, default "both"
            Which limits apply.
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.
        **options
            Those that every one-column method shares: see `Outliers`.

        Returns
        -------
        Series of bool
            True for an outlier, and never null. An expression on a LazyFrame.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77] * 20 + [720]})
        >>> df["kg"][df.outliers.chauvenet("kg")].tolist()
        [720]
        """
        return self._forward("chauvenet", locals())

    def mad(
        self,
        columns: Names = None,
        *,
        threshold: float = 3.5,
        side: Side = "both",
        by: Names = None,
        **options: Any,
    ) -> SeriesT:
        """Flag the values whose modified z-score, 0.6745 |x - median| / MAD, exceeds `threshold`.

        Where the MAD is 0, 1.2533 times the mean absolute deviation stands in for MAD / 0.6745; or,
        if over a tenth of the values differ from the median, the MAD of those values.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to test. By default all numeric ones.
        threshold : float, default 3.5
            The highest good modified z-score.
        side : {"both", "upper", "lower"}, default "both"
            Which limits apply.
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.
        **options
            Those that every one-column method shares: see `Outliers`.

        Returns
        -------
        Series of bool
            True for an outlier, and never null. An expression on a LazyFrame.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> df["kg"][df.outliers.mad("kg")].tolist()
        [720]
        """
        return self._forward("mad", locals())

    def iqr(
        self,
        columns: Names = None,
        *,
        k: float = 1.5,
        side: Side = "both",
        by: Names = None,
        **options: Any,
    ) -> SeriesT:
        """Flag the values over `k` interquartile ranges outside the (linear) quartiles.

        Where the quartiles coincide, the spread falls back as it does in `mad`.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to test. By default all numeric ones.
        k : float, default 1.5
            How many interquartile ranges the fences lie outside the quartiles.
        side : {"both", "upper", "lower"}, default "both"
            Which limits apply.
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.
        **options
            Those that every one-column method shares: see `Outliers`.

        Returns
        -------
        Series of bool
            True for an outlier, and never null. An expression on a LazyFrame.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> df["kg"][df.outliers.iqr("kg")].tolist()
        [720]
        """
        return self._forward("iqr", locals())

    def quantile(
        self,
        columns: Names = None,
        *,
        lower: float | None = 0.01,
        upper: float | None = 0.99,
        side: Side = "both",
        by: Names = None,
        **options: Any,
    ) -> SeriesT:
        """Flag the values outside two (linear) quantiles. With `clip`, this is winsorising.

        It is a quota: clean data loses that share too.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to test. By default all numeric ones.
        lower : float or None, default 0.01
            The share of the values under the lower limit. None sets no limit.
        upper : float or None, default 0.99
            The share of the values under the upper limit. None sets no limit.
        side : {"both", "upper", "lower"}, default "both"
            Which limits apply.
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.
        **options
            Those that every one-column method shares: see `Outliers`.

        Returns
        -------
        Series of bool
            True for an outlier, and never null. An expression on a LazyFrame.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> df["kg"][df.outliers.quantile("kg", lower=0.1, upper=0.9)].tolist()
        [61, 720]
        """
        return self._forward("quantile", locals())

    def bounds(
        self,
        columns: Names = None,
        *,
        lower: Any = None,
        upper: Any = None,
        side: Side = "both",
        by: Names = None,
        **options: Any,
    ) -> SeriesT:
        """Flag the values outside limits that you know. A value on a limit passes.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to test. By default all numeric ones.
        lower : number, date or duration, optional
            The least good value.
        upper : number, date or duration, optional
            The greatest good value.
        side : {"both", "upper", "lower"}, default "both"
            Which limits apply.
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.
        **options
            Those that every one-column method shares: see `Outliers`.

        Returns
        -------
        Series of bool
            True for an outlier, and never null. An expression on a LazyFrame.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> df["kg"][df.outliers.bounds("kg", lower=0, upper=300)].tolist()
        [720]
        """
        return self._forward("bounds", locals())

    @known_keywords
    def distance(
        self,
        columns: Names = None,
        *,
        p: float = 0.95,
        radius: float | None = None,
        reference: Any = None,
        scale: Scale = "robust",
        sample: Sample = "auto",
        allow: Any = None,
        by: Names = None,
    ) -> SeriesT:
        """Flag the rows with at least a share `p` of all rows further away than `radius`.

        This is Knorr and Ng's DB(p, D).

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to test. By default all numeric ones.
        p : float, default 0.95
            The share of the rows that must be further away than `radius`.
        radius : float, optional
            In scaled units. By default it is put at ClubOD's gap.
        reference : frame, optional
            Rows to learn from, taken to be mostly normal. Columns are matched by name.
        scale : {"robust", "standard", None}, default "robust"
            Divide each column by its IQR, by its standard deviation, or by nothing.
        sample : "auto", int or None, default "auto"
            The most reference rows to use. None uses all.
        allow : list, or dict of lists by column, optional
            Values that are right. They are never flagged, and shape no limit.
        by : key or list of keys, optional
            Test each group on its own. A key is a name, an index level, a Series, a Grouper or a
            polars expression.

        Returns
        -------
        Series of bool
            True for an outlier, and never null. An expression on a LazyFrame.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"x": [*range(40), 20], "y": [*range(40), 900]})
        >>> df["y"][df.outliers.distance()].tolist()
        [900]
        """
        return self._forward("distance", locals())

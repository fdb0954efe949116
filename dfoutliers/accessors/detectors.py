"""The detectors: each returns one boolean Series, true for the outliers."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeAlias, TypeVar

from dfoutliers.backends import backend_for, make_call
from dfoutliers.errors import unknown
from dfoutliers.methods import METHODS
from dfoutliers.methods.base import Scale, Side

SeriesT = TypeVar("SeriesT")
Names: TypeAlias = Hashable | list[Any] | None
Sample: TypeAlias = int | Literal["auto"] | None


class Detectors(Generic[SeriesT]):
    """In every detector, `columns` is a name, a list, or None for all numeric columns, and `by`
    names the keys of groups that are tested separately. Missing values are never flagged;
    infinities always are. A LazyFrame or an expression gets an expression back. `misspelt` catches
    unknown options, so that the error can name the nearest real one.
    """

    def __init__(self, native: Any) -> None:
        self._native = native

    def _mask(
        self, method: str, columns: Names = None, *, by: Names = None, **options: Any
    ) -> SeriesT:
        mask: SeriesT = backend_for(self._native).mask(make_call(columns, method, by, options))
        return mask

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name in METHODS:  # a registered method needs no code here to be a detector
                return partial(self._mask, name)
            raise AttributeError(unknown("call", name, [n for n in dir(self) if n[0] != "_"]))

    def clubod(
        self,
        columns: Names = None,
        *,
        center: Literal["median", "mean"] | float = "median",
        side: Side = "both",
        window: int | None = None,
        false_alarms: float = 0.15,
        by: Names = None,
        **misspelt: Any,
    ) -> SeriesT:
        """Flag the values beyond the first clear gap in the sorted distances from the center.

        ClubOD (Strutz) assumes no distribution and has no quota. A gap must be κ1 times the usual
        gap beneath it, and twice the gaps just beneath it. It needs 8 values.

        Parameters
        ----------
        columns : name, list or None
            Each column is tested, and a row is flagged if any cell is. None is all numeric ones.
        center : "median", "mean" or a number
            Use 0 for residuals or ready-made scores.
        side : "both", "upper" or "lower"
            Which limits apply.
        window : int, optional
            Test each value against only this many before it.
        false_alarms : float
            Flagged rows per clean normal sample, on average: from 0.001 to 0.5.
        by : name or list, optional
            Test each group on its own.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> df[df.outliers.clubod("kg")]
            kg
        9  720
        """
        options = {"center": center, "side": side, "window": window, "false_alarms": false_alarms}
        return self._mask("clubod", columns, by=by, **options, **misspelt)

    def chebyshev(
        self,
        columns: Names = None,
        *,
        p1: float = 0.10,
        p2: float = 0.01,
        unimodal: bool = False,
        side: Side = "both",
        by: Names = None,
        **misspelt: Any,
    ) -> SeriesT:
        """Flag the values beyond two-stage Chebyshev limits (Amidan, Ferryman and Cooley).

        Stage 1 trims what lies over 1/√p1 standard deviations from the mean. Stage 2 sets the
        limits at 1/√p2 deviations of what is left.

        Parameters
        ----------
        columns : name, list or None
            Each column is tested, and a row is flagged if any cell is. None is all numeric ones.
        p1, p2 : float
            The bounds on the share of good data that each stage may cut off.
        unimodal : bool
            Use the tighter bound for data with one peak, measured from the mode.
        side : "both", "upper" or "lower"
        by : name or list, optional
            Test each group on its own.
        """
        options = {"p1": p1, "p2": p2, "unimodal": unimodal, "side": side}
        return self._mask("chebyshev", columns, by=by, **options, **misspelt)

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
        by: Names = None,
        **misspelt: Any,
    ) -> SeriesT:
        """Flag the rows that are stranger than nearly all reference rows (Barbará et al.).

        Strangeness is the sum of the distances to the k nearest reference rows. Without a
        reference, p-values are ranks and about ``1 - confidence`` of any table is flagged:
        use ``threshold="gap"`` to clean a table without that quota.

        Parameters
        ----------
        columns : name, list or None
            None is all numeric ones. Two categories or booleans that differ lie 1 apart.
        reference : frame, optional
            Rows taken to be mostly normal. Columns are matched by name.
        clusters : name or int, optional
            A label column of the reference, or a number of k-means clusters.
        k : int, optional
            None is 5 with a reference, and 10% of the sampled rows without.
        confidence : float
            The chance that a normal row is not flagged.
        fdr : float, optional
            Control the false discovery rate of the batch instead. Needs `reference`.
        threshold : "p_value" or "gap"
            "gap" cuts the scores with ClubOD.
        scale : "robust", "standard" or None
            Divide each column by its IQR, by its standard deviation, or by nothing.
        sample : "auto", int or None
            The most reference rows to use. None uses all.
        by : name or list, optional
            Test each group on its own.
        """
        options = {"clusters": clusters, "k": k, "confidence": confidence, "fdr": fdr}
        options |= {"threshold": threshold, "scale": scale, "sample": sample}
        return self._mask("stroud", columns, by=by, reference=reference, **options, **misspelt)

    def eigen(
        self,
        columns: Names = None,
        *,
        components: int | Literal["all"] = 1,
        scale: Scale = "robust",
        by: Names = None,
        **misspelt: Any,
    ) -> SeriesT:
        """Flag the rows whose removal changes the scatter matrix's eigenvalues the most.

        The score is the drop in the largest eigenvalue when the row is left out. ClubOD cuts the
        scores' square roots.

        Parameters
        ----------
        columns : name, list or None
            None is all numeric ones.
        components : int or "all"
            With more than 1, the score sums the relative drops of that many eigenvalues. "all"
            also sees a row that breaks a correlation.
        scale : "robust", "standard" or None
            Divide each column by its IQR, by its standard deviation, or by nothing.
        by : name or list, optional
            Test each group on its own.
        """
        return self._mask("eigen", columns, by=by, components=components, scale=scale, **misspelt)

    def zscore(
        self,
        columns: Names = None,
        *,
        threshold: float = 3.5,
        side: Side = "both",
        by: Names = None,
        **misspelt: Any,
    ) -> SeriesT:
        """Flag the values over `threshold` sample standard deviations from the mean."""
        return self._mask("zscore", columns, by=by, threshold=threshold, side=side, **misspelt)

    def chauvenet(
        self,
        columns: Names = None,
        *,
        false_alarms: float = 0.15,
        side: Side = "both",
        by: Names = None,
        **misspelt: Any,
    ) -> SeriesT:
        """Flag by the z-score that `false_alarms` rows of a clean normal sample would exceed."""
        options = {"false_alarms": false_alarms, "side": side}
        return self._mask("chauvenet", columns, by=by, **options, **misspelt)

    def mad(
        self,
        columns: Names = None,
        *,
        threshold: float = 3.5,
        side: Side = "both",
        by: Names = None,
        **misspelt: Any,
    ) -> SeriesT:
        """Flag the values whose modified z-score, 0.6745 |x - median| / MAD, exceeds `threshold`.

        Where the MAD is 0, 1.2533 times the mean absolute deviation stands in for MAD / 0.6745;
        or, if over a tenth of the values differ from the median, the MAD of those values.
        """
        return self._mask("mad", columns, by=by, threshold=threshold, side=side, **misspelt)

    def iqr(
        self,
        columns: Names = None,
        *,
        k: float = 1.5,
        side: Side = "both",
        by: Names = None,
        **misspelt: Any,
    ) -> SeriesT:
        """Flag the values over `k` interquartile ranges outside the (linear) quartiles.

        Where the quartiles coincide, the spread falls back as it does in `mad`.
        """
        return self._mask("iqr", columns, by=by, k=k, side=side, **misspelt)

    def distance(
        self,
        columns: Names = None,
        *,
        p: float = 0.95,
        radius: float | None = None,
        reference: Any = None,
        scale: Scale = "robust",
        sample: Sample = "auto",
        by: Names = None,
        **misspelt: Any,
    ) -> SeriesT:
        """Flag the rows with at least a share `p` of all rows further away than `radius`.

        This is Knorr and Ng's DB(p, D). `radius` is in scaled units; None puts it at ClubOD's gap.
        `reference`, `scale` and `sample` are as in `stroud`.
        """
        options = {"p": p, "radius": radius, "scale": scale, "sample": sample}
        return self._mask("distance", columns, by=by, reference=reference, **options, **misspelt)

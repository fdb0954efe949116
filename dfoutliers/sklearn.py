"""scikit-learn estimators: an outlier detector and a clipping transformer."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from dfoutliers.accessors.outliers import Outliers
from dfoutliers.columns import Floats, Ints
from dfoutliers.engine import notes
from dfoutliers.engine.plan import forbid_clip
from dfoutliers.errors import MissingExtraError, OptionError
from dfoutliers.frames import wrap
from dfoutliers.model import Model
from dfoutliers.stats.moments import LARGEST

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, OutlierMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise MissingExtraError(
        "dfoutliers.sklearn needs scikit-learn 1.6 or later: pip install 'dfoutliers[sklearn]'."
    ) from error

__all__ = ["OutlierClipper", "OutlierDetector"]


class _Estimator(BaseEstimator):  # type: ignore[misc]
    method: str
    options: Mapping[str, Any] | None
    model_: Model

    def _frame(self, X: Any, *, reset: bool) -> pd.DataFrame:
        values = validate_data(self, X, reset=reset, dtype=np.float64, ensure_all_finite=False)
        return pd.DataFrame(values, columns=getattr(self, "feature_names_in_", None))

    def _fit(self, X: Any) -> None:
        frame = self._frame(X, reset=True)
        options = self.options or {}
        self.model_ = Outliers(frame).fit(method=self.method, **options)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class OutlierDetector(OutlierMixin, _Estimator):  # type: ignore[misc]
    """Any method as a scikit-learn outlier estimator: `predict` gives -1 for an outlier, else 1.

    Parameters
    ----------
    method : str
        A detector's name, or "auto". The default flags about 5% of the training rows, as
        scikit-learn expects of a detector; "auto" has no quota.
    options : dict, optional
        That detector's options.

    Attributes
    ----------
    model_ : Model
    offset_ : float
        `score_samples` at the limit: always -1.

    Examples
    --------
    >>> X = [[value] for value in (61, 64, 65, 68, 70, 71, 74, 77, 80)]
    >>> OutlierDetector("auto").fit(X).predict([[70], [720]]).tolist()
    [1, -1]
    """

    def __init__(self, method: str = "stroud", options: Mapping[str, Any] | None = None) -> None:
        self.method = method
        self.options = options

    def fit(self, X: Any, y: Any = None) -> Self:
        self._fit(X)
        if self.model_._fitted.method.false_discovery_rate:
            raise OptionError("fdr depends on the batch, which a scikit-learn estimator must not.")
        self.offset_ = -1.0
        return self

    def score_samples(self, X: Any) -> Floats:
        """Minus each row's score as a share of the limit: lower is stranger. 0 if not tested."""
        check_is_fitted(self)
        run = self.model_._fitted.apply(wrap(self._frame(X, reset=False)))
        notes.give(run.notes)
        with np.errstate(all="ignore"):
            shares = [cells.relative_score() for cells in run.verdict.sets]
        share: Floats = np.nan_to_num(np.fmax.reduce(shares), posinf=LARGEST)
        # The verdict has the last word where rounding blurs the limit.
        return np.where(run.verdict.mask, -np.maximum(share, 1 + 1e-12), -np.minimum(share, 1))

    def decision_function(self, X: Any) -> Floats:
        """Negative for an outlier."""
        return np.asarray(self.score_samples(X) - self.offset_)

    def predict(self, X: Any) -> Ints:
        return np.where(self.decision_function(X) < 0, -1, 1)


class OutlierClipper(OneToOneFeatureMixin, TransformerMixin, _Estimator):  # type: ignore[misc]
    """Learns limits for each column, and moves the values beyond them to the limit.

    Parameters
    ----------
    method : str
        The name of a one-column detector.
    options : dict, optional
        That detector's options.

    Attributes
    ----------
    model_ : Model

    Examples
    --------
    >>> X = [[value] for value in range(60, 80)]
    >>> OutlierClipper("iqr").fit(X).transform([[70], [720]]).tolist()
    [[70.0], [88.5]]
    """

    def __init__(self, method: str = "clubod", options: Mapping[str, Any] | None = None) -> None:
        self.method = method
        self.options = options

    def fit(self, X: Any, y: Any = None) -> Self:
        self._fit(X)
        forbid_clip(self.model_._fitted.method)
        return self

    def transform(self, X: Any) -> Floats:
        check_is_fitted(self)
        return self.model_.clip(self._frame(X, reset=False)).to_numpy(np.float64, copy=True)

"""`Model`: a fit that can be stored and applied to any later batch."""

from __future__ import annotations

import os
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from dfoutliers import frames, storage
from dfoutliers.backends import backend_for
from dfoutliers.backends.polars.limits import LimitExpressions
from dfoutliers.display.html import model_html
from dfoutliers.display.text import describe_model
from dfoutliers.engine.fitted import Fitted
from dfoutliers.engine.outputs import MASK, SCORE, limits_frame
from dfoutliers.errors import OptionError
from dfoutliers.result import Result
from dfoutliers.sql.limits import condition

if TYPE_CHECKING:
    import polars as pl

FrameT = TypeVar("FrameT")
MAX_BYTES = 2**30


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A fitted method, from ``df.outliers.fit(...)`` or `load`.

    Its verbs take a pandas, polars or Dask frame, or a LazyFrame, and answer in kind. Columns are
    matched by name. A row's score is the same alone as in any batch. Rows of a group that the fit
    did not see are not tested.
    """

    _fitted: Fitted
    _library: str

    @property
    def method(self) -> str:
        """The method's name."""
        return self._fitted.method.name

    @property
    def columns(self) -> list[Hashable]:
        """The columns that the model tests."""
        return list(self._fitted.columns)

    @property
    def by(self) -> list[Hashable]:
        """The group keys."""
        return list(self._fitted.by)

    @property
    def options(self) -> dict[str, Any]:
        """The options really used. One that differs between groups is a (least, most) pair."""
        return self._fitted.options()

    @property
    def limits(self) -> Any:
        """The `by` keys, then column, center, lower, upper and n, in the fitted frame's library."""
        return limits_frame(self._fitted, frames.blank(self._library))

    def detect(self, frame: FrameT) -> Result[FrameT, Any]:
        """The `Result` for a batch. A LazyFrame is collected; a Dask frame's result is lazy."""
        return Result(backend_for(frame).detect(self._fitted))

    def mask(self, frame: Any) -> Any:
        """A boolean Series, true for the outliers. For a LazyFrame, an expression."""
        return backend_for(frame).mask(self._fitted)

    def score(self, frame: Any) -> Any:
        """A float Series in which higher is stranger. For a LazyFrame, an expression."""
        return backend_for(frame).score(self._fitted)

    def flag(self, frame: FrameT, *, names: tuple[Hashable, Hashable] = (MASK, SCORE)) -> FrameT:
        """The frame with two more columns: the mask and the score."""
        flagged: FrameT = backend_for(frame).flag(self._fitted, names)
        return flagged

    def drop(self, frame: FrameT) -> FrameT:
        """The rows that are not flagged, untested ones included."""
        kept: FrameT = backend_for(frame).drop(self._fitted)
        return kept

    def split(self, frame: FrameT) -> tuple[FrameT, FrameT]:
        """The kept rows and the flagged rows."""
        return backend_for(frame).split(self._fitted)

    def clip(self, frame: FrameT) -> FrameT:
        """The frame with each flagged cell moved to its limit, in the column's own type."""
        clipped: FrameT = backend_for(frame).clip(self._fitted)
        return clipped

    def nullify(self, frame: FrameT) -> FrameT:
        """The frame with each flagged cell made missing."""
        nullified: FrameT = backend_for(frame).nullify(self._fitted)
        return nullified

    def check(self, frame: FrameT, *, max_share: float = 0.0, max_untested: float = 1.0) -> FrameT:
        """The frame itself, or an `OutlierError`. See ``df.outliers.check``."""
        backend_for(frame).check(self._fitted, max_share, max_untested)
        return frame

    def to_expr(self) -> pl.Expr:
        """The mask as a pure polars expression, never null. For methods with limits."""
        return LimitExpressions(self._limited("to_expr")).produce("mask")[0].alias(MASK)

    def to_sql(self) -> str:
        """The mask as a SQL condition, never NULL. For methods with limits."""
        return condition(self._limited("to_sql"))

    def _limited(self, call: str) -> Fitted:
        if not self._fitted.state.plain:
            raise OptionError(
                f"{call} needs limits on columns, and {self.method} sets none. Apply the model "
                "with its verbs, or fit a one-column method such as method='clubod'."
            )
        return self._fitted

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as data alone. The file is replaced whole or not at all."""
        storage.write(self._fitted, self._library, path)

    def _repr_html_(self) -> str:
        return model_html(self._fitted)

    def __repr__(self) -> str:
        return describe_model(self._fitted)


def load(path: str | os.PathLike[str], *, max_bytes: int = MAX_BYTES) -> Model:
    """Open a model written by `Model.save`. No code in the file is ever run.

    Raises
    ------
    ModelFileError
        If the file is truncated, damaged, no model, larger than `max_bytes`, or of a newer format.
    """
    return Model(*storage.read(path, max_bytes))

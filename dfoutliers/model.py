"""`Model`: a fit that can be stored and applied to any later batch."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

from dfoutliers import errors, files, frames, sql, storage
from dfoutliers.backends import backend_for
from dfoutliers.backends.polars.conditions import expression
from dfoutliers.display import html, text
from dfoutliers.engine import outside
from dfoutliers.engine.fitted import Fitted
from dfoutliers.engine.outputs import MASK, SCORE, limits_frame
from dfoutliers.result import FrameT, Result
from dfoutliers.rules import file, public

if TYPE_CHECKING:
    import polars as pl

MAX_BYTES = 2**30


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A fitted method, from ``df.outliers.fit(...)`` or `load`.

    Its verbs take a pandas, polars, Dask or Spark frame, lazy or not, and answer in kind. Columns
    are matched by name. A row's score is the same alone as in any batch. Rows of a group that the
    fit did not see are not tested. A default model leaves room for measures that trend or wander,
    and any model warns when it flags far more of a batch than it did at its fit.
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
    def roles(self) -> Any:
        """What each column is for: `column`, `role`, `tested` and `reason`, as on a `Result`."""
        return self._fitted.roles(self._library)

    @property
    def limits(self) -> Any:
        """The `by` keys, then column, center, lower, upper and n, in the fitted frame's library."""
        return limits_frame(self._fitted, frames.blank(self._library))

    def detect(self, frame: FrameT) -> Result[FrameT, Any]:
        """The `Result` for a batch. A LazyFrame is collected; a Dask frame's result is lazy.

        Parameters
        ----------
        frame : DataFrame, LazyFrame or Series
            The rows to judge. Columns are matched by name.

        Returns
        -------
        Result

        Examples
        --------
        >>> import pandas as pd
        >>> model = pd.DataFrame({"kg": range(60, 80)}).outliers.fit("kg", method="iqr")
        >>> batch = pd.DataFrame({"kg": [70, 720]})
        >>> model.detect(batch).n_flagged
        1
        """
        return Result(backend_for(frame).detect(self._fitted))

    def mask(self, frame: Any) -> Any:
        """A boolean Series, true for the outliers. For a LazyFrame, an expression.

        Parameters
        ----------
        frame : DataFrame, LazyFrame or Series
            The rows to judge. Columns are matched by name.

        Returns
        -------
        Series of bool
            True for an outlier, and never null. An expression on a LazyFrame.

        Examples
        --------
        >>> import pandas as pd
        >>> model = pd.DataFrame({"kg": range(60, 80)}).outliers.fit("kg", method="iqr")
        >>> batch = pd.DataFrame({"kg": [70, 720]})
        >>> model.mask(batch).tolist()
        [False, True]
        """
        return backend_for(frame).mask(self._fitted)

    def score(self, frame: Any) -> Any:
        """A float Series in which higher is stranger. For a LazyFrame, an expression.

        Parameters
        ----------
        frame : DataFrame, LazyFrame or Series
            The rows to judge. Columns are matched by name.

        Returns
        -------
        Series of float
            An expression on a LazyFrame.

        Examples
        --------
        >>> import pandas as pd
        >>> model = pd.DataFrame({"kg": range(60, 80)}).outliers.fit("kg", method="iqr")
        >>> batch = pd.DataFrame({"kg": [70, 720]})
        >>> model.score(batch).round(1).tolist()
        [0.1, 68.5]
        """
        return backend_for(frame).score(self._fitted)

    def flag(self, frame: FrameT, *, names: tuple[Hashable, Hashable] = (MASK, SCORE)) -> FrameT:
        """The frame with two more columns: the mask and the score.

        Parameters
        ----------
        frame : DataFrame, LazyFrame or Series
            The rows to judge. Columns are matched by name.
        names : pair of names
            The names of the mask and of the score.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import pandas as pd
        >>> model = pd.DataFrame({"kg": range(60, 80)}).outliers.fit("kg", method="iqr")
        >>> batch = pd.DataFrame({"kg": [70, 720]})
        >>> model.flag(batch)["is_outlier"].tolist()
        [False, True]
        """
        return cast(FrameT, backend_for(frame).flag(self._fitted, names))

    def drop(self, frame: FrameT) -> FrameT:
        """The rows that are not flagged, untested ones included.

        Parameters
        ----------
        frame : DataFrame, LazyFrame or Series
            The rows to judge. Columns are matched by name.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import pandas as pd
        >>> model = pd.DataFrame({"kg": range(60, 80)}).outliers.fit("kg", method="iqr")
        >>> batch = pd.DataFrame({"kg": [70, 720]})
        >>> model.drop(batch)["kg"].tolist()
        [70]
        """
        return cast(FrameT, backend_for(frame).drop(self._fitted))

    def split(self, frame: FrameT) -> tuple[FrameT, FrameT]:
        """The kept rows and the flagged rows.

        Parameters
        ----------
        frame : DataFrame, LazyFrame or Series
            The rows to judge. Columns are matched by name.

        Returns
        -------
        kept, flagged : DataFrame

        Examples
        --------
        >>> import pandas as pd
        >>> model = pd.DataFrame({"kg": range(60, 80)}).outliers.fit("kg", method="iqr")
        >>> batch = pd.DataFrame({"kg": [70, 720]})
        >>> [part["kg"].tolist() for part in model.split(batch)]
        [[70], [720]]
        """
        return backend_for(frame).split(self._fitted)

    def clip(self, frame: FrameT) -> FrameT:
        """The frame with each flagged cell moved to its limit, in the column's own type.

        Parameters
        ----------
        frame : DataFrame, LazyFrame or Series
            The rows to judge. Columns are matched by name.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import pandas as pd
        >>> model = pd.DataFrame({"kg": range(60, 80)}).outliers.fit("kg", method="iqr")
        >>> batch = pd.DataFrame({"kg": [70, 720]})
        >>> model.clip(batch)["kg"].tolist()
        [70, 88]
        """
        return cast(FrameT, backend_for(frame).clip(self._fitted))

    def nullify(self, frame: FrameT) -> FrameT:
        """The frame with each flagged cell made missing.

        Parameters
        ----------
        frame : DataFrame, LazyFrame or Series
            The rows to judge. Columns are matched by name.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import pandas as pd
        >>> model = pd.DataFrame({"kg": range(60, 80)}).outliers.fit("kg", method="iqr")
        >>> batch = pd.DataFrame({"kg": [70, 720]})
        >>> model.nullify(batch)["kg"].tolist()
        [70, <NA>]
        """
        return cast(FrameT, backend_for(frame).nullify(self._fitted))

    def replace(self, frame: FrameT, *, value: Any = "median") -> FrameT:
        """The frame with each flagged cell replaced, in the column's own type.

        Parameters
        ----------
        frame : DataFrame, LazyFrame or Series
            The rows to judge. Columns are matched by name.
        value : "median", "mean", "expected" or a value, default "median"
            The median or mean of the unflagged values that were fitted in the cell's group; the
            cell's own expected value; or a value that the column's type can hold.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import pandas as pd
        >>> model = pd.DataFrame({"kg": range(60, 80)}).outliers.fit("kg", method="iqr")
        >>> batch = pd.DataFrame({"kg": [70, 720]})
        >>> model.replace(batch, value=0)["kg"].tolist()
        [70, 0]
        """
        return cast(FrameT, backend_for(frame).replace(self._fitted, value))

    def check(self, frame: FrameT, *, max_share: float = 0.0, max_untested: float = 1.0) -> FrameT:
        """The frame itself, or an `OutlierError`. See ``df.outliers.check``.

        This counts flagged rows, so it cannot see lost rows, a doubled load or a renamed label,
        and only warns of an empty batch. To gate a load, use ``history.outliers.rules(batch=...)``.

        Parameters
        ----------
        frame : DataFrame, LazyFrame or Series
            The rows to judge. Columns are matched by name.
        max_share : float, default 0
            The share of the rows that may be flagged.
        max_untested : float, default 1
            The share of the rows that may be untested in some column.

        Returns
        -------
        DataFrame
            The frame itself.

        Examples
        --------
        >>> import pandas as pd
        >>> model = pd.DataFrame({"kg": range(60, 80)}).outliers.fit("kg", method="iqr")
        >>> batch = pd.DataFrame({"kg": [70, 720]})
        >>> model.check(batch, max_share=0.5) is batch
        True
        """
        backend_for(frame).check(self._fitted, max_share, max_untested)
        return frame

    def to_expr(self) -> pl.Expr:
        """The mask as a pure polars expression, never null. For methods with limits.

        Returns
        -------
        polars.Expr

        Examples
        --------
        >>> import pandas as pd
        >>> import polars as pl
        >>> model = pd.DataFrame({"kg": range(60, 80)}).outliers.fit("kg", method="iqr")
        >>> batch = pd.DataFrame({"kg": [70, 720]})
        >>> pl.from_pandas(batch).filter(model.to_expr())["kg"].to_list()
        [720]
        """
        return expression(outside.condition(self._limited("to_expr"))).alias(MASK)

    def to_sql(self, dialect: str | None = None) -> str:
        """The mask as a SQL condition, never NULL. For methods with limits.

        Parameters
        ----------
        dialect : str, optional
            "duckdb", "polars", "sqlite", "postgres", "mysql", "spark", "bigquery" or "snowflake".
            By default the text suits the first four. What an engine cannot say exactly is refused.

        Returns
        -------
        str

        Examples
        --------
        >>> import pandas as pd
        >>> import duckdb
        >>> model = pd.DataFrame({"kg": range(60, 80)}).outliers.fit("kg", method="iqr")
        >>> batch = pd.DataFrame({"kg": [70, 720]})
        >>> duckdb.from_df(batch).filter(model.to_sql()).fetchall()
        [(720,)]
        """
        return sql.render(outside.condition(self._limited("to_sql")), dialect)

    def _limited(self, call: str) -> Fitted:
        if not self._fitted.state.plain:
            raise errors.OptionError(
                f"{call} needs limits on columns, and this {self.method} model has none that hold "
                "for every row. Apply it with its verbs, or fit a one-column method such as "
                "method='clubod', without time= or given=."
            )
        return self._fitted

    def save(self, path: files.Target) -> None:
        """Write the model as data alone. The file is replaced whole or not at all.

        Parameters
        ----------
        path : path, URL or binary file object
            A URL such as "s3://..." needs fsspec.

        Examples
        --------
        >>> import pandas as pd
        >>> import dfoutliers as dfo
        >>> model = pd.DataFrame({"kg": range(60, 80)}).outliers.fit("kg", method="iqr")
        >>> batch = pd.DataFrame({"kg": [70, 720]})
        >>> model.save("kg.dfo")
        >>> dfo.load("kg.dfo").mask(batch).tolist()
        [False, True]
        """
        storage.write(self._fitted, self._library, path)

    def _repr_html_(self) -> str:
        return html.model_html(self._fitted)

    def __repr__(self) -> str:
        return text.describe_model(self._fitted)


def load(
    path: files.Target, *, history: files.Target | None = None, max_bytes: int = MAX_BYTES
) -> Any:
    """Open what `Model.save` or `Rules.save` wrote. No code in the file is ever run.

    Parameters
    ----------
    path : path, URL or binary file object
        A URL such as "s3://..." needs fsspec.
    history : path, URL or binary file object, optional
        The history of rules that were saved with one apart.
    max_bytes : int, default 1 GiB
        The largest file to open, packed or unpacked. Rules may have 16 MiB at most.

    Returns
    -------
    Model or Rules

    Raises
    ------
    ModelFileError
        If the file is truncated, damaged, no model, larger than `max_bytes`, or of a newer format.
        For a mistake in rules, the message has the line and the cause.

    Examples
    --------
    >>> import pandas as pd
    >>> import dfoutliers as dfo
    >>> model = pd.DataFrame({"kg": range(60, 80)}).outliers.fit("kg", method="iqr")
    >>> batch = pd.DataFrame({"kg": [70, 720]})
    >>> model.save("kg.dfo")
    >>> dfo.load("kg.dfo").mask(batch).tolist()
    [False, True]
    """
    content, name = storage.fetch(path, max_bytes)
    head = bytes(content.getbuffer()[: file.MOST_BYTES + 1])
    if file.holds_rules(head, name):
        return public.opened(head, name, path, history)
    if history is not None:
        raise errors.OptionError(f"history belongs to rules, and {name} holds none.")
    return Model(*storage.read(content, name, max_bytes))

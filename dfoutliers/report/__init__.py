"""`Report`: a first look at a whole table. `survey` gathers it, and `page` renders it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pyarrow as pa

from dfoutliers import frames
from dfoutliers.display.markup import page as document
from dfoutliers.explain import summary
from dfoutliers.files import Target, replacing
from dfoutliers.report.page import describe, render
from dfoutliers.report.survey import Survey

__all__ = ["Report"]


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """What ``df.outliers.report()`` found. Its frames are of the table's library.

    It shows in a notebook, prints as text and saves as HTML. It keeps no reference to the table.
    """

    _survey: Survey

    @property
    def summary(self) -> Any:
        """A row for each pattern, as ``df.outliers.summary`` gives them."""
        return summary.frame([line for line, _ in self._survey.patterns], self._survey.library)

    @property
    def columns(self) -> Any:
        """A row for each column: column, kind, n, n_missing, lower, upper, n_flagged and note.

        The limits are those of `detect`, and `n_flagged` counts the flagged values beyond them.
        They and `n_flagged` are missing where a column has none.
        """
        types = {"column": None, "kind": pa.string(), "n": pa.int64(), "n_missing": pa.int64()}
        types |= {"lower": None, "upper": None, "n_flagged": pa.int64(), "note": pa.string()}
        return self._frame(self._survey.profiles, types)

    @property
    def findings(self) -> Any:
        """The 50 strongest findings of `scan`."""
        return frames.wrap(self._survey.scanned).assign({})

    @property
    def rows(self) -> Any:
        """The strangest rows, strangest first: row, position, score, is_outlier, farthest, text.

        `farthest` names the value that adds most to the score. `text` is the row's explanation,
        and is missing where no single value is unusual enough to have one.
        """
        types = {"row": None, "position": pa.int64(), "score": pa.float64()}
        types |= {"is_outlier": pa.bool_(), "farthest": pa.string(), "text": pa.string()}
        return self._frame(self._survey.rows, types)

    @property
    def untested(self) -> Any:
        """What was passed over: the column, if it is about one, the test, and the reason."""
        types = {"column": None, "test": pa.string(), "reason": pa.string()}
        return self._frame(self._survey.omissions, types)

    def _frame(self, records: Sequence[object], types: Mapping[str, Any]) -> Any:
        data = {}
        for name, dtype in types.items():
            values = [getattr(record, name) for record in records]
            data[name] = values if dtype is None else pa.array(values, dtype)
        return frames.blank(self._survey.library).build(data)

    @cached_property
    def _body(self) -> str:
        return str(render(self._survey))

    def to_html(self) -> str:
        """One HTML document, with no script, that loads nothing.

        Returns
        -------
        str

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> df.outliers.report().to_html()[:15]
        '<!DOCTYPE html>'
        """
        return document("Outlier report", self._body)

    def save(self, path: Target) -> None:
        """Write `to_html` to a file, which is replaced whole or not at all.

        Parameters
        ----------
        path : path, URL or binary file object
            A URL such as "s3://..." needs fsspec.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"kg": [61, 64, 65, 68, 70, 71, 74, 77, 80, 720]})
        >>> df.outliers.report().save("report.html")
        """
        with replacing(path) as file:
            file.write(self.to_html().encode())

    def _repr_html_(self) -> str:
        return self._body

    def __repr__(self) -> str:
        return describe(self._survey)

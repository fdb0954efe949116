"""`Report`: a first look at a whole table. `survey` gathers it, and `page` renders it."""

from dataclasses import dataclass
from typing import Any

from dfoutliers import frames
from dfoutliers.display.markup import page as document
from dfoutliers.files import Target, replacing
from dfoutliers.report.page import Page

__all__ = ["Report"]


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """What ``df.outliers.report()`` found. Its frames are of the table's library.

    It shows in a notebook, prints as text and saves as HTML. It keeps no reference to the table.
    """

    _page: Page

    @property
    def summary(self) -> Any:
        """A row for each pattern, as ``df.outliers.summary`` gives them."""
        return self._frame("summary")

    @property
    def columns(self) -> Any:
        """A row for each column: column, kind, n, n_missing, lower, upper, n_flagged and note.

        The limits are those of `detect`, and `n_flagged` counts the flagged values beyond them.
        They and `n_flagged` are missing where a column has none.
        """
        return self._frame("columns")

    @property
    def findings(self) -> Any:
        """The 50 strongest findings of `scan`."""
        return self._frame("findings")

    @property
    def rows(self) -> Any:
        """The strangest rows, strangest first: row, position, score, is_outlier, farthest, text.

        `farthest` names the value that adds most to the score. `text` is the row's explanation,
        and is missing where no single value is unusual enough to have one.
        """
        return self._frame("rows")

    @property
    def untested(self) -> Any:
        """What was passed over: the column, if it is about one, the test, and the reason."""
        return self._frame("untested")

    def _frame(self, member: str) -> Any:
        """A copy, which the caller may change."""
        return frames.wrap(self._page.sections[member].frame).assign({})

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
        return document("Outlier report", self._page.html())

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
        return self._page.html()

    def __repr__(self) -> str:
        return self._page.text()

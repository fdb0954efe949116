"""The accessor's `parse`."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, Generic, cast

from dfoutliers.accessors.detectors import Names
from dfoutliers.backends import backend_for, parsing
from dfoutliers.result import FrameT


class Parsing(Generic[FrameT]):
    """The part of `Outliers` that converts text."""

    _native: Any

    def parse(
        self, columns: Names = None, formats: Mapping[Hashable, str | None] | str | None = None
    ) -> FrameT:
        """The frame with the numbers and dates that it holds as text in their own types.

        Each column gets one format, which its cells decide. Codes, versions and keys stay text. So
        does a column that can be read in two ways, with a warning that gives both formats. A unit
        or a percent sign is dropped, never converted: "12%" is 12. A cell that does not parse
        becomes missing, and a warning says what it held.

        Parameters
        ----------
        columns : name, list of names or polars selector, optional
            The columns to convert. By default all text, but not categorical columns.
        formats : dict, optional
            The format of some columns, as `roles` shows it in `read_as`. For dates it is a
            `strftime` pattern. For numbers it is an example that shows the decimal mark and the
            unit, such as "$1,234.5" or "1.234,5 kg". None leaves a column as text. With one column,
            a Series or an expression, the format alone will do.

        Returns
        -------
        DataFrame
            Numbers are float64. A LazyFrame or a Dask frame stays lazy. Its first rows are read,
            unless `formats` has all of `columns`.

        Examples
        --------
        >>> import pandas as pd
        >>> df = pd.DataFrame({"price": ["$1,200.50", "($45.00)"], "day": ["01/02/2024"] * 2})
        >>> df.outliers.parse(formats={"day": "%d/%m/%Y"})
            price        day
        0  1200.5 2024-02-01
        1   -45.0 2024-02-01
        """
        return cast(FrameT, parsing.parse(backend_for(self._native), columns, formats))

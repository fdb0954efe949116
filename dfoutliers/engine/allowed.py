"""`allow=`: values that the user knows to be right. They are never flagged, and shape no limit.

They are taken out of a column as it is read, so every method passes over them as over a gap.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from dfoutliers.columns import Column, Encoding, Floats
from dfoutliers.errors import ColumnError, OptionError, listing, unknown
from dfoutliers.frames import Table, arrow, scalars

Allow: TypeAlias = tuple[Any, ...] | dict[Hashable, tuple[Any, ...]]
"""The values of every column, or of some by name."""


def checked(allow: Any, table: Table, names: Sequence[Hashable]) -> Allow:
    """The option as tuples, if each value could occur in a tested column."""
    if not isinstance(allow, Mapping):
        return _values(allow, table, names)
    for name in allow:
        if name not in names:
            raise ColumnError(
                f"allow names {name!r}, which is not among the tested columns, {listing(names)}."
                if table.has(name)
                else unknown("allow column", name, table.names)
            )
    return {name: _values(values, table, [name]) for name, values in allow.items()}


def _values(values: Any, table: Table, names: Sequence[Hashable]) -> tuple[Any, ...]:
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise OptionError(
            f"allow must be a list of values, or a dict of such lists by column, not {values!r}."
        )
    found = tuple(values)
    encodings = [arrow.describe(arrow.value_type(table.dtype(name))) for name in names]
    for value in found:
        if not scalars.is_finite(value):
            raise OptionError(
                f"allow takes single, finite values, not {value!r}. Missing values are never "
                "flagged, and infinities always are."
            )
        if not any(each.kind == "category" or len(_encoded([value], each)) for each in encodings):
            kinds = " or ".join(dict.fromkeys(map(arrow.spell, encodings)))
            raise OptionError(f"allow has {value!r}, but {listing(names)} can hold only {kinds}.")
    return found


def _encoded(values: Iterable[Any], encoding: Encoding) -> Floats:
    """Those of the values that are of a column's kind, on its scale."""
    if encoding.kind == "category":
        return np.flatnonzero([label in values for label in encoding.labels]).astype(np.float64)
    found = []
    for value in values:
        with suppress(OptionError):
            as_number = encoding.kind == "boolean" and isinstance(value, bool | np.bool_)
            found.append(scalars.encoded("allow", int(value) if as_number else value, encoding))
    return np.array(found)


def values_of(allow: Allow | None, column: Column) -> Floats:
    """A column's allowed values, encoded."""
    values = allow.get(column.name, ()) if isinstance(allow, dict) else allow or ()
    return _encoded(values, column.encoding)


def set_aside(allow: Allow | None, column: Column) -> Column:
    """The column with its allowed values missing, and marked."""
    if not allow or not (allowed := np.isin(column.values, values_of(allow, column))).any():
        return column
    return replace(column, values=np.where(allowed, np.nan, column.values), allowed=allowed)


def by_column(allow: Any, table: Table, names: Sequence[Hashable]) -> dict[Hashable, Any]:
    """The option as a dict, in which each value of a list goes to the columns that can hold it."""
    whole = checked(allow, table, names)
    if isinstance(whole, dict):
        return dict(whole)
    found: dict[Hashable, Any] = {}
    for name in names:
        encoding = arrow.describe(arrow.value_type(table.dtype(name)))
        labels = encoding.kind == "category"
        found[name] = [each for each in whole if labels or len(_encoded([each], encoding))]
    return found

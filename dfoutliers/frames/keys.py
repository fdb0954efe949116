"""Group keys: from key columns to codes, and from new rows to the groups of a fit."""

from __future__ import annotations

import contextlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from dfoutliers.columns import Ints
from dfoutliers.errors import ColumnTypeError
from dfoutliers.frames import arrow
from dfoutliers.frames.table import Table
from dfoutliers.stats.groups import Groups

UNNAMED = "(group)"
"""The key of groups that polars has made, and whose own keys it does not tell."""


@dataclass(frozen=True, eq=False)
class Keys:
    """The key of each group: an array for each of `names`. No names means one group."""

    names: tuple[Hashable, ...] = ()
    values: tuple[pa.Array, ...] = ()

    @property
    def count(self) -> int:
        return len(self.values[0]) if self.names else 1

    def spell(self, group: int) -> str:
        """One group's key, for a message or a title."""
        pairs = zip(self.names, self.values, strict=True)
        return ", ".join(f"{name}={values[int(group)].as_py()!r}" for name, values in pairs)

    def take(self, groups: Ints) -> Keys:
        return Keys(self.names, tuple(values.take(groups) for values in self.values))

    def find(self, other: Keys) -> Ints:
        """The place of each of `other`'s groups among these, or -1."""
        both, codes = Keys.union([self, other])
        place = np.full(both.count, -1, np.intp)
        place[codes[: self.count]] = np.arange(self.count)
        return np.asarray(place[codes[self.count :]])

    @classmethod
    def union(cls, parts: Sequence[Keys]) -> tuple[Keys, Ints]:
        """The sorted keys of all the parts, and the new code of each part's groups in turn."""
        names = parts[0].names
        if not names:
            return cls(), np.zeros(len(parts), np.intp)
        columns = zip(*(part.values for part in parts), strict=True)
        codes, distinct = _number(list(map(_joined, names, columns)))
        return cls(names, distinct), codes


def group(table: Table, by: Sequence[Hashable]) -> tuple[Groups, Keys]:
    """Group a table's rows, in key order. A missing key is a group of its own, and comes last."""
    if not by:
        return Groups(len(table)), Keys()
    for name in by:
        if arrow.kind_of(table.dtype(name)) is None:
            raise ColumnTypeError(f"Column {name!r} has a type that cannot serve as a group key.")
    codes, distinct = _number([table.array(name) for name in by])
    return Groups(len(table), len(distinct[0]), codes), Keys(tuple(by), distinct)


def _number(columns: Sequence[Any]) -> tuple[np.ndarray, tuple[pa.Array, ...]]:
    codes, *distinct = arrow.factorize(columns[0])
    for column in columns[1:]:
        inner, values = arrow.factorize(column)
        width = max(len(values), 1)
        codes, pairs = arrow.factorize(pa.array(codes.astype(np.int64) * width + inner))
        left, right = np.divmod(pairs.to_numpy(), width)
        distinct = [*(known.take(left) for known in distinct), values.take(right)]
    return codes, tuple(distinct)


def _joined(name: Hashable, arrays: Sequence[pa.Array]) -> pa.Array:
    """Keys end to end, in one type. They may differ only as readers make them: 7 and 7.0, say."""
    blanked = [each if each.null_count < len(each) else pa.nulls(len(each)) for each in arrays]
    types = [each.type for each in blanked if each.type != pa.null()] or [arrays[0].type]
    for other in types[1:]:
        arrow.require_match(name, other, arrow.describe(types[0]))
    for target in [*types, pa.float64()]:
        with contextlib.suppress(pa.ArrowException):
            return pa.concat_arrays([each.cast(target) for each in blanked])
    raise ColumnTypeError(f"The keys in column {name!r} cannot be compared with the fitted ones.")

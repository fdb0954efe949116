"""Queries that are built step by step: as nested SQL, or as a DuckDB relation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Self

import pandas as pd
import pyarrow as pa

from dfoutliers.backends.database.table import DatabaseTable, reading


@dataclass(frozen=True)
class Subquery:
    """The rows of a SELECT on a table's connection. Nothing runs until they are fetched."""

    table: DatabaseTable
    sql: str

    def select(self, terms: Sequence[str], where: str = "TRUE") -> Self:
        sql = f"SELECT {', '.join(terms)} FROM ({self.sql}) AS dfo_rows WHERE {where}"
        return replace(self, sql=sql)

    def aggregate(self, terms: Sequence[str], by: Sequence[str]) -> Self:
        """The columns `by`, and then the terms, for each group."""
        groups = f" GROUP BY {', '.join(by)}" if by else ""
        return replace(self, sql=self.select([*by, *terms]).sql + groups)

    def union(self, others: Sequence[Self]) -> Self:
        return replace(self, sql=" UNION ALL ".join(each.sql for each in [self, *others]))

    def first(self, count: int, order: str) -> Self:
        return replace(self, sql=f"{self.select(['*']).sql} ORDER BY {order} LIMIT {count}")

    def fetch(self) -> pd.DataFrame:
        """The rows as the driver's own objects."""
        description, rows = self.table.fetch(self.sql)
        return pd.DataFrame(rows, columns=[each[0] for each in description], dtype=object)


@dataclass(frozen=True)
class Relation:
    """The steps of `Subquery` on a DuckDB relation. SQL could name it only through a new view."""

    native: Any

    def select(self, terms: Sequence[str], where: str = "TRUE") -> Self:
        with reading("the relation"):
            return replace(self, native=self.native.filter(where).project(", ".join(terms)))

    def aggregate(self, terms: Sequence[str], by: Sequence[str]) -> Self:
        return replace(self, native=self.native.aggregate(", ".join([*by, *terms]), ", ".join(by)))

    def union(self, others: Sequence[Self]) -> Self:
        return replace(self, native=reduce(lambda a, b: a.union(b.native), others, self.native))

    def first(self, count: int, order: str) -> Self:
        return replace(self, native=self.native.order(order).limit(count))

    def fetch(self) -> pd.DataFrame:
        with reading("the relation"):
            found = pa.table(self.native)
        for at, field in enumerate(found.schema):
            if pa.types.is_interval(field.type):
                found = found.set_column(at, field.name, _durations(found[at]))
        frame: pd.DataFrame = found.to_pandas(types_mapper=pd.ArrowDtype)
        return frame


def _durations(intervals: pa.ChunkedArray) -> pa.Array:
    """DuckDB's intervals, in which a month has 30 days."""
    micro = [
        each and (30 * each.months + each.days) * 86_400_000_000 + each.nanoseconds // 1000
        for each in intervals.to_pylist()
    ]
    return pa.array(micro, pa.duration("us"))

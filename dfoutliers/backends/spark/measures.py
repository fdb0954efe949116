"""A Spark frame as rules see it. It runs the SQL that dbt is given."""

from collections.abc import Hashable, Sequence
from typing import Any

from pyspark.sql import functions as f

from dfoutliers.backends.measures import BATCH, SPARE, Measured, Tests
from dfoutliers.backends.spark.batches import collected, column, narrowed, require_distinct
from dfoutliers.frames import Table
from dfoutliers.sql.aggregates import Commonest, Count, Queries, Repeated

_SQL = Queries("spark", (), "")


class SparkMeasured(Measured):
    def sample(self, share: float) -> Table:
        read = narrowed(self.frame, [name for name in self.names if self.schema.kind(name)])
        return collected(read.sample(share, 0) if share < 1 else read)

    def _sums(self, sums: Sequence[Count]) -> Any:
        terms = [f.expr(_SQL.aggregate(s)).alias(f"{SPARE}{at}") for at, s in enumerate(sums)]
        found = self.frame.groupBy(*map(column, self.keys)).agg(*terms)
        return collected(found.select(_hash([*map(column, self.keys)]), "*")).native

    def _repeats(self, repeats: Sequence[Repeated], share: float, rows: int) -> Any:
        n, hashes = f.col("count"), []
        for each in repeats:
            chosen = f.rand(0) < (share if isinstance(each, Commonest) else 1)
            value = _hash([f.expr(_SQL.exact(field)) for field in each.fields])
            hashes.append(f.when(f.expr(_SQL.never_null(each.where)) & chosen, value))
        long = self.frame.select(_hash([*map(column, self.keys)]), f.array(*hashes).alias(SPARE))
        long = long.select(BATCH, f.posexplode(SPARE)).dropna()
        sizes = long.groupBy(BATCH, "pos", "col").count().groupBy(BATCH, "pos")
        return collected(sizes.agg(f.max(n), f.sum(n * (n > 1).cast("int")), f.sum(n))).native

    def marks(self, tests: Tests) -> list[Any]:
        flagging, names = [], []
        for name, (rows, flags) in tests.items():
            selects = _SQL.never_null(rows.where)
            if isinstance(rows, Repeated):
                selects += f" AND COUNT(*) OVER (PARTITION BY {_SQL.exact(rows.fields[0])}) > 1"
            flagging += [f.expr(selects)] * flags
            names.append(f.when(f.expr(selects), name))
        return [f.greatest(f.lit(False), f.lit(False), *flagging), f.concat_ws(", ", *names)]

    def flag(self, tests: Tests, names: Sequence[Hashable]) -> Any:
        require_distinct(self.native, names)
        return self.native.withColumns(dict(zip(names, self.marks(tests), strict=True)))

    def select(self, tests: Tests, flagged: bool) -> Any:
        marked = self.native.withColumn(SPARE, self.marks(tests)[0])  # WHERE takes no window
        return marked.where(f.col(SPARE) == flagged).drop(SPARE)


def _hash(columns: Sequence[Any]) -> Any:
    """Spark's hash skips a null wherever it stands, so the nulls are hashed too."""
    return f.xxhash64(f.lit(0), *columns, *(each.isNull() for each in columns)).alias(BATCH)

"""A Spark frame as rules see it. It runs the SQL that dbt is given."""

from collections.abc import Hashable, Sequence
from typing import Any

from pyspark.sql import functions as f

from dfoutliers.backends.measures import BATCH, SPARE, Measured, Tests
from dfoutliers.backends.spark.batches import collected, column, narrowed, require_distinct
from dfoutliers.frames import Table
from dfoutliers.sql.aggregates import Commonest, Count, Queries, Repeated, Total

_SQL = Queries("spark", (), "")


class SparkMeasured(Measured):
    def sample(self, share: float) -> Table:
        read = narrowed(self.frame, [name for name in self.names if self.schema.kind(name)])
        return collected(read.sample(share, 0) if share < 1 else read)

    @property
    def _batch(self) -> Any:
        return _hash(self.keys).alias(BATCH)

    def _sums(self, sums: Sequence[Count | Total]) -> Any:
        terms = [f.expr(_SQL.aggregate(each)).alias(f"{SPARE}{at}") for at, each in enumerate(sums)]
        found = self.frame.groupBy(*map(column, self.keys)).agg(*terms)
        return collected(found.select(self._batch, "*")).native

    def _repeats(self, repeats: Sequence[Repeated], stride: int, rows: int) -> list[Any]:
        n, hashes = f.col("count"), []
        for each in repeats:
            chosen = f.rand(0) * (stride if isinstance(each, Commonest) else 0) < 1
            value = _hash([field.name for field in each.fields])
            hashes.append(f.when(f.expr(_SQL.where(each.where)) & chosen, value))
        wide = self.frame.select(self._batch, f.array(*hashes).alias(SPARE))
        sizes = (
            wide.select(BATCH, f.posexplode(SPARE)).dropna().groupBy(BATCH, "pos", "col").count()
        )
        twins = f.sum(f.when(n > 1, n).otherwise(0))
        table = collected(sizes.groupBy(BATCH, "pos").agg(f.max(n), twins, f.sum(n)))
        return list(map(table.array, table.names))

    def marks(self, tests: Tests) -> list[Any]:
        flagging, names = [], []
        for name, (test, flags) in tests.items():
            selects = _SQL.where(test.where if isinstance(test, Repeated) else test)
            if isinstance(test, Repeated):
                key = _SQL.write.column(test.fields[0].name)
                selects += f" AND COUNT(*) OVER (PARTITION BY {key}) > 1"
            flagging += [f.expr(selects)] * flags
            names.append(f.when(f.expr(selects), name))
        return [f.greatest(f.lit(False), f.lit(False), *flagging), f.concat_ws(", ", *names)]

    def flag(self, tests: Tests, names: Sequence[Hashable]) -> Any:
        require_distinct(self.native, names)
        return self.native.withColumns(dict(zip(names, self.marks(tests), strict=True)))

    def select(self, tests: Tests, flagged: bool) -> Any:
        marked = self.native.withColumn(SPARE, self.marks(tests)[0])  # WHERE takes no window
        return marked.where(f.col(SPARE) == flagged).drop(SPARE)


def _hash(names: Sequence[Hashable]) -> Any:
    """Spark's hash skips a null wherever it stands, so the nulls are hashed too."""
    return f.xxhash64(f.lit(0), *map(column, names), *(column(name).isNull() for name in names))

"""A Spark frame as rules see it. It runs the SQL that dbt is given."""

import uuid
from collections.abc import Hashable, Sequence
from typing import Any

from pyspark.sql import functions as f

from dfoutliers.backends.measures import BATCH, SPARE, Measured, Tests
from dfoutliers.backends.spark.batches import collected, column, narrowed, require_distinct
from dfoutliers.engine.outputs import MASK
from dfoutliers.frames import Table
from dfoutliers.sql.aggregates import Commonest, Count, Queries, Repeated, aliased
from dfoutliers.sql.conditions import joined

_SQL = Queries("spark", (), "")


class SparkMeasured(Measured):
    reads_text = False

    def sample(self, share: float) -> Table:
        read = narrowed(self.frame, [name for name in self.names if self.schema.kind(name)])
        return collected(read.sample(share, 0) if share < 1 else read)

    def _batch_keys(self) -> list[Any]:
        """The keys without their collation, which would merge batches."""
        kinds = {name: self.frame.schema[name].dataType.typeName() for name in self.keys}
        return [
            column(name).cast("binary").cast("string")
            if kind.startswith("string")
            else column(name)
            for name, kind in kinds.items()
        ]

    def _sums(self, sums: Sequence[Count]) -> Any:
        keys = {f"{BATCH}{at}": key for at, key in enumerate(self._batch_keys())}
        terms = map(f.expr, aliased([*map(_SQL.aggregate, sums)], SPARE))
        # Spark Connect refuses to add no columns.
        keyed = self.frame.withColumns(keys) if keys else self.frame
        found = keyed.groupBy(*keys).agg(*terms)
        return collected(found.select(_hash([*map(f.col, keys)]), "*")).native

    def _repeats(self, repeats: Sequence[Repeated], share: float, rows: float) -> Any:
        hashes = []
        for each in repeats:
            chosen = f.rand(0) < (share if isinstance(each, Commonest) else 1)
            value = _hash([f.expr(_SQL.exact(field)) for field in each.fields])
            hashes.append(f.when(f.expr(_SQL.never_null(each.where)) & chosen, value))
        long = self.frame.select(_hash(self._batch_keys()), f.array(*hashes).alias(SPARE))
        long = long.select(BATCH, f.posexplode(SPARE)).dropna()
        sizes = long.groupBy(BATCH, "pos", "col").agg(f.expr("COUNT(*) AS dfo_n"))
        cases = "".join(f" WHEN {at} THEN {_SQL.of_sizes(each)}" for at, each in enumerate(repeats))
        found = sizes.groupBy(BATCH, "pos").agg(f.expr(f"CASE pos{cases} END AS n"), f.sum("dfo_n"))
        return collected(found).native

    def _tally(self, what: Repeated, most: int) -> Any:
        rows = self.frame.where(_SQL.never_null(what.where))
        values = rows.selectExpr(*aliased([*map(_SQL.exact, what.fields)], "key"))
        order = [f.desc("count"), *map(f.asc_nulls_last, values.columns)]
        return collected(values.groupBy(*values.columns).count().sort(*order).limit(most)).native

    def marks(self, tests: Tests) -> list[Any]:
        flagging = []
        names = []
        for name, (rows, flags) in tests.items():
            selects = f.expr(_SQL.windowed(rows))
            names.append(f.when(selects, name))
            if flags:
                flagging.append(selects)
        return [f.greatest(f.lit(False), f.lit(False), *flagging), f.concat_ws(", ", *names)]

    def mask(self, tests: Tests) -> Any:
        """A filter takes no window, so repeats are looked up in a temporary view of the frame."""
        write = Queries("spark", (), f"dfoutliers_{uuid.uuid4().hex}")
        flagging = [rows for rows, flags in tests.values() if flags]
        if any(isinstance(rows, Repeated) for rows in flagging):
            self.native.createTempView(write.table)
        return f.expr(joined([*map(write.counted, flagging)], "OR")).alias(MASK)

    def flag(self, tests: Tests, names: Sequence[Hashable]) -> Any:
        require_distinct(self.native, names)
        return self.native.withColumns(dict(zip(names, self.marks(tests), strict=True)))

    def select(self, tests: Tests, flagged: bool) -> Any:
        marked = self.native.withColumn(SPARE, self.marks(tests)[0])  # WHERE takes no window
        return marked.where(f.col(SPARE) == flagged).drop(SPARE)


def _hash(columns: Sequence[Any]) -> Any:
    """Spark's hash skips a null wherever it stands, so the nulls are hashed too."""
    return f.xxhash64(f.lit(0), *columns, *(each.isNull() for each in columns)).alias(BATCH)

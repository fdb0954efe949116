"""Fit a plan to a Spark frame: each group on a worker, or the only one on the driver."""

from collections.abc import Hashable
from functools import partial
from typing import Any

from pyspark.sql import functions as f

from dfoutliers.backends import survey
from dfoutliers.backends.base import Learnt
from dfoutliers.backends.spark import batches
from dfoutliers.backends.spark.batches import column
from dfoutliers.engine import notes
from dfoutliers.engine.fitted import Fitted, Fitting
from dfoutliers.engine.plan import Plan
from dfoutliers.errors import OptionError, TooLargeError, count
from dfoutliers.frames import Table

MOST_CELLS = 10_000_000
"""What the driver or one worker is given to fit at a time."""
_KEY = "__dfoutliers_key__"
_SIZE = "__dfoutliers_size__"


def learn(frame: Any, plan: Plan, trusted: bool) -> Learnt:
    if plan.method.history:
        raise OptionError("window= needs rows in order, and Spark's have none. Use time= instead.")
    frame = batches.narrowed(frame, plan.inputs)
    most = MOST_CELLS // len(plan.inputs)
    keys = [_key(frame, name) for name in plan.by]
    packed = [f.struct(keys).alias(_KEY)] if keys else []
    sizes = frame.groupBy(*packed).agg(f.count("*").alias(_SIZE))
    totals = sizes.agg(f.sum(_SIZE), f.max(_SIZE), f.count_if(f.col(_SIZE) > most)).first()
    rows, largest, large = (each or 0 for each in totals)
    if large and plan.method.timed:
        raise TooLargeError(
            f"A series has {largest:,} rows, and on Spark one may have {most:,}. Fit recent rows."
        )
    if not (plan.by and rows):
        table = _sample(frame, most, rows)
        fitting = Fitting.of(table, plan, trusted=trusted)
        said = f"Fitted on a random sample: {len(table):,} of {rows:,} rows." if large else ""
        return fitting.fitted, [said, *fitting.notes(judging=False)]

    sample = _sample(frame, survey.SURVEYED, rows)
    plan, like = survey.surveyed(plan, sample, rows, partial(_distinct, frame))

    def fit(table: Table) -> Learnt:
        fitting = Fitting.of(table, plan, trusted=trusted, like=like)
        return fitting.fitted, fitting.notes(judging=False)

    said = f"Fitted on a random sample of about {most:,} rows: {count(large, 'group')}."
    if large:
        too_large = f.broadcast(sizes.where(f.col(_SIZE) > most))
        joined = frame.withColumn(_KEY, f.struct(keys)).join(too_large, _KEY, "left")
        frame = joined.where(f.rand(0) < f.coalesce(most / f.col(_SIZE), f.lit(1.0)))
        frame = frame.drop(_KEY, _SIZE)
    # A task fits many small groups in one call.
    grouped = frame.repartition(max(10 * rows // most, 8), *keys)
    fits, found = zip(*batches.summaries(grouped, fit, whole=True), strict=True)
    return Fitted.join(fits)[0], [said if large else "", *notes.add(found)]


def _key(frame: Any, name: Hashable) -> Any:
    """NaN and null are one key, and so must reach one worker."""
    floating = frame.schema[name].dataType.typeName() in ("float", "double")
    return f.when(~f.isnan(column(name)), column(name) + 0.0) if floating else column(name)


def _sample(frame: Any, most: int, rows: int) -> Table:
    return batches.collected(frame.sample(most / rows, 0) if rows > most else frame)


def _distinct(frame: Any, name: Hashable) -> Table:
    return batches.collected(frame.select(column(name)).distinct())

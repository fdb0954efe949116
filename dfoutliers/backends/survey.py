"""What must be settled before the parts of a frame are fitted apart, on Dask or Spark."""

from collections.abc import Callable, Hashable
from dataclasses import replace

from dfoutliers.columns import Encoding
from dfoutliers.engine.fitted import read_batch
from dfoutliers.engine.plan import Plan, require_testable
from dfoutliers.frames import Table

SURVEYED = 100_000
"""The rows of a long frame from which roles and encodings are learnt."""


def surveyed(
    plan: Plan, sample: Table, rows: int, distinct: Callable[[Hashable], Table]
) -> tuple[Plan, dict[Hashable, Encoding]]:
    """The plan less the columns to leave out, and the encodings that all workers must share.

    `sample` is drawn from a frame of so many `rows`. It may lack a rare label, or all the values
    of a sparse column: `distinct` takes a pass to give each of a column's values once.
    """
    partial = len(sample) < rows
    sparse = {name: distinct(name) for name in plan.inputs if partial and sample.is_empty(name)}
    plan = plan.without(name for name in plan.columns if sparse.get(name, sample).is_empty(name))
    # Each worker repeats the plan's notes, so they must be sentences and not counts that add up.
    plan = replace(plan.for_table(sample), notes=tuple(map(str, plan.notes)))
    for name in plan.columns:
        require_testable(sparse.get(name, sample), name, plan.method)
    batch = read_batch(plan, {}, sample)
    like = {each.name: each.encoding for each in (*batch.columns, *batch.context)}
    for name, encoding in like.items():
        if partial and (name in sparse or encoding.kind == "category"):
            like[name] = (sparse.get(name) or distinct(name)).read(name).encoding
    return plan, like

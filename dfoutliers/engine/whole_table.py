"""A table in memory judged with all its columns, for the calls that look at everything."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dfoutliers.engine.fitted import Fitting, Run, run
from dfoutliers.engine.plan import Plan, make_plan
from dfoutliers.frames import Table
from dfoutliers.methods.cellwise import Cellwise


def runs(
    table: Table,
    by: Any = None,
    options: Mapping[str, Any] | None = None,
    reference: Table | None = None,
) -> list[Run]:
    """The run of `detect()` on the numbers, and one of `cellwise` on the dates, times and text.

    Either is absent if it has no column, and no column is tested in both. They are apart so that
    the numbers get the very verdicts that the verbs give them.
    """
    options, keys = (
        dict(options or {}),
        [] if by is None else table.resolve(by, "by key", table.index_names()),
    )
    free = {name: table.kind(name) for name in table.names if name not in keys}
    allow = options.pop("allow", None)
    numbers = [name for name, kind in free.items() if kind == "number"]
    others = [name for name, kind in free.items() if kind not in ("number", "boolean", None)]
    plans: list[Plan] = []
    if numbers:
        own = (
            {n: v for n, v in allow.items() if n not in others}
            if isinstance(allow, Mapping)
            else allow
        )
        plans.append(make_plan(table, None, "auto", by, options | {"allow": own}))
    if others:
        own = (
            {n: v for n, v in allow.items() if n in others} if isinstance(allow, Mapping) else None
        )
        shared = {"false_alarms": options.get("false_alarms", Cellwise.false_alarms), "allow": own}
        plan = make_plan(table, others, "cellwise", by, shared)
        plans.append(replace(plan, auto_selected=True, context=tuple(numbers), notes=()))
    if reference is None:
        return [run(table, plan) for plan in plans]
    return [Fitting.of(reference, plan, trusted=True).fitted.apply(table) for plan in plans]

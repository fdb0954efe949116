"""The eigen influence of a set of rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dfoutliers.engine import notes
from dfoutliers.engine.batch import InMemory
from dfoutliers.engine.by_row import RowFit
from dfoutliers.engine.fitted import read_batch
from dfoutliers.engine.plan import make_plan
from dfoutliers.errors import OptionError, listing
from dfoutliers.frames import Table
from dfoutliers.methods.eigen import Eigen


def influence(table: Table, rows: Any, columns: Any, options: Mapping[str, Any]) -> float:
    plan = make_plan(table, columns, Eigen.name, None, options)
    method = plan.method
    positions = np.unique(table.positions(rows))
    assert isinstance(method, Eigen)
    batch = read_batch(plan, {}, table)
    complete = batch.complete
    if complete.keep is not None and not (usable := complete.keep[positions]).all():
        lacking = listing(table.labels(positions[~usable]))
        raise OptionError(f"These rows have a missing or infinite value: {lacking}.")
    n = complete.groups.n_rows
    if n < method.fewest() or n - len(positions) < 2:
        raise OptionError(
            f"influence needs {method.fewest()} complete rows, and 2 outside the set; "
            f"there are {n:,}, and the set has {len(positions):,}."
        )
    notes.give([*plan.notes, complete.note])
    fit, _ = RowFit.uncut(plan, batch, InMemory(lambda: batch), trusted=False)
    with np.errstate(all="ignore"):
        points = fit.space(0).points([column.values for column in batch.columns], positions)
        return method.influence(fit.states[0], points)

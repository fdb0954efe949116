"""Whether a batch is new: no replay of an earlier one, and not dated far ahead.

Each function takes the `past` batches in order, less those that were themselves refused as stale.
"""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from dfoutliers.rules.forecast import DAY, usual_step
from dfoutliers.rules.history import PastBatch
from dfoutliers.rules.kinds import Fresh
from dfoutliers.rules.verdicts import RuleVerdict, of_faults

WRONG_YEAR = 330 * DAY
"""A batch that is dated this far past the last one, and not about today, has the wrong year."""
STEPS_AHEAD = 10
"""A batch is never far ahead within this many usual steps of the last one."""
ABOUT_TODAY = 10 * DAY
IN_SQL = 30
"""The latest batches, which a test in SQL compares a load with."""


def is_same(first: Any, second: Any) -> Any:
    """Whether fingerprints are those of the same rows, to within what engines differ by."""
    return np.greater_equal(1e-10 * np.abs(first), np.abs(first - second))


def verdict(rule: Fresh, batch: PastBatch, past: Sequence[PastBatch]) -> RuleVerdict:
    own = _fingerprint(rule, batch)
    twins = [each for each in past if is_same(_fingerprint(rule, each), own)]
    faults = []
    if twins and all(each.key != batch.key for each in twins):  # or it is a second try
        faults.append(f"the batch has the same rows as that of {twins[-1].key}")
    near, far = _horizons(rule, past)
    # Rules that were not updated for a year still pass today's batch, but none from the future.
    due = batch.due or -np.inf
    if rule.days_ahead is None and due > time.time() - ABOUT_TODAY:
        far = max(near, time.time() + ABOUT_TODAY)
    if due > far:
        faults.append(f"the batch is dated {batch.key}, far past {past[-1].key}")
    return of_faults(rule, batch.rows, (), faults)


def in_sql(rule: Fresh, fingerprint: Any, due: Any, past: Sequence[PastBatch]) -> Any:
    """The number of faults that `verdict` finds, as `dbt.Sql`. `due` is None if it is unknown."""
    faults = 0 * fingerprint
    first_try = 0 * fingerprint
    for batch in past[-IN_SQL:]:
        known = _fingerprint(rule, batch)
        if np.isfinite(known):
            is_twin = np.where(is_same(known, fingerprint), 1, 0)
            faults = faults + is_twin
            if due is not None:
                first_try = first_try + np.where(np.abs(due - batch.due) >= 1, 0, is_twin)
    faults = np.where(first_try >= 1, 0, np.minimum(faults, 1))  # a second try is no replay
    _, far = _horizons(rule, past)
    if due is not None and far < np.inf:
        faults = faults + np.where(due >= far + 1, 1, 0)
    return faults


def _fingerprint(rule: Fresh, batch: PastBatch) -> float:
    """NaN if there is nothing to compare."""
    is_known = rule.compare and batch.rows and rule.name in batch.measures
    return batch.measures[rule.name][0] if is_known else np.nan


def _horizons(rule: Fresh, past: Sequence[PastBatch]) -> tuple[float, float]:
    """In seconds: until when a batch follows the last as usual, and from when it is far ahead."""
    due = np.array([each.due for each in past], float)
    if len(due) < 2 or np.isnan(due).any():
        return np.inf, np.inf
    usual = STEPS_AHEAD * usual_step(due)
    ahead = max(usual, WRONG_YEAR) if rule.days_ahead is None else rule.days_ahead * DAY
    return float(due[-1] + usual), float(due[-1] + ahead)

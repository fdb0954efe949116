"""The one rule for blame: the wrong cell is the one whose repair leaves its row least odd."""

from collections.abc import Sequence

import numpy as np

from dfoutliers.columns import Bools, Floats, Ints
from dfoutliers.expected.checks import BREACH, PRIOR, Check, Relation, Rows, unlikeliness

MOST_FAULTS = 3
"""In one row."""
RIVAL = 0.25
"""A cell may be blamed if it has this share of the worst residual in its row, or is past its limit.
Twice as much where no repair is tried."""
RESULT = 2.5
"""The least suspicion of a broken relation's result. A total has no prediction of its own, so
without this its parts would take the blame for 16% of wrong totals, and not 7%."""
BYSTANDER = 0.75
"""The blame that a cell is spared if it breaks a relation, but is neither its result nor odd. At
twice this, a tenth of the wrong parts of sums go free."""


def blamed(checks: Sequence[Check], rows: Rows, repairs: bool) -> Floats:
    """Each tested cell's distance over its limit, which only the culprits are past.

    A wrong cell makes its neighbours look wrong too. So only the worst in a row is blamed, and
    the others are then judged without it. Models of format 2 try no `repairs`, and so
    blame the cells that they always did.
    The culprits are erased from `rows`.
    """
    relative = judged(checks, rows)
    found = relative.copy()
    odd = np.arange(len(rows.groups))
    for _ in range(MOST_FAULTS):
        worst = relative.max(axis=0)
        still = worst > 1
        if not still.any():
            break
        odd = odd[still]
        culprit = _culprits(checks, rows.take(odd), relative[:, still], repairs)
        rows.values[culprit, odd] = np.nan
        relative = judged(checks, rows.take(odd))
        gone = np.isnan(rows.values[: rows.tested, odd])
        found[:, odd] = np.where(gone, found[:, odd], np.minimum(relative, 1))
        found[culprit, odd] = np.maximum(worst[still], 1 + 1e-6)
    return found


def judged(checks: Sequence[Check], rows: Rows) -> Floats:
    """Each tested cell's distance over its limit."""
    relative = np.zeros((rows.tested, len(rows.groups)))
    for check in checks:
        check.judge(rows, relative)
    return relative


def _surprise(checks: Sequence[Check], rows: Rows) -> Floats:
    """Each tested cell's deviations from what is expected of it."""
    surprise = np.zeros((rows.tested, len(rows.groups)))
    for check in checks:
        check.weigh(rows, surprise)
    return surprise


def _culprits(checks: Sequence[Check], rows: Rows, relative: Floats, repairs: bool) -> Ints:
    """The column to blame in each row, given each cell's distance over its limit."""
    surprise = _surprise(checks, rows)
    suspicion = np.zeros_like(surprise)
    for check in checks:
        check.suspect(rows, suspicion)
    worst = relative.max(axis=0)
    rivals = relative > (np.minimum(RIVAL * worst, 1) if repairs else 2 * RIVAL * worst)
    bystanders = (relative == BREACH) & (surprise < PRIOR)
    if any(check.weighs_jointly for check in checks):
        rivals &= _in_most_breaches(checks, rows)
        # Only a relation's own `weigh` gives exactly this surprise.
        suspicion = np.maximum(suspicion, RESULT * (surprise == PRIOR))

    shares = surprise / np.maximum(surprise.max(axis=0), 1e-9)
    blame = (shares**2 if repairs else shares) + suspicion - BYSTANDER * bystanders
    disputed = rivals & (rivals.sum(axis=0) > 1) & repairs
    for column in np.flatnonzero(disputed.any(axis=1)).tolist():
        repaired = rows.take(np.flatnonzero(disputed[column]))
        repaired.values[column] = _expected(checks, repaired, column)[1]
        blame[column, disputed[column]] -= unlikeliness(_surprise(checks, repaired)).sum(axis=0)
    return np.asarray(np.where(rivals, blame.round(6), -np.inf).argmax(axis=0))


def _in_most_breaches(checks: Sequence[Check], rows: Rows) -> Bools:
    """The tested cells that take part in the most of their row's broken relations, if it has any.

    A dew point above the temperature shows that one of those two is wrong, and not the humidity.
    """
    breaches = np.zeros(rows.values.shape, np.intp)
    for check in checks:
        if isinstance(check, Relation):
            breaches[list(check.columns)] += check.broken_in(rows)
    tested = breaches[: rows.tested]
    return np.asarray(tested == tested.max(axis=0))


def _expected(checks: Sequence[Check], rows: Rows, column: int) -> Floats:
    """Relations come last among the checks, and so have the last word."""
    found = np.full((3, len(rows.groups)), np.nan)
    for check in checks:
        check.band(rows, column, found)
    return found


def band(checks: Sequence[Check], rows: Rows, column: int, over: Floats) -> Floats:
    """One column's lower limits, expected values and upper limits, by the rest of each row.

    `over` is what `blamed` gave. The culprits predict nothing, and are erased from `rows`.
    """
    value = rows.values[column].copy()
    wrong = over > 1
    rows.values[: rows.tested][wrong] = np.nan
    rows.values[column] = value
    found = _expected(checks, rows, column)
    # A cell that took the blame for a rival's residual is moved too.
    inside = wrong[column] & (found[0] <= value) & (value <= found[2])
    found[:, inside] = found[1, inside]
    return found

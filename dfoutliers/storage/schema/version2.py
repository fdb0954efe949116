"""Version 2 stored a prediction for each group, with a record for each of its columns."""

from typing import Any

import numpy as np

from dfoutliers.engine.auto import AutoFit
from dfoutliers.engine.by_cell import CellFit
from dfoutliers.engine.checks.context import InContext
from dfoutliers.expected.given import Given
from dfoutliers.expected.regression.prediction import Prediction
from dfoutliers.expected.regression.scale import Scale
from dfoutliers.expected.regression.tables import SIDE, Side, Table
from dfoutliers.expected.regression.terms import Terms
from dfoutliers.storage.values import require

_NO_SCALE = [0, 1, 1, 0, None, 0, 1, 1]


def cells(method: Any, alone: Any, contexts: Any, texts: Any) -> CellFit:
    require(len(contexts) == len(texts), "the fit")
    checks = (
        InContext(_prediction(group, old, limits[old.targets]), bool(exact), method.tolerance)
        for group, context in enumerate(contexts)
        if context
        for exact, (old, limits) in enumerate(zip(context.predictions, context.limits, strict=True))
        if np.isfinite(limits).any()
    )
    return CellFit(method, alone, tuple(checks), texts)


def auto(method: Any, cells: Any, rows: Any) -> AutoFit:
    return AutoFit(**vars(rows), cells=cells)


def given(predictions: Any, usual: Any) -> Given:
    found = (_prediction(at, old, np.ones(1)) for at, old in enumerate(predictions) if old)
    return Given(tuple(found), usual)


def _prediction(group: int, old: Any, limits: Any) -> Prediction:
    # Each term's kind, column and mark. The lines, which had 0 for their knot, now come first.
    terms: list[tuple[bool, int, float]] = []
    for at, each in enumerate(old.terms):
        marks = [-np.inf, *each.knots] if each.scale else each.categories
        own = [(not each.scale, at, mark) for mark in marks] + [(True, at, np.inf)] * each.gaps
        terms += own if each.size else []
    order = np.argsort([indicator for indicator, _, _ in terms], kind="stable")
    indicator, column, mark = np.reshape(terms, (-1, 3))[order].T
    line = indicator == 0
    column = column.astype(np.intp)
    weights = np.array([old.center, old.spread])[..., [0, *order + 1]]
    weights[..., 0] -= weights[..., 1:] @ np.where(line & np.isfinite(mark), mark, 0)

    scales = (vars(each.scale).values() if each.scale else _NO_SCALE for each in old.terms)
    numbers = [[not e.scale, e.step, *scale] for e, scale in zip(old.terms, scales, strict=True)]
    # Each of these is one group by columns by one.
    nominal, step, *scale = np.array(numbers, float).T[:, None, :, None]
    # The lines' columns and knots, and then the indicators' columns and marks, for one group.
    parts = (part[None] for kept in (line, ~line) for part in (column[kept], mark[kept, None]))
    design = Terms(Scale(*scale), nominal > 0, step, *parts)

    sides = [Side(at, each.cuts, not each.scale) for at, each in enumerate(old.terms)]
    pairs = [
        (p.target, (sides[p.first], sides[p.second]), p.table.reshape(SIDE, -1)) for p in old.pairs
    ]
    fine = [(f.target, (Side(f.column, f.edges),), f.table) for f in old.fine_tables]
    tables = tuple(Table(int(old.targets[place]), *rest) for place, *rest in pairs + fine)
    limits = np.where(np.isinf(limits), np.nan, limits)[:, None]
    arrays = (*weights, old.typical, old.tail, old.blur, old.influence, limits)
    return Prediction(np.array([group]), old.targets, design, (tables,), *(a[None] for a in arrays))

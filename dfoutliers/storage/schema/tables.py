"""The records of a fitted table, and of what columns predict of each other."""

from typing import Any

from dfoutliers.engine.auto import AutoFit
from dfoutliers.engine.by_cell import CellFit
from dfoutliers.engine.checks import related
from dfoutliers.engine.checks.excuses import Excuses
from dfoutliers.engine.checks.linear import Lines
from dfoutliers.engine.in_context import Curves, InContext
from dfoutliers.expected.given import model, prediction, scale, terms
from dfoutliers.expected.relations import Formula, Order
from dfoutliers.expected.text import TextModel, dependencies, shape, spelling
from dfoutliers.frames.roles import Role
from dfoutliers.storage.schema.record import Record
from dfoutliers.storage.values import require


def _cells_of_version2(method: Any, alone: Any, contexts: Any, texts: Any) -> CellFit:
    require(len(contexts) == len(texts), "the fit")
    return CellFit(method, alone, (Curves(contexts, method.tolerance),), texts)


RECORDS = (
    Record(
        "cells",
        CellFit,
        "method alone checks texts excuses seen roles=column_roles shown",
        _cells_of_version2,
    ),
    Record("role", Role, "name reason lower upper"),
    Record("lines", Lines, "column label logged center unit weight noise limit"),
    Record("curves", Curves, "contexts tolerance"),
    Record("formula check", related.Exact, "formula"),
    Record("order check", related.Ordered, "order usual longest"),
    Record("lag check", related.Prompt, "order usual longest"),
    Record("formula", Formula, "target terms weights constant product slack share"),
    Record("order", Order, "first second slack"),
    Record("excuses", Excuses, "places values"),
    Record("in context", InContext, "predictions limits"),
    Record("cells then rows", AutoFit, "method cells rows sparse"),
    Record("text", TextModel, "judged spellings shapes dependencies seen kept"),
    Record("spelling", spelling.Spelling, "counts mistyped closed tidy normalised"),
    Record("shape", shape.Shape, "forms pattern fault example known families"),
    Record("dependency", dependencies.Dependency, "key column keys values sizes"),
    Record("given", model.Given, "predictions usual"),
    Record(
        "prediction",
        prediction.Prediction,
        "terms targets center spread typical tail blur influence pairs fine_tables",
    ),
    Record("scale", scale.Scale, "center span sign edge pole middle spread knee"),
    Record("terms", terms.Terms, "scale knots categories cuts gaps size step"),
    Record("pair", terms.Pair, "target first second table"),
    Record("fine table", terms.FineTable, "target column edges table"),
)

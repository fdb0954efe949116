"""The records of a fitted table, and of what columns predict of each other."""

from dfoutliers.engine.auto import AutoFit
from dfoutliers.engine.by_cell import CellFit
from dfoutliers.engine.in_context import InContext
from dfoutliers.expected.given import model, prediction, scale, terms
from dfoutliers.expected.text import TextModel, dependencies, shape, spelling
from dfoutliers.storage.schema.record import Record

RECORDS = (
    Record("cells", CellFit, "method alone contexts texts"),
    Record("in context", InContext, "predictions limits"),
    Record("cells then rows", AutoFit, "method cells rows"),
    Record("text", TextModel, "judged spellings shapes dependencies seen"),
    Record("spelling", spelling.Spelling, "counts mistyped closed tidy"),
    Record("shape", shape.Shape, "forms pattern fault example known"),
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

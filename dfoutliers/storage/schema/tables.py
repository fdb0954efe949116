"""The records of a fitted table, and of what columns predict of each other."""

from dataclasses import make_dataclass

from dfoutliers.engine.auto import AutoFit
from dfoutliers.engine.by_cell import CellFit
from dfoutliers.engine.checks import context
from dfoutliers.expected.given import Given
from dfoutliers.expected.regression import prediction, scale, tables, terms
from dfoutliers.expected.relations import Formula, Lag, Order
from dfoutliers.expected.text import TextModel, dependencies, shape, spelling
from dfoutliers.frames.roles import Role
from dfoutliers.storage.schema import version2
from dfoutliers.storage.schema.record import Record

_OF_VERSION_2 = {
    "in context": "predictions limits",
    "prediction": "terms targets center spread typical tail blur influence pairs fine_tables",
    "scale": "center span sign edge pole middle spread knee",
    "terms": "scale knots categories cuts gaps size step",
    "pair": "target first second table",
    "fine table": "target column edges table",
}
"""Records that only `version2` reads."""

_CELLS = "method alone checks texts excuses seen roles=column_roles shown"
_AUTO = "method n center unit labels states limit cells"
_REGRESSION = "groups targets terms tables center spread typical tail blur influence limits"

RECORDS = (
    *(Record(n, make_dataclass(n, keys.split()), keys) for n, keys in _OF_VERSION_2.items()),
    Record("cells", CellFit, _CELLS, version2.cells),
    Record("role", Role, "name reason lower upper"),
    Record("context check", context.InContext, "prediction exact tolerance"),
    Record("formula check", Formula, "target terms weights constant product slack share"),
    Record("order check", Order, "first second slack usual longest"),
    Record("lag check", Lag, "first second slack usual longest"),
    Record("cells then rows", AutoFit, _AUTO, version2.auto),
    Record("text", TextModel, "judged spellings shapes dependencies seen kept"),
    Record("spelling", spelling.Spelling, "counts mistyped closed tidy normalised"),
    Record("shape", shape.Shape, "forms pattern fault example known families"),
    Record("dependency", dependencies.Dependency, "key column keys values sizes"),
    Record("given", Given, "predictions usual", version2.given),
    Record("regression", prediction.Prediction, _REGRESSION),
    Record("design", terms.Terms, "scale nominal step bent knots marked marks"),
    Record("scales", scale.Scale, "center span sign edge pole middle spread knee"),
    Record("table", tables.Table, "target sides means"),
    Record("side", tables.Side, "column edges nominal"),
)

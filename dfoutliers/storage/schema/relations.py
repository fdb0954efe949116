"""The records of what columns predict of each other."""

from dfoutliers.engine.checks import context
from dfoutliers.expected.given import Given
from dfoutliers.expected.regression import prediction, scale, tables, terms
from dfoutliers.expected.relations import Formula, Lag, Order
from dfoutliers.storage.schema import version2
from dfoutliers.storage.schema.record import Record

_REGRESSION = "groups targets terms tables center spread typical tail blur influence limits"

RECORDS = (
    Record(
        "context check",
        context.InContext,
        "prediction exact tolerance joint",
        since_version4="joint",
    ),
    Record("formula check", Formula, "target terms weights constant product slack share"),
    Record("order check", Order, "first second slack usual longest share", since_version4="share"),
    Record("lag check", Lag, "first second slack usual longest share", since_version4="share"),
    Record("given", Given, "predictions usual", version2.given),
    Record("regression", prediction.Prediction, _REGRESSION),
    Record("design", terms.Terms, "scale nominal step bent knots marked marks"),
    Record("scales", scale.Scale, "center span sign edge pole middle spread knee"),
    Record("table", tables.Table, "target sides means"),
    Record("side", tables.Side, "column edges nominal"),
)

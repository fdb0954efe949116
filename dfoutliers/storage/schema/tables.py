"""The records of a fitted table."""

from dataclasses import make_dataclass

from dfoutliers.engine.auto import AutoFit
from dfoutliers.engine.by_cell import CellFit
from dfoutliers.engine.by_given import GivenFit
from dfoutliers.engine.misses import MissRuling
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

_CELLS = "method alone checks texts excuses seen roles=column_roles shown rulings"
_COLUMNS = "method limits one_window expectations alone"
_AUTO = "method n center unit labels states limit cells"

RECORDS = (
    *(Record(n, make_dataclass(n, keys.split()), keys) for n, keys in _OF_VERSION_2.items()),
    Record("cells", CellFit, _CELLS, version2.cells, since_version4="rulings"),
    Record("columns given", GivenFit, f"{_COLUMNS} own_limits rulings"),
    Record("miss ruling", MissRuling, "group column source reach decision"),
    Record("role", Role, "name reason lower upper"),
    Record("cells then rows", AutoFit, _AUTO, version2.auto),
)

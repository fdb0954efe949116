"""The only records that a model file may hold. Each larger family has a module of its own."""

from dfoutliers.decide import Decision
from dfoutliers.engine.by_row import RowFit
from dfoutliers.methods import distance, eigen, stroud
from dfoutliers.methods.base import Limits
from dfoutliers.methods.rulings import Ruling
from dfoutliers.storage.schema import relations, series, tables, text, version3
from dfoutliers.storage.schema.record import Record

_LIMITS = "n center lower upper scale marks allowed codes factors usual apart"
_RULED = "kept_from kept_to extremes rulings"

_RECORDS = (
    Record(
        "limits",
        Limits,
        f"{_LIMITS} {_RULED}",
        since_version4=_RULED,
        to_version4=version3.with_rulings,
    ),
    Record("ruling", Ruling, "low high decision"),
    Record("decision", Decision, "kind certainty because factor"),
    Record("rows", RowFit, "method n center unit labels states limit"),
    Record("reference", stroud.Reference, "points strangeness sizes k trusted recognises left_out"),
    Record("spectrum", eigen.Spectrum, "n mean values vectors"),
    Record("neighbourhood", distance.Neighbourhood, "points most"),
)
_FAMILIES = (_RECORDS, series.RECORDS, tables.RECORDS, relations.RECORDS, text.RECORDS)
RECORDS = {record.name: record for family in _FAMILIES for record in family}

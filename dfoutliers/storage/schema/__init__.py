"""The only records that a model file may hold. Each larger family has a module of its own."""

from dfoutliers.engine.by_row import RowFit
from dfoutliers.methods import distance, eigen, stroud
from dfoutliers.methods.base import Limits
from dfoutliers.storage.schema import relations, series, tables, text
from dfoutliers.storage.schema.record import Record

_RECORDS = (
    Record("limits", Limits, "n center lower upper scale marks allowed codes factors usual apart"),
    Record("rows", RowFit, "method n center unit labels states limit"),
    Record("reference", stroud.Reference, "points strangeness sizes k trusted recognises left_out"),
    Record("spectrum", eigen.Spectrum, "n mean values vectors"),
    Record("neighbourhood", distance.Neighbourhood, "points most"),
)
_FAMILIES = (_RECORDS, series.RECORDS, tables.RECORDS, relations.RECORDS, text.RECORDS)
RECORDS = {record.name: record for family in _FAMILIES for record in family}

"""The records of limits on columns, and of the methods that judge whole rows."""

from dfoutliers.engine.by_row import RowFit
from dfoutliers.methods import base, distance, eigen, stroud
from dfoutliers.storage.schema.record import Record

RECORDS = (
    Record(
        "limits", base.Limits, "n center lower upper scale marks allowed codes factors usual apart"
    ),
    Record("rows", RowFit, "method n center unit labels states limit"),
    Record("reference", stroud.Reference, "points strangeness sizes k trusted recognises left_out"),
    Record("spectrum", eigen.Spectrum, "n mean values vectors"),
    Record("neighbourhood", distance.Neighbourhood, "points most"),
)

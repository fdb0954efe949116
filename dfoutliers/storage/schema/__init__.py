"""The only records that a model file may hold. Those of a fitted table are in `tables`."""

from dfoutliers.engine.by_column import ColumnFit
from dfoutliers.engine.by_row import RowFit
from dfoutliers.expected.time import forecast, habits, seasons
from dfoutliers.methods import distance, eigen, stroud
from dfoutliers.methods.base import Limits
from dfoutliers.storage.schema import tables
from dfoutliers.storage.schema.record import Record

_RECORDS = (
    Record("limits", Limits, "n center lower upper scale marks allowed codes factors usual apart"),
    Record("rows", RowFit, "method n center unit labels states limit"),
    Record("reference", stroud.Reference, "points strangeness sizes k trusted recognises left_out"),
    Record("spectrum", eigen.Spectrum, "n mean values vectors"),
    Record("neighbourhood", distance.Neighbourhood, "points most"),
    Record("columns", ColumnFit, "method limits one_window expectations alone"),
    Record("forecast", forecast.Forecast, "series scale trend seasons noise slack habits"),
    Record("habits", habits.Habits, "keys offsets leeway"),
    Record("series scale", forecast.Scale, "center unit log"),
    Record("trend", forecast.Trend, "start end step level slope errors past past_error"),
    Record("season", seasons.Season, "length rows calendar bins offsets"),
)
RECORDS = {each.name: each for each in (*_RECORDS, *tables.RECORDS)}

"""The records of one-column fits, and of what they expect from time."""

from dfoutliers.engine.by_column import ColumnFit
from dfoutliers.expected.time import forecast, seasons
from dfoutliers.expected.time.habits import Habits
from dfoutliers.expected.time.scale import Scale
from dfoutliers.storage.schema.record import Record

RECORDS = (
    Record("columns", ColumnFit, "method limits one_window expectations alone"),
    Record("forecast", forecast.Forecast, "series scale trend seasons noise slack habits"),
    Record("habits", Habits, "keys offsets leeway"),
    Record("series scale", Scale, "center unit log"),
    Record("trend", forecast.Trend, "start end step level slope errors past past_error"),
    Record("season", seasons.Season, "length rows calendar bins offsets"),
)

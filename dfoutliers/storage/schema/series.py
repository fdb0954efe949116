"""The records of limits on columns, and of their series."""

from dfoutliers.engine.by_column import ColumnFit
from dfoutliers.engine.growth import Growth
from dfoutliers.expected.time import forecast, habits, seasons
from dfoutliers.storage.schema.record import Record

RECORDS = (
    Record("columns", ColumnFit, "method limits one_window expectations alone"),
    Record(
        "forecast",
        forecast.Forecast,
        "series scale trend seasons noise slack habits phases deepest",
        since_version4="phases deepest",
    ),
    Record("growth", Growth, "time start end moved ratio low high floor ceiling"),
    Record("habits", habits.Habits, "keys offsets leeway"),
    Record("series scale", forecast.Scale, "center unit log"),
    Record("trend", forecast.Trend, "start end step level slope errors past past_error"),
    Record("season", seasons.Season, "length rows calendar bins offsets"),
)

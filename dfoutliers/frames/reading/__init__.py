"""Numbers and dates that are stored as text: which format a column has, and its values."""

from dfoutliers.frames.reading.choice import (
    GLANCE,
    SAMPLE,
    Reading,
    choose,
    format_of,
    may_hold_values,
    texts,
)
from dfoutliers.frames.reading.dates import is_date, iso_seconds
from dfoutliers.frames.reading.format import Format

__all__ = [
    "GLANCE",
    "SAMPLE",
    "Format",
    "Reading",
    "choose",
    "format_of",
    "is_date",
    "iso_seconds",
    "may_hold_values",
    "texts",
]

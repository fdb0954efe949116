"""The former home of `is_date`."""

from dfoutliers.frames.reading import is_date

__all__ = ["is_date"]

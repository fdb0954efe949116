"""Conditions as SQL, for each engine that people paste them into."""

from dfoutliers.sql.conditions import render
from dfoutliers.sql.writer import Writer

__all__ = ["Writer", "render"]

"""The only records that a model file may hold."""

from dfoutliers.storage.schema import methods, series, tables

RECORDS = {each.name: each for part in (methods, series, tables) for each in part.RECORDS}

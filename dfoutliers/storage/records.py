"""The only classes that a model file may name. Their names and fields are part of the format."""

from __future__ import annotations

from typing import Any

from dfoutliers.engine.auto import AutoFit
from dfoutliers.engine.by_cell import CellFit
from dfoutliers.engine.by_column import ColumnFit
from dfoutliers.engine.by_row import RowFit
from dfoutliers.engine.in_context import InContext
from dfoutliers.expected.given import model, prediction, scale, terms
from dfoutliers.expected.text import TextModel, dependencies, shape, spelling
from dfoutliers.expected.time import forecast, seasons
from dfoutliers.expected.time.scale import Scale
from dfoutliers.methods import base, distance, eigen, stroud

RECORDS: dict[str, Any] = {
    "columns": ColumnFit,
    "limits": base.Limits,
    "rows": RowFit,
    "cells": CellFit,
    "in context": InContext,
    "cells then rows": AutoFit,
    "text": TextModel,
    "spelling": spelling.Spelling,
    "shape": shape.Shape,
    "dependency": dependencies.Dependency,
    "reference": stroud.Reference,
    "spectrum": eigen.Spectrum,
    "neighbourhood": distance.Neighbourhood,
    "given": model.Given,
    "prediction": prediction.Prediction,
    "scale": scale.Scale,
    "terms": terms.Terms,
    "pair": terms.Pair,
    "fine table": terms.FineTable,
    "forecast": forecast.Forecast,
    "series scale": Scale,
    "trend": forecast.Trend,
    "season": seasons.Season,
}
NAMES = {kind: name for name, kind in RECORDS.items()}

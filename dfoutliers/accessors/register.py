"""Put `.outliers` on pandas and polars objects, and on Dask's and Spark's once imported."""

import importlib.util
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import pandas as pd
import polars as pl

from dfoutliers.accessors.outliers import Outliers

NAME = "outliers"


class _Accessor:
    """polars' own namespaces are cached on the frame, in a cycle that would keep it in memory."""

    def __get__(self, native: Any, owner: type) -> Any:
        return Outliers if native is None else Outliers(native)


def register() -> None:
    pd.api.extensions.register_dataframe_accessor(NAME)(Outliers)
    pd.api.extensions.register_series_accessor(NAME)(Outliers)
    for kind in (pl.DataFrame, pl.Series, pl.LazyFrame, pl.Expr):
        setattr(kind, NAME, _Accessor())
    # Before Spark 4, Connect's DataFrame is no subclass of the other.
    later = dict.fromkeys(["pyspark.sql", "pyspark.sql.connect.dataframe"], _register_spark)
    for name, add in {"dask.dataframe": _register_dask, **later}.items():
        if name in sys.modules:
            add(sys.modules[name])
        else:
            sys.meta_path.insert(0, _AfterImport(name, add))


def _register_spark(module: ModuleType) -> None:
    setattr(module.DataFrame, NAME, _Accessor())


def _register_dask(module: ModuleType) -> None:
    extensions = importlib.import_module(f"{module.__name__}.extensions")
    extensions.register_dataframe_accessor(NAME)(Outliers)
    extensions.register_series_accessor(NAME)(Outliers)


class _AfterImport:
    """An import hook that finds nothing itself: importing Dask up front would take a second."""

    def __init__(self, name: str, then: Callable[[ModuleType], None]) -> None:
        self._name, self._then, self._searching = name, then, False

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != self._name or self._searching:
            return None
        self._searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._searching = False
        if spec is not None and spec.loader is not None:
            loader: Any = spec.loader
            execute = loader.exec_module

            def exec_module(module: ModuleType) -> None:
                execute(module)
                if module.__name__ == self._name:
                    self._then(module)

            loader.exec_module = exec_module
        return spec

"""Put `.outliers` on pandas and polars objects, and on those of other engines once imported."""

import importlib.util
import sys
from types import ModuleType
from typing import Any

import pandas as pd

from dfoutliers.accessors.outliers import Outliers

CLASSES = {
    "polars": ("DataFrame", "Series", "LazyFrame", "Expr"),
    "dfoutliers.backends.database.table": ("DatabaseTable",),
    "duckdb": ("DuckDBPyRelation",),
    "dask.dataframe": ("DataFrame", "Series"),
    "pyspark.sql": ("DataFrame",),
    "pyspark.sql.connect.dataframe": ("DataFrame",),  # before Spark 4, no subclass of the other
}


class _Accessor:
    """A library's own namespaces are cached on the frame, in a cycle that keeps it in memory."""

    def __get__(self, native: Any, owner: type) -> Any:
        return Outliers if native is None else Outliers(native)


def register() -> None:
    pd.api.extensions.register_dataframe_accessor("outliers")(Outliers)
    pd.api.extensions.register_series_accessor("outliers")(Outliers)
    for name in CLASSES.keys() & sys.modules.keys():
        _attach(sys.modules[name])
    sys.meta_path.insert(0, _AfterImport())


def _attach(module: ModuleType) -> None:
    for name in CLASSES.get(module.__name__, ()):
        getattr(module, name).outliers = _Accessor()


class _AfterImport:
    """An import hook that finds nothing itself: importing Dask up front would take a second."""

    waiting = set(CLASSES)  # noqa: RUF012

    def find_spec(self, name: str, *_: Any) -> Any:
        if name not in self.waiting:
            return None
        self.waiting.remove(name)  # so that the other finders answer
        spec: Any = importlib.util.find_spec(name)
        self.waiting.add(name)  # as this may be a search that no import follows
        if spec and spec.loader:
            execute = spec.loader.exec_module

            def exec_module(module: ModuleType) -> None:
                execute(module)
                _attach(module)

            spec.loader.exec_module = exec_module
        return spec

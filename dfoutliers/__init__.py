"""Find, clean and explain outliers in pandas and polars frames.

Importing this package puts ``.outliers`` on their frames and Series: see `Outliers`.
"""

from dfoutliers.accessors.outliers import Outliers, outliers
from dfoutliers.accessors.register import register as _register
from dfoutliers.backends.database.table import table
from dfoutliers.errors import (
    ColumnError,
    ColumnTypeError,
    DatabaseError,
    DfOutliersError,
    MissingExtraError,
    ModelFileError,
    OptionError,
    OutlierError,
    OutlierWarning,
    TooLargeError,
)
from dfoutliers.model import Model, load
from dfoutliers.report import Report
from dfoutliers.result import Result
from dfoutliers.rules import Rules
from dfoutliers.version import __version__ as __version__

__all__ = [
    "ColumnError",
    "ColumnTypeError",
    "DatabaseError",
    "DfOutliersError",
    "MissingExtraError",
    "Model",
    "ModelFileError",
    "OptionError",
    "OutlierError",
    "OutlierWarning",
    "Outliers",
    "Report",
    "Result",
    "Rules",
    "TooLargeError",
    "load",
    "outliers",
    "table",
]

_register()

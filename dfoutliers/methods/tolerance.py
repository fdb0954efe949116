"""`tolerance=`: a distance from the expected value within which nothing is flagged."""

import datetime as dt
import re
from typing import Any

import numpy as np

from dfoutliers import options
from dfoutliers.columns import Encoding, Floats
from dfoutliers.errors import OptionError
from dfoutliers.frames import scalars

_PERCENT = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*%\s*")


def check(tolerance: Any) -> None:
    if not isinstance(tolerance, str | dt.timedelta | np.timedelta64):
        return None if tolerance is None else options.number("tolerance", tolerance, closed=True)
    if _PERCENT.fullmatch(tolerance) if isinstance(tolerance, str) else tolerance >= tolerance * 0:
        return
    raise OptionError(
        "tolerance must be a number of at least 0, a share such as '1%', or a timedelta, "
        f"not {tolerance!r}."
    )


def distance(tolerance: Any, expected: Floats, encoding: Encoding) -> Floats | float:
    """The tolerance around these encoded values."""
    if tolerance is None:
        return 0.0
    if not isinstance(tolerance, str):
        return scalars.encoded("tolerance", tolerance, encoding.of_differences)
    if encoding.temporal and encoding.kind != "duration":
        raise OptionError(
            f"A share of a {encoding.kind} has no meaning. Give tolerance as a timedelta."
        )
    return np.abs(expected + float(encoding.origin)) * float(tolerance.strip(" %")) / 100

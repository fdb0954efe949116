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
    """Require None, or a number, a share such as "1%" or a timedelta that is not negative."""
    if isinstance(tolerance, str):
        is_valid = bool(_PERCENT.fullmatch(tolerance))
    elif isinstance(tolerance, dt.timedelta | np.timedelta64):
        is_valid = bool(tolerance >= tolerance * 0)
    else:
        if tolerance is not None:
            options.number("tolerance", tolerance, closed=True)
        return
    if not is_valid:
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

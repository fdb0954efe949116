"""The one definition of a code: a number that people and programs write for a missing one."""

import numpy as np

from dfoutliers.columns import Bools, Floats

_POWERS = 10.0 ** np.arange(2, 16)
NINES = np.concatenate([[9], _POWERS - 1])
"""9, 99, 999 and so on: the largest number that fits a field."""
_WRITTEN = np.concatenate(
    [
        NINES,
        _POWERS - 0.1,
        _POWERS - 0.01,
        _POWERS - 2,  # surveys write 98 for "does not know", and 97 for "refused"
        _POWERS - 3,
        np.outer(NINES[2:] / 9, [7, 8]).ravel(),
    ]
)
_OVERFLOWS = [255, 2**15 - 1, -(2**15), 2**16 - 1, 2**31 - 1, -(2**31), 2**32 - 1]
_WELL_LOGS = -999.25

CODES = np.unique(np.concatenate([_WRITTEN, -_WRITTEN, _OVERFLOWS, [-1, _WELL_LOGS]]).round(2))


def is_code(values: Floats | float) -> Bools:
    """Whether numbers are written as codes are: -1, 99, -999.9, 98, 8888 or 65535.

    This is about their spelling alone. Whether one is a code where it stands is for `decide`.
    """
    nearest = CODES.take(CODES.searchsorted(values), mode="clip")
    return np.asarray(nearest == values)

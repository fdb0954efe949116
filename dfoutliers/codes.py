"""The one definition of a code: a number or a date that is written for a missing one."""

import numpy as np

from dfoutliers.columns import NANOSECONDS, Bools, Encoding, Floats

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
        np.outer(NINES[1:] / 9, [7, 8]).ravel(),
    ]
)
_OVERFLOWS = [
    255,
    2**15 - 1,
    -(2**15),
    2**16 - 1,
    2**31 - 1,
    -(2**31),
    2**32 - 1,
    2.0**63,
    -(2.0**63),
]
_WELL_LOGS = -999.25

CODES = np.unique(np.concatenate([_WRITTEN, -_WRITTEN, _OVERFLOWS, [-1, _WELL_LOGS]]).round(2))

_DAYS = """0001-01-01 1753-01-01 1800-01-01 1899-12-30 1899-12-31 1900-01-01 1901-01-01 1904-01-01
    1969-12-31 1970-01-01 2099-12-31 2100-01-01 2199-12-31 2262-04-11 2999-12-31 9999-12-31"""
PLACEHOLDERS = np.array(_DAYS.split(), "M8[D]").astype(np.float64) * NANOSECONDS["D"]
"""The first and the last days of systems and spreadsheets, in nanoseconds since 1970."""


def is_code(values: Floats | float) -> Bools:
    """Whether numbers are written as codes are: -1, 99, -999.9, 98, 8888 or 65535.

    This is about their spelling alone. Whether one is a code where it stands is for `decide`.
    """
    nearest = CODES.take(CODES.searchsorted(values), mode="clip")
    return np.asarray(nearest == values)


def is_code_of(values: Floats | float, encoding: Encoding) -> Bools:
    """`is_code` for a column's encoded values. A placeholder date may have any time of day."""
    if encoding.kind in ("date", "datetime"):
        instants = np.asarray(values)[..., None] + float(encoding.origin)
        return np.asarray((np.abs(instants - PLACEHOLDERS) < 0.999999 * NANOSECONDS["D"]).any(-1))
    if encoding.single:  # float32 holds -999.9 only to seven digits
        rounded = np.round(values, 2)
        values = np.where(np.float32(rounded) == values, rounded, values)
    return np.asarray(is_code(values) & (encoding.kind == "number" and not encoding.origin))

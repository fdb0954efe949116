"""The scales on which the noise of a measure does not depend on its size."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

DAY = 86_400.0


class Scale(NamedTuple):
    steady: Callable[[Any], Any]
    """From a measure to the scale."""
    shown: Callable[[Any, Any], Any]
    """The way back, given numpy or what stands in for it."""
    spell: Callable[[float], str]


def number(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:,.4g}"


def _log(size: Any) -> Any:
    return np.log(np.where(size > 0, size, np.nan))


def exact(value: float) -> str:
    return f"{value:,.15g}" if abs(value) >= 1e5 else f"{value:.15g}"


SHARE = Scale(
    lambda share: np.arcsin(np.sqrt(share)),
    lambda m, angle: m.power(m.sin(m.minimum(m.maximum(angle, 0), np.pi / 2)), 2),
    lambda share: f"{100 * share:.3g}%",
)
SIZE = Scale(_log, lambda m, log: m.exp(m.minimum(log, 600)), number)
COUNT = Scale(_log, lambda m, log: m.maximum(m.round(SIZE.shown(m, log)), 1), number)
DAYS = Scale(lambda days: days, lambda m, days: days, lambda days: f"{days:,.2f} days")


def soft(unit: float) -> Scale:
    """Logarithmic beyond `unit` on either side of 0, and linear within."""
    return Scale(
        lambda value: np.sign(value) * np.log1p(np.abs(value) / unit),
        lambda m, log: m.sign(log) * (SIZE.shown(m, m.abs(log)) - 1) * unit,
        number,
    )

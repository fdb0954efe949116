"""Checks for option values, so that every call words its errors alike."""

import functools
import inspect
import math
from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import ParamSpec, TypeVar

import numpy as np

from dfoutliers.errors import OptionError, unknown

P = ParamSpec("P")
R = TypeVar("R")


def choice(name: str, value: object, allowed: Sequence[str | None]) -> None:
    """Require one of a few words."""
    if not (value is None or isinstance(value, str)) or value not in allowed:
        raise OptionError(unknown(name, value, allowed))


def boolean(name: str, value: object) -> None:
    """Require True or False."""
    if not isinstance(value, bool | np.bool_):
        raise OptionError(f"{name} must be True or False, not {value!r}.")


def number(
    name: str, value: object, low: float = 0, high: float = math.inf, *, closed: bool = False
) -> None:
    """Require a number between two bounds, which count as allowed if `closed`."""
    if isinstance(value, float | Real) and not isinstance(value, bool):
        given = float(value)
        if math.isfinite(given) and (low <= given <= high if closed else low < given < high):
            return
    if high == math.inf:
        wanted = f"of at least {low:g}" if closed else f"above {low:g}"
    else:
        wanted = f"from {low:g} to {high:g}" if closed else f"above {low:g} and below {high:g}"
    raise OptionError(f"{name} must be a number {wanted}, not {value!r}.")


def whole(name: str, value: object, least: int, also: Sequence[str | None] = ()) -> None:
    """Require a whole number, or one of the words in `also`."""
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least:
        return
    if (value is None or isinstance(value, str)) and value in also:
        return
    others = "".join(f" or {word!r}" for word in also)
    raise OptionError(f"{name} must be a whole number of at least {least}{others}, not {value!r}.")


def known_keywords(function: Callable[P, R]) -> Callable[P, R]:
    """Let a call name the nearest real option, where Python would only reject an unknown one."""
    allowed = [name for name in inspect.signature(function).parameters if name != "self"]

    @functools.wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> R:
        for name in keywords.keys() - allowed:
            raise OptionError(unknown(f"{function.__name__} option", name, allowed))
        return function(*arguments, **keywords)

    return checked

"""A value for each group: an array, or a numpy scalar that holds for all of them.

numpy takes a microsecond over an array of one value, and a twentieth of that over a scalar. Code
that is written with these functions takes either, so a small column needs no code of its own.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy import ndarray

PerGroup: TypeAlias = ndarray[Any, Any]
"""To mypy, the scalar is an array without axes. It has the same arithmetic, but no length."""
F = TypeVar("F", bound=Callable[..., Any])


def unwrap(values: ndarray) -> PerGroup:
    """The entries as they are, or the scalar if there is one group: ``[7]`` gives 7."""
    return values[0] if len(values) == 1 else values


def collapse(values: ndarray) -> PerGroup:
    """The entries as they are, or a scalar if all are equal: ``[7, 7]`` gives 7."""
    return values[0] if len(values) == 1 or (values == values[0]).all() else values


def where(condition: PerGroup, yes: PerGroup | float, no: PerGroup | float) -> PerGroup:
    """As `np.where`."""
    if type(condition) is ndarray:
        return np.where(condition, yes, no)
    return yes if condition else no  # type: ignore[return-value]


def maximum(one: PerGroup | float, other: PerGroup | float) -> PerGroup:
    """As `np.maximum`: NaN wins."""
    if type(one) is ndarray or type(other) is ndarray:
        return np.maximum(one, other)
    return one if one >= other or one != one else other  # type: ignore[return-value]


def minimum(one: PerGroup | float, other: PerGroup | float) -> PerGroup:
    """As `np.minimum`: NaN wins."""
    if type(one) is ndarray or type(other) is ndarray:
        return np.minimum(one, other)
    return one if one <= other or one != one else other  # type: ignore[return-value]


def any_group(condition: PerGroup) -> bool:
    """Whether any entry is true. On a short array, this is quicker than `np.any`."""
    return bool(np.count_nonzero(condition) if type(condition) is ndarray else condition)


def take(values: PerGroup | float, groups: PerGroup | int) -> PerGroup:
    """The entries of some groups, given by numbers or by a mask. A scalar stays as it is."""
    return values[groups] if type(values) is ndarray else values  # type: ignore[return-value]


def cached_for_scalars(function: F) -> F:
    """Keep the latest answers for scalars, as the columns of a table are mostly of one length."""
    cached = functools.lru_cache(16)(function)

    @functools.wraps(function)
    def either(*arguments: Any) -> Any:
        return (function if ndarray in map(type, arguments) else cached)(*arguments)

    return cast(F, either)

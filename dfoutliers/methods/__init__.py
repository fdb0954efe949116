"""The registry. A method listed here gets every verb, every backend and the contract tests."""

from collections.abc import Mapping
from functools import lru_cache
from pkgutil import resolve_name
from types import NoneType
from typing import Any

from dfoutliers.errors import OptionError, unknown
from dfoutliers.methods.base import Method
from dfoutliers.methods.cellwise import CellsThenRows, Cellwise
from dfoutliers.methods.scorer import Scorer

_ALL = (
    "clubod.ClubOD",
    "chebyshev.Chebyshev",
    "stroud.StrOUD",
    "eigen.Eigen",
    "baselines.ZScore",
    "baselines.Chauvenet",
    "baselines.Mad",
    "baselines.Iqr",
    "distance.Distance",
    "cellwise.Cellwise",
    "stated.Quantile",
    "stated.Bounds",
)
_UNSET = ("time", "given", "window", "tolerance", "holidays")
METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (resolve_name(f"{__name__}.{entry.replace('.', ':')}") for entry in _ALL)
}


def create(name: Any, options: Mapping[str, Any], n_columns: int = 1) -> Method:
    """A method with these options. "auto" chooses by the number of columns."""
    why = ""
    internal = {}
    # To pass None for one of these is to leave it out, so it must not steer the choice.
    options = {n: v for n, v in options.items() if v is not None or n not in _UNSET}
    if hasattr(name, "fit"):
        allowed = tuple(option for option in Scorer.option_names() if option != "estimator")
        for option in options.keys() - allowed:
            raise OptionError(unknown("option for an estimator:", option, [*allowed, "by"]))
        return Scorer(estimator=name, **options)
    if isinstance(name, str) and name == "auto":
        # Each column has its own series, or its own prediction.
        by_column = n_columns == 1 or bool(options.keys() & {"time", "given"})
        name = "clubod" if by_column else "stroud"
        why = f" (method='auto' means {name} for {'one column' if n_columns == 1 else 'several'}.)"
        if n_columns > 1 and not options.keys() - set(Cellwise.option_names()):
            return CellsThenRows(threshold="gap", **options)
        if not by_column and not {"confidence", "fdr"} & set(options):
            options = {"threshold": "gap", **options}
        internal = {"small_groups": True} if by_column else {}
    if not isinstance(name, str) or name not in METHODS:
        raise OptionError(unknown("method", name, ["auto", *METHODS]))
    allowed = METHODS[name].option_names()
    for option in options:
        if option not in allowed:
            raise OptionError(unknown(f"{name} option", option, [*allowed, "by"]) + why)
    plain = all(type(value) in (str, float, int, bool, NoneType) for value in options.values())
    return (_made if plain else _made.__wrapped__)(name, **options, **internal)


@lru_cache(32, typed=True)
def _made(name: str, /, **options: Any) -> Method:
    """Checking the options is a good part of a small call, and a method never changes."""
    return METHODS[name](**options)


def stored(key: str) -> type[Method] | None:
    """The method that a model file names."""
    return CellsThenRows if key == "auto" else METHODS.get(key)

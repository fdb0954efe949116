"""The library's errors and its one warning category."""

import difflib
import os
import sys
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any

_PACKAGE = os.path.dirname(__file__) + os.sep
_silent = ContextVar("silent", default=False)


class DfOutliersError(Exception):
    """The base class of every error that dfoutliers raises."""


class OptionError(DfOutliersError, ValueError, TypeError):
    """An option is unknown, out of range, or makes no sense for the call."""


class ColumnError(DfOutliersError, ValueError, KeyError):
    """A column is unknown or named twice, or there is no column to test."""

    __str__ = Exception.__str__  # KeyError would print the message as a repr


class ColumnTypeError(ColumnError, TypeError):
    """A column's type does not suit the method or the model."""


class TooLargeError(DfOutliersError, ValueError):
    """The work is past a documented limit. The message names the option to lower."""


class ModelFileError(DfOutliersError, ValueError):
    """A file is not a saved model that this release can open."""


class DatabaseError(DfOutliersError):
    """A query failed, as when a table is missing or a connection is lost."""


class MissingExtraError(DfOutliersError, ImportError):
    """A feature needs an optional dependency."""


class OutlierError(DfOutliersError, ValueError):
    """``check`` refused a frame.

    Attributes
    ----------
    n_rows, n_flagged, n_untested : int
    columns : dict
        The number of flagged rows for each column that has any.
    rows : list
        The first offending rows: index labels for pandas, positions for polars.
    broken : DataFrame or None
        From `Rules.check`, the rows of `Rules.test` that failed. `columns` then has each column of
        those rules, with the most rows that break one of them: 0 for a rule on the whole batch.
        `n_flagged`, `n_untested` and `rows` are left empty, as `Rules.split` gives the rows.
    """

    def __init__(
        self,
        message: str,
        n_rows: int = 0,
        n_flagged: int = 0,
        n_untested: int = 0,
        columns: Mapping[Hashable, int] | None = None,
        rows: Iterable[Any] = (),
        broken: Any = None,
    ) -> None:
        super().__init__(message)
        self.n_rows = n_rows
        self.n_flagged = n_flagged
        self.n_untested = n_untested
        self.columns = dict(columns or {})
        self.rows = list(rows)
        self.broken = broken


class OutlierWarning(UserWarning):
    """Something was skipped, could not be tested, or looks wrong."""


@contextmanager
def silenced() -> Iterator[None]:
    """Give none of our warnings in this thread. `warnings.catch_warnings` would affect all."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


def warn(message: str) -> None:
    """Issue an `OutlierWarning` that points at the first line outside this package."""
    if _silent.get():
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, OutlierWarning, stacklevel=level)


def listing(items: Iterable[Any], most: int = 12, spell: Callable[[Any], str] = repr) -> str:
    """Spell out the first few items for a message."""
    shown = [spell(item) for item in items]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def unknown(what: str, given: object, allowed: Iterable[object]) -> str:
    """Word a wrong name: what it is, the nearest match, and what is allowed."""
    choices = list(allowed)
    spelled = {str(choice).strip().lower(): choice for choice in choices}
    near = difflib.get_close_matches(str(given).strip().lower(), spelled, n=1, cutoff=0.5)
    hint = f" Did you mean {spelled[near[0]]!r}?" if near else ""
    return f"Unknown {what} {given!r}.{hint} Allowed: {listing(choices, 20) or 'none'}."


def count(n: int, noun: str) -> str:
    """Write "1 row" or "1,200 rows"."""
    return f"{n:,} {noun}" if n == 1 else f"{n:,} {noun}s"

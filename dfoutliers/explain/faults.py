"""The lines of a summary that a user hands back as `faults=`."""

from collections.abc import Mapping, Sequence
from typing import Any

from dfoutliers import frames
from dfoutliers.engine.verdict import Key
from dfoutliers.errors import DfOutliersError, OptionError, count, listing
from dfoutliers.explain.summary import Line

TELLING = ("text", "first", "last")
"""The columns that tell a line from every other. Its text names its column and counts its rows."""


def given(faults: Any) -> list[tuple[Any, ...]]:
    """What tells each of the lines, from some rows of a summary or from one of them."""
    if isinstance(faults, Mapping) or getattr(faults, "ndim", 2) == 1:
        columns = {name: [faults[name]] for name in TELLING if name in faults}
    else:
        try:
            table = frames.wrap(faults)
        except DfOutliersError:
            raise OptionError(
                f"faults must be rows of summary(), not a {type(faults).__name__}."
            ) from None
        columns = {name: table.array(name).to_pylist() for name in TELLING if table.has(name)}
    if len(columns) < len(TELLING):
        lacking = listing(name for name in TELLING if name not in columns)
        raise OptionError(f"faults must be rows of summary(), but it has no column {lacking}.")
    return list(zip(*columns.values(), strict=True))


def keys_of(wanted: Sequence[tuple[Any, ...]], lines: Sequence[Line]) -> set[Key]:
    """The keys of the wanted lines among a frame's own, which must include them all."""
    known = {(line.sentence, line.first, line.last): line.key for line in lines}
    foreign = [each[0] for each in wanted if each not in known]
    if foreign:
        raise OptionError(
            f"faults has {count(len(foreign), 'line')} that this frame does not give, such as "
            f"{foreign[0]!r}. Take them from summary() of the same frame, with the same columns "
            "and options. Once a verb has changed the frame, call summary() again."
        )
    return {known[each] for each in wanted}

"""Finished findings, from any source, and the frame that holds them."""

import builtins
import dataclasses
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from dfoutliers.explain.clauses import Clause, rule
from dfoutliers.explain.density import Outlierness
from dfoutliers.frames import Table


@dataclass(frozen=True)
class Statement:
    """What is odd in one row. With no `property`, `text` says why nothing is."""

    position: int
    text: str
    property: Hashable | None = None
    value: str | None = None
    expected: str | None = None
    size: int | None = None
    outlierness: Outlierness | None = None
    strength: float = math.nan
    clauses: Sequence[Clause] = ()
    kind: str | None = None
    pattern: Hashable = None
    """What it shares with the findings that repeat it."""
    certain: bool = False
    """Whether the cell is wrong by itself, whatever else its row holds."""
    cause: str = ""
    """What it looks like, or the relation that it breaks."""
    limits: tuple[float, float] | None = None
    """Those of its whole column, if it lies beyond them."""

    @builtins.property
    def sentence(self) -> str:
        return self.text + f": {self.cause}" * bool(self.cause)

    def precedence(self) -> tuple[bool, bool, float]:
        """A cell that is wrong by itself accounts for whatever else looks odd in its row."""
        return not self.certain, self.kind == "row", -self.strength


_CLAUSE = pa.struct([(field.name, pa.string()) for field in dataclasses.fields(Clause)])
_TYPES = {
    "value": pa.string(),
    "outlierness": pa.float64(),
    "rarity": pa.float64(),
    "rule": pa.string(),
    "support": pa.float64(),
    "size": pa.int64(),
    "expected": pa.string(),
    "text": pa.string(),
    "strength": pa.float64(),
    "conditions": pa.list_(_CLAUSE),
}


def frame(table: Table, statements: Sequence[Statement], n_compared: int, measure: str) -> Any:
    """The findings in `table`'s library. Their support is a share of `n_compared` rows."""
    records = [_record(each, n_compared, measure) for each in statements]
    positions = np.array([each.position for each in statements], np.intp)
    names: Any = [each.property for each in statements]
    if all(isinstance(name, str) for name in table.names):
        names = pa.array(names, pa.string())
    else:
        names = np.fromiter(names, object, len(names))
    data = {"row": table.labels(positions) if statements else positions, "property": names}
    for name, dtype in _TYPES.items():
        data[name] = pa.array([record.get(name) for record in records], dtype)
    kinds = pa.array([each.kind for each in statements], pa.string())
    return table.build({**data, "position": positions, "kind": kinds})


def _record(found: Statement, n_compared: int, measure: str) -> dict[str, Any]:
    record = vars(found) | {"conditions": [vars(each) for each in found.clauses]}
    if found.size is not None:
        record |= {"rule": rule(found.clauses), "support": found.size / max(n_compared, 1)}
    if found.outlierness is not None:
        record |= {"outlierness": found.outlierness.by(measure), "rarity": found.outlierness.rarity}
    strength = None if math.isnan(found.strength) else found.strength
    return record | {"strength": strength, "text": found.sentence}

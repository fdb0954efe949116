"""Finished findings, from any source, and the frame that holds them."""

import builtins
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from dfoutliers import words
from dfoutliers.columns import Encoding
from dfoutliers.decide import Certainty
from dfoutliers.errors import count
from dfoutliers.explain.attributes import Population
from dfoutliers.explain.clauses import Clause, clause, where
from dfoutliers.explain.conditions import Finding
from dfoutliers.explain.density import Outlierness
from dfoutliers.frames import Table
from dfoutliers.sql import Writer

MOST_LISTED = 3
"""The usual values that a sentence names."""
_ARROW = {str: "string", Hashable: "string", int: "int64", float: "float64", bool: "bool"}
_CLAUSES = pa.list_(pa.struct(dict.fromkeys(Clause.__annotations__, pa.string())))
_TYPES: dict[str, Any] = {"row": None, "property": Hashable, "value": str, "outlierness": float}
_TYPES |= {"rarity": float, "rule": str, "support": float, "size": int, "expected": str}
_TYPES |= {"text": str, "strength": float, "conditions": _CLAUSES, "position": int, "kind": str}
_TYPES |= {"certainty": str}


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
    pattern: tuple[Hashable, ...] = ()
    """What it shares with the findings that repeat it: its column, its side and its kind."""
    certain: bool = False
    """Whether the cell is wrong by itself, whatever else its row holds."""
    outer: bool = False
    """Whether the value lies at either end of its column."""
    cause: str = ""
    """What it looks like, or the relation that it breaks."""
    limits: Sequence[float] = ()
    """Those of its whole column, if it lies beyond them."""
    certainty: Certainty = Certainty.POSSIBLE
    """What a search alone has found is no more than possible."""

    @builtins.property
    def sentence(self) -> str:
        return f"{self.text}: {self.cause}" if self.cause else self.text

    def precedence(self) -> tuple[bool, bool, float]:
        """A cell that is wrong by itself accounts for whatever else looks odd in its row."""
        wrong = self.certain and self.certainty > Certainty.POSSIBLE
        return not wrong, self.kind == "row", -self.strength


def of(finding: Finding, population: Population, write: Writer) -> Statement:
    """What a search found, in words."""
    case, peers, outlierness, strength = finding
    attribute = peers.attribute
    values = case.values.tolist()
    usual = peers.usual(case)
    name = attribute.column.name
    encoding = attribute.column.encoding
    value = values[peers.property]
    clauses = [clause(write, population.attributes[c[0]], c, values[c[0]]) for c in peers.rule]
    digits = words.digits_for(value, *(end for ends in usual for end in ends))
    ranges = [
        " to ".join(dict.fromkeys(spelt(end, encoding, digits) for end in ends))
        for ends in usual[:MOST_LISTED]
    ]
    if len(usual) > MOST_LISTED:
        ranges.append(count(len(usual) - MOST_LISTED, "other"))
    expected = " or ".join(filter(None, [", ".join(ranges[:-1]), *ranges[-1:]])) or "missing"
    text = f"{name} = {spelt(value, encoding, digits + 1)} is unusual{where(clauses)} "
    text += f"({count(peers.size, 'row')}; usually {expected})"
    kind = "context" if clauses else "text" if encoding.kind == "category" else "gross"
    said = text, name, words.spell(value, encoding), expected, peers.size, outlierness
    low, outer = attribute.whereabouts(value)
    return Statement(case.row, *said, strength, clauses, kind, (name, low, "context"), outer=outer)


def spelt(value: float, encoding: Encoding, digits: int = 5) -> str:
    return "missing" if math.isnan(value) else words.visible(words.spell(value, encoding, digits))


def frame(table: Table, statements: Sequence[Statement], n_compared: int, measure: str) -> Any:
    """The findings in `table`'s library. Their support is a share of `n_compared` rows."""
    labels = table.labels(np.array([each.position for each in statements], np.intp))
    records = [vars(each) | {"row": row} for row, each in zip(labels, statements, strict=True)]
    used = {clause.column for each in statements for clause in each.clauses}
    read = {str(name) for name in table.names if str(name) in used and table.format(name)}
    for record, each in zip(records, statements, strict=True):
        record |= {"text": each.sentence, "conditions": list(map(vars, each.clauses))}
        record["certainty"] = None if each.property is None else each.certainty.grade
        record["strength"] = None if math.isnan(each.strength) else each.strength
        if each.size is not None and (odd := each.outlierness):
            record["rule"] = " AND ".join(clause.sql for clause in each.clauses) or "TRUE"
            if any(clause.column in read for clause in each.clauses):
                record["rule"] = None  # SQL would compare their text, and not their values
                record["conditions"] = [vars(clause) | {"sql": None} for clause in each.clauses]
            record["support"] = each.size / max(n_compared, 1)
            record |= {"outlierness": odd.by(measure), "rarity": odd.rarity}
    rows = [list(map(record.get, _TYPES)) for record in records]
    return build(table, rows, _TYPES if rows else _TYPES | {"row": int})


def build(table: Table, rows: Sequence[Sequence[Any]], types: Mapping[str, Any]) -> Any:
    """A frame in `table`'s library, from the values of each row in the order of `types`.

    A type is `str`, `int`, `float`, `bool` or Arrow's; `Hashable` for the names of columns, which
    are text unless some are not; or None to leave it to the values.
    """
    data: dict[str, Any] = {}
    for at, (name, kind) in enumerate(types.items()):
        values = [row[at] for row in rows]
        if kind is Hashable and not all(isinstance(each, str | None) for each in values):
            data[name] = np.fromiter(values, object, len(values))
        else:
            data[name] = values if kind is None else pa.array(values, _ARROW.get(kind, kind))
    return table.build(data)

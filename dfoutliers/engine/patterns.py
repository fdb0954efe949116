"""A fault that is judged once, however many rows it has."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from dfoutliers.columns import Ints

KINDS = (
    *("code", "unit", "sign", "stuck", "run", "order", "formula"),
    *("gross", "text", "spike", "context", "row"),
    *("shift", "gap", "population"),
)
"""The last three are reported, and flag no row."""


@dataclass(frozen=True, eq=False)
class Pattern:
    """A row of `summary`. Those of a frame's parts are merged where all but `rows` agree."""

    kind: str
    column: Hashable
    rows: Ints
    """Positions in the batch, rising. For a kind that flags no row, those that it speaks of."""
    text: str
    """What the rows have in common, without their number: "fare looks 100 times too large"."""
    condition: Any = None
    """One that selects the rows, if any can. Its `Each` values are by group of the fit."""

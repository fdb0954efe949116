"""What a text cell should hold.

A label may be at fault by its `spelling`, its `shape` or the `damage` that a program did to it, and
a cell by `dependencies` on other columns. These checks only propose findings, which are weighed in
decide/text.py. `labels` and `keys` put them to it, and `model` holds what was learnt of a table.
The work is on distinct labels, and not on rows.
"""

from dfoutliers.expected.text.faults import Fault, Flaw, TextCells
from dfoutliers.expected.text.model import TextModel

__all__ = ["Fault", "Flaw", "TextCells", "TextModel"]

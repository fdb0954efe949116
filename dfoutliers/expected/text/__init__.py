"""What a text cell should hold.

A label may be at fault by its `spelling` or its `shape`, and a cell by `dependencies` on other
columns. `model` brings them together. The work is on distinct labels, and not on rows.
"""

from dfoutliers.expected.text.faults import Fault
from dfoutliers.expected.text.model import TextCells, TextModel

__all__ = ["Fault", "TextCells", "TextModel"]

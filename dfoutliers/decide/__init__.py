"""The one place that decides what is a fault, and how certain it is.

Odd is not wrong. A check only proposes a `Finding`, which keeps its evidence. `decide` looks for a
cause, which is what could have gone wrong, and for an innocent reading, which is how the cells
could be right after all:

    an innocent reading fits                possible, even if the cause is shown
    none fits, and the cause is suggested   likely
    none fits, and the cause is shown       sure

Nothing here flags a cell. The engine does, where the certainty is at least the one that the call
asks for, which by default is likely. So a possible fault is reported, and left alone.

Each other module here holds one family of findings, with a function for each of its causes and for
each of its innocent readings.
"""

from dfoutliers.decide.decision import Cause, Certainty, Decision, Finding, Grade, decide
from dfoutliers.decide.profile import Profile

__all__ = ["Cause", "Certainty", "Decision", "Finding", "Grade", "Profile", "decide"]

"""The one place that decides what is a fault, and how certain it is.

Odd is not wrong. A check only proposes a `Finding`, which keeps its evidence. `decide` looks for a
cause that the evidence shows, and for an innocent reading that fits it too.

Each other module here holds one family of findings, with a function for each of its causes and for
each of its innocent readings.
"""

from dfoutliers.decide.decision import Cause, Certainty, Decision, Finding, Grade, decide
from dfoutliers.decide.profile import Profile

__all__ = ["Cause", "Certainty", "Decision", "Finding", "Grade", "Profile", "decide"]

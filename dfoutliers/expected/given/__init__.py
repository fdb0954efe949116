"""Expected values from other columns.

`regression` fits a `prediction`, which is plain data, from `terms` on each column's `scale`.
`given=`, `cellwise`, `explain` and `scan` all use it.
"""

from dfoutliers.expected.given.model import FEWEST, SAMPLE, Given, fit

__all__ = ["FEWEST", "SAMPLE", "Given", "fit"]

"""Expected values from time: a season, a local level, and the noise around them.

`series` orders the rows, and `sifting` sets aside the faults that last. `seasons` and `habits`
find what repeats. `local` expects each fitted value from its neighbours on both sides. `forecast`
keeps what later rows need. All series go through each step together, as one flat array.
"""

from dfoutliers.expected.time.fitting import fit
from dfoutliers.expected.time.forecast import Forecast
from dfoutliers.expected.time.periods import check_options
from dfoutliers.expected.time.series import FEWEST

__all__ = ["FEWEST", "Forecast", "check_options", "fit"]

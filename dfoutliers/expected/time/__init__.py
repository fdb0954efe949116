"""Expected values from time: a season, a local level, and the noise around them.

`series` orders the rows, and `sifting` sets aside the faults that last. `seasons` and `habits`
find what repeats. `local` expects each fitted value from its neighbours on both sides, and `noise`
says how well. `incidents`, `outages` and `drifts` find what such a fit would follow. `forecast`
keeps what later rows need. All series go through each step together, as one flat array.
"""

from dfoutliers.expected.time.fitting import fit
from dfoutliers.expected.time.forecast import Forecast
from dfoutliers.expected.time.periods import check_options, holidays_asked
from dfoutliers.expected.time.series import FEWEST

__all__ = ["FEWEST", "Forecast", "check_options", "fit", "holidays_asked"]

"""The default search's constants. Those of the prediction are in expected/regression/.

Each was set on the development tables of benchmarks/planted_faults.py. "Found" is that benchmark's
share, and a cost is what it loses on all its tables, in points, when the heuristic is taken out.
The benchmark plants only numbers, so a heuristic for other faults names the case that needs it.
"""

import numpy as np

# Error rates. These are choices, not fits.
FALSE_ALARMS = 0.03
"""The share of the rows of normal noise that `explain` may give a finding."""
FALSE_DISCOVERIES = 0.2
"""The share of `scan`'s findings that may be chance, if the errors are normal."""

# What counts as a finding.
PLAIN = 4.0
"""A value this strong with no condition is reported with none."""
ISOLATED = 0.5
"""The least relative outlierness. It keeps every finding odd by the paper's measure too."""
WEAKEST = 2.5
"""No rule under this strength is a finding."""
LUCK = 2.5
"""The log likelihood ratio by which a rule must beat the luckiest one tried. Costs 1.9 found."""
STEP = 2.0
"""The log likelihood ratio that a further condition must add. It keeps idle ones out of rules."""
CONDITION_COST = 0.9
"""A rule's rank is its strength times this for each condition. It keeps rules short, and a
search ends at a condition that does not make up for it."""

# A value's strength among its peers.
GRAIN = 0.4
"""The spread that rounding hides, in steps: about that of a uniform error. Costs 2.6 found."""
FLOOR = 0.08
"""The least spread of any group, as a share of the column's. Tied peers would otherwise have 0."""
FREEDOM = 0.6
"""Degrees of freedom for each peer: a spread from quantiles proves less than one from moments."""
TAIL_ROWS = 300
"""Each so many peers let a tail be wider by the core's width. Or a batch of faults hides itself."""
ONE_CATEGORY = 4.5
"""The strength that one category may give without the prediction, as in "pregnant at 75"."""

# The order of `scan`.
FADES_TO = 3.5
"""Findings that recur fade towards this strength. Costs 3.5 found."""
FADES_OVER = 16
"""After so many of one pattern, a finding keeps a quarter of its strength over `FADES_TO`."""
OUTER = 0.01
"""The share at either end of a column whose findings fade sooner. Such values recur wherever a tail
is long or a clock passes midnight, and a few stand for the rest. Costs 1.4 found. A share of
0.025 finds 0.3 more, but 3 fewer of faults that are planted in the outer 2%."""
OUTER_FADES_OVER = 2
"""`FADES_OVER` for the values at either end of a column."""

FIRST_PLACES = 20
"""The places at the top of a scan that are shared among its patterns."""
PLACES_EACH = 3
"""One pattern, which is one side of one column, takes at most so many of the first places."""
RECURS = 10
"""Two patterns are one if their rules name each other's column. Between patterns of this many
findings, a rule of either is enough."""
GROSS = 40.0
"""The strength that a value gains for each e-fold past its column's limit, so it goes first."""
STRONGEST = 99.0
"""The strength of an infinite value. Every other strength is below it."""
AT_LIMIT = 5.5
"""The strength at a fitted limit, which lies about so many deviations out for normal noise."""

# A table's own time.
SERIES_ROWS = 24
"""The fewest rows of a series."""
SERIES_REPEATS = 0.05
"""The share of its rows that may repeat a time."""
SERIES_FILL = 0.05
"""Several series share their times: the rows fill this share of all pairs of time and key. Fewer
are a log of events, such as flights, that time and some label tell apart by chance."""
SERIES_GAIN = 0.6
"""Time is used for a column whose values differ from earlier ones by under this share of chance."""

# The breadth of the search. These trade time.
REACHES = np.array([0.3, 0.18, 0.1, 0.05, 0.02, 0.007, 0.002])
"""How far each window reaches to either side of the value, as a share of the rows."""
BEAM = 4
"""The rules that are narrowed further at each step."""
MOST_WINDOWED = 10
"""A property's rules draw on this many ordered attributes, and on all the others."""
PREDICTED = 1.25
"""No rule is sought for a number within this many deviations of its prediction."""
AMPLE = 8.0
"""A rule of this strength is not narrowed further."""
HOPE = 0.85
"""A rule of several conditions is not narrowed further under this share of the needed strength."""
SLICES = 12
"""Screening cuts an ordered attribute into this many slices of equal count."""
BIN = 0.1413
"""The width of screening's bins, on the unit-free scale. No round value falls on an edge."""
SUSPECTS = 4
"""The cells of a row that `scan` searches, the most promising first."""
SLACK = 0.92
"""A cell is searched if its screened strength is this share of the threshold."""
SPARE = 1.25
"""`scan` searches rows for this many times its `top`, as some searches find nothing."""

"""The prediction's constants.

They were set on the development tables of benchmarks/planted_faults.py. A cost is the points of
faults found by `scan` that are lost without the heuristic. Those with no constant here cost 3.3
(logarithms for skewed columns), 3.2 (allowing for heavy tails) and 1.9 (a local spread).
"""

SAMPLE = 6000
"""The rows that a prediction is fitted on."""
MOST_TERMS = 200
"""The most terms in one column's model, and the most category indicators in all."""
KNOTS = 4
"""The bends in each column's line. Costs 0.8."""
NOISE = 0.08
"""Every column is taken to be measured with this share of its spread as error. Costs 6.0."""
RIDGE = 0.3
"""The rows' worth of evidence that a term has no effect. It keeps rare categories solvable."""
KNEE = 2.5
"""Beyond this many deviations a scale is compressed, so that one wild value cannot steer a fit."""
STRETCH = 12
"""The rows in each cell of a fine table over one column, as of weather by date. Costs 2.6."""
GROUPS, MOST_PAIRED, PAIR_SAMPLE = 12, 10, 1500
"""The side of a table over two columns, and the columns and rows on which pairs are tried. No
planted fault needs it, but conditions that only work together do."""
LEAST_GAIN = 0.15
"""The share of the error that a table must remove, beyond what chance would."""
EXACT_NOISE, EXACT_GAIN = 1e-6, 0.5
"""A plain linear fit, with this noise, replaces the flexible one if its errors are under this share
of the other's noise. So a total that is off by a little is seen."""

"""How far each number is from what the other columns predict.

The prediction gives no rule, but it sees all columns at once. So it can tell which of two columns
that disagree is the odd one, and which cells deserve a search for a rule.
"""

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.expected.regression.fitting import NOISE, SAMPLE, Regression
from dfoutliers.explain.attributes import Population


class Residuals(Regression):
    def __init__(self, population: Population) -> None:
        values = population.values(population.shuffled[:SAMPLE])
        uses = [(not a.ordered, a.ordered and a.judged, a.context) for a in population.attributes]
        super().__init__(np.zeros(1, np.intp), values[None], *np.transpose(uses)[:, None])

    def residuals(self, values: Floats) -> tuple[Floats, Floats]:
        """Two measures of each cell's error, for values as attributes by rows; 0 if it has none.

        The first is signed, and allows for the local spread and the column's heavy tails. The
        second does neither, which makes it the better guide to which cell of a row is wrong.
        """
        predicted, found = self.prediction.predict(values[None]), np.zeros((2, *values.shape))
        errors = np.nan_to_num(predicted.errors)
        plain = np.abs(errors) / np.sqrt(self.typical**2 + self.blur**2 + NOISE**2)
        found[:, self.prediction.targets] = np.vstack([errors / predicted.spread, plain]).round(5)
        return found[0], found[1]

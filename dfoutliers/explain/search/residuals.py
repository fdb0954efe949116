"""How far each number is from what the other columns predict.

The prediction gives no rule, but it sees all columns at once. So it can tell which of two columns
that disagree is the odd one, and which cells deserve a search for a rule.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from dfoutliers.columns import Floats, Ints
from dfoutliers.engine.checks.context import InContext
from dfoutliers.engine.fitted import Run
from dfoutliers.expected.regression.fitting import NOISE, SAMPLE, Regression
from dfoutliers.expected.regression.prediction import Prediction
from dfoutliers.explain.attributes import Population


class Residuals:
    """The predictions that some `runs` made, and one more for the numbers that they left out."""

    def __init__(self, population: Population, runs: Sequence[Run]) -> None:
        attributes = population.attributes
        self.parts = list(_learnt(population, runs))
        done = {at for each, places in self.parts for at in places[each.targets]}
        left = [a.ordered and a.judged and at not in done for at, a in enumerate(attributes)]
        if any(left):
            values = population.values(population.shuffled[:SAMPLE])
            uses = [[not a.ordered for a in attributes], left, [a.context for a in attributes]]
            own = Regression(np.zeros(1, np.intp), values[None], *np.array(uses)[:, None])
            self.parts.append((own.prediction, np.arange(len(attributes))))
        says = np.zeros((len(attributes) + 1,) * 2)
        for each, places in self.parts:
            says[np.ix_(places[each.targets], places)] = each.influence[0].round(6)
        self.relevance = np.maximum(says, says.T)
        """Attributes by attributes: how much either has to say about the other."""

    def residuals(self, values: Floats) -> tuple[Floats, Floats]:
        """Two measures of each cell's error, for values as attributes by rows; 0 if it has none.

        The first is signed, and allows for the local spread and the column's heavy tails. The
        second does neither, which makes it the better guide to which cell of a row is wrong.
        """
        values = np.vstack([values, np.full(values.shape[1], np.nan)])
        found = np.zeros((2, *values.shape))
        for each, places in self.parts:
            predicted = each.predict(values[None, places])
            errors = np.nan_to_num(predicted.errors)
            plain = np.abs(errors) / np.sqrt(each.typical**2 + each.blur**2 + NOISE**2)
            found[:, places[each.targets]] = np.vstack([errors / predicted.spread, plain]).round(5)
        return found[0, :-1], found[1, :-1]


def _learnt(population: Population, runs: Sequence[Run]) -> Iterator[tuple[Prediction, Ints]]:
    """The flexible predictions of whole tables that lean on the population's context alone.

    Each comes with the attribute that each of its columns is, or -1 for one that is no context.
    """
    known = [a.context and (a.column.name, a.column.encoding) for a in population.attributes]
    for run in runs:
        fitted = run.by_cell.fitted
        batch = run.verdict.batch
        columns = [(each.name, each.encoding) for each in (*batch.columns, *batch.context)]
        places = np.array([known.index(each) if each in known else -1 for each in columns])
        for check in () if fitted.by else getattr(fitted.state, "checks", ()):
            flexible = isinstance(check, InContext) and not check.exact
            if flexible and not check.prediction.influence[..., places < 0].any():
                yield check.prediction, places

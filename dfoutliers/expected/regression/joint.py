"""How far each number lies from what all the others say of it together.

Temperature, dew point and humidity determine each other. If one is wrong, each misses its close
prediction about equally, and that prediction has no use for the month. Here every number is taken
to be so noisy that no few others can settle it. The month then has its say, and tells which of
the three is out of place.

This is a Gaussian model of the targets, given the terms of the other columns. With P the inverse
of its covariance, cell j lies (P x)_j / sqrt(P_jj) deviations from what the others predict.
"""

import numpy as np

from dfoutliers.columns import Floats
from dfoutliers.expected.regression.prediction import Prediction

NOISE = 0.5
"""The error of each target, as a share of its spread. On benchmarks/blame.py, 0.35 to 0.6 do as
well, and both 0.2 and 1 do worse."""
SAMPLE = 2000
"""The rows of a group that are enough for so coarse a model."""


def joint_weights(prediction: Prediction, block: Floats) -> Floats:
    """Groups by targets by terms: the weights that sum a row's terms to that many deviations."""
    terms = prediction.terms
    present = ~np.isnan(block).all(axis=1, keepdims=True)
    design = terms.design(block)[1] * present
    n = present.sum(axis=-1)

    predicted = ~np.isnan(prediction.typical)
    owned = (terms.owner[:, None] == prediction.targets[:, None]) & predicted
    of_target = owned.any(axis=1)
    # A target takes part as a plain line, without its bends and without the mark of its gaps.
    plain = np.zeros_like(of_target)
    plain[:, 1 : 1 + terms.bent.shape[1]] = np.isneginf(terms.knots[..., 0])
    ridge = np.where(of_target, np.where(plain, n * NOISE**2, 1e30), 1.0)
    ridge[terms.padding] = 1e30

    precision = np.linalg.inv(design @ design.mT + ridge[..., None] * np.eye(ridge.shape[1]))
    deviations = np.sqrt(precision.diagonal(axis1=1, axis2=2) / n)
    return np.asarray((owned & plain[:, None]) @ (precision / deviations[..., None]))

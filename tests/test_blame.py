"""Which cell of a broken formula is blamed."""

import numpy as np
import pandas as pd

import dfoutliers  # noqa: F401


def test_a_slip_in_a_computed_column_seldom_erases_its_inputs():
    rng = np.random.default_rng(0)
    weeks = rng.normal(45, 4, 2000).round()
    data = pd.DataFrame({"weeks": weeks, "wage": (weeks * rng.normal(20, 2, 2000)).round(2)})
    data["rate"] = (100 * data["wage"] / data["weeks"]).round(3)
    data.loc[:39, "rate"] += 150
    cells = data.outliers.detect(method="cellwise").cells[:40]
    assert (cells.sum(axis=1) == 1).all()
    assert cells["rate"].sum() >= 35

"""The warning that a model may not last."""

import numpy as np
import pandas as pd
import pytest

import dfoutliers as dfo


def table(n, rise):
    """Noise of deviation 1, which climbs by `rise` over the last two fifths of the rows."""
    ramp = np.interp(np.linspace(0, 1, n), [0.6, 0.9], [0, rise])
    return pd.DataFrame({"x": np.random.default_rng(0).normal(size=n) + ramp})


@pytest.mark.parametrize(("n", "rise"), [(60, 9), (1000, 2.6), (1000, -2.6), (50_000, 2.6)])
def test_a_column_that_will_soon_leave_its_limits_is_named(n, rise):
    with pytest.warns(dfo.OutlierWarning, match="'x' is drifting"):
        table(n, rise).outliers.fit(method="zscore")


@pytest.mark.parametrize(("n", "rise"), [(40, 9), (1000, 1.6)])
def test_a_small_rise_and_a_short_table_pass(n, rise):
    table(n, rise).outliers.fit(method="zscore")


def test_one_value_that_fills_the_last_rows_is_no_drift():
    data = table(1000, 0)
    data.loc[900:, "x"] = 50
    data.outliers.fit(method="iqr")


def test_a_price_for_each_period_drifts_though_it_has_few_levels():
    data = table(600, 0).assign(cpi=np.r_[1:1.1:14j, 1.2:2:6j].repeat(30))
    with pytest.warns(dfo.OutlierWarning, match="'cpi' is drifting"):
        data.outliers.fit()

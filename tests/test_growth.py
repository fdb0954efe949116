"""Models that follow growth, and the warning when one flags far more than at its fit."""

import io

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import array

import dfoutliers as dfo

pytestmark = pytest.mark.filterwarnings("ignore:The model flagged", "ignore:Left possible")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def panel(rng, rates=0.08):
    """20 towns in 40 years. Wages grow at these yearly rates, and the towns' sizes stay."""
    year, town = np.indices((40, 20)).reshape(2, -1)
    growth = np.exp(np.broadcast_to(rates, 20)[town] * year)
    return pd.DataFrame(
        {
            "year": 1980 + year,
            "town": np.char.add("T", town.astype(str)),
            "size": rng.lognormal(8, 0.4, 20)[town] * rng.normal(1, 0.02, 800),
            "wage": 9000 * growth * rng.normal(1, 0.03, 800),
        }
    )


TIMES = {
    "years": lambda d: d,
    "shuffled": lambda d: d.sample(frac=1, random_state=0),
    "dates": lambda d: d.assign(year=pd.to_datetime(d["year"].astype(str))),
    "index": lambda d: d.set_index(pd.to_datetime(d["year"].astype(str))).drop(columns="year"),
}


@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize("call", [{}, {"columns": "wage"}, {"columns": "wage", "by": "town"}])
def test_growth_goes_on_and_a_slip_is_found(time, call, rng):
    data = panel(rng)
    model = TIMES[time](data[:480]).outliers.fit(**call)
    later = TIMES[time](data[480:])
    assert model.mask(later).mean() <= 0.02
    assert model.mask(later.assign(wage=later["wage"] * 100)).all()


def test_members_that_move_apart_are_followed(rng):
    data = panel(rng, np.linspace(-0.03, 0.03, 20))
    model = data[:480].outliers.fit()
    assert model.mask(data[480:]).mean() <= 0.02
    assert model.mask(data[480:].assign(wage=lambda d: d["wage"] * 100)).all()


def test_a_walk_with_no_time_is_followed_but_a_sorted_column_is_not(rng):
    walk = pd.DataFrame({"x": rng.normal(0.3, 1, 1000).cumsum() - 50})
    assert not walk[:600].outliers.fit("x").mask(walk[600:]).any()
    heights = pd.DataFrame({"x": np.sort(rng.normal(170, 7, 600))})
    assert heights.outliers.fit("x").mask(pd.DataFrame({"x": [215.0]})).item()


def test_a_steady_table_and_a_baseline_get_no_room(rng):
    for data, method in ((panel(rng, 0), "auto"), (panel(rng), "iqr")):
        limits = data.outliers.detect("wage", method=method).limits
        assert data.outliers.fit("wage", method=method).limits["upper"].equals(limits["upper"])


def test_the_largest_numbers_overflow_nothing(rng):
    data = pd.DataFrame({"x": rng.uniform(-1, 1, 100) * 1.7e308})
    assert not data.outliers.fit("x").mask(data).any()


def test_the_room_opens_with_the_time_ahead(rng):
    history = panel(rng, 0.02)[:480]
    model = history.outliers.fit()
    row = history[-1:].assign(wage=lambda d: d["wage"] * 2.5)
    flagged = [model.mask(row.assign(year=year)).item() for year in (1990, 2004, 2020)]
    assert flagged == [True, True, False]


def test_a_code_in_the_way_of_growth_stays_a_fault(rng):
    data = panel(rng)[:480].assign(load=lambda d: d.pop("wage") / 30)
    data.loc[::40, "load"] = 9999
    for model in (data.outliers.fit("load"), data.outliers.fit()):
        later = data[-2:].assign(year=2020, load=[5000, 9999])
        assert model.mask(later).tolist() == [False, True]


@pytest.mark.parametrize("columns", [None, "wage"])
def test_a_saved_model_gives_each_row_one_verdict_on_every_engine(columns, rng):
    data = panel(rng).assign(year=lambda d: pd.to_datetime(d["year"].astype(str)))
    file = io.BytesIO()
    data[:480].outliers.fit(columns).save(file)
    model = dfo.load(io.BytesIO(file.getvalue()))
    data["wage"] *= rng.choice([1, 3, 100], 800)
    mask = model.mask(data).to_numpy()
    assert 0.3 < mask.mean() < 0.7
    assert [model.mask(data[at : at + 1]).item() for at in range(0, 800, 80)] == list(mask[::80])
    lazy = model.flag(pl.from_pandas(data).lazy()).collect()["is_outlier"]
    for found in (lazy, model.mask(dd.from_pandas(data, 2)).compute()):
        np.testing.assert_array_equal(array(found), mask)
    if columns:
        assert duckdb.from_df(data).filter(model.to_sql()).shape[0] == mask.sum()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["auto", "zscore", "stroud"])
def test_a_model_warns_only_when_it_flags_far_more_than_at_its_fit(method, rng, make):
    data = pd.DataFrame(rng.normal(100, 2, (1000, 2)), columns=["price", "cost"])
    model = data[:500].outliers.fit(method=method)
    model.drop(make(data[500:]))
    with pytest.warns(dfo.OutlierWarning, match="flagged 100% of 500 rows.*than at its fit"):
        model.drop(make(data[500:].assign(price=130.0)))


@pytest.mark.filterwarnings("error")
def test_a_share_that_the_fit_flagged_too_is_no_news(rng):
    data = pd.DataFrame({"kg": np.where(np.arange(1000) % 5, rng.normal(70, 5, 1000), -999)})
    assert data[:500].outliers.fit("kg").mask(data[500:]).mean() == pytest.approx(0.2, abs=0.005)

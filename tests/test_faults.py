"""`faults=`: a verb acts on some lines of a summary, and on nothing else."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import as_pandas, rows

import dfoutliers as dfo

CODES, POPULATION, TYPOS = list(range(30)), list(range(100, 200)), [500, 501]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"a": rng.uniform(60, 80, 1200), "b": rng.uniform(9, 11, 1200)})
    data["town"] = rng.choice(["London", "Madrid", "Zurich"], 1200)
    data["shop"] = np.arange(1200) % 2 > 0
    data.loc[CODES, "a"] = -999
    data.loc[POPULATION, "b"] += 50
    data.loc[TYPOS, "town"] = "london "
    return data


def of_size(lines, n_rows):
    return (
        lines.filter(n_rows=n_rows)
        if isinstance(lines, pl.DataFrame)
        else lines.query("n_rows == @n_rows")
    )


@pytest.mark.parametrize(("column", "chosen"), [("a", CODES), ("b", POPULATION), ("town", TYPOS)])
def test_each_verb_touches_just_the_chosen_line(data, make, column, chosen):
    frame = make(data)
    faults = of_size(frame.outliers.summary(), len(chosen))
    assert rows(frame.outliers.flag(faults=faults)["is_outlier"]) == chosen
    assert [len(side) for side in frame.outliers.split(faults=faults)] == [
        1200 - len(chosen),
        len(chosen),
    ]
    blank = as_pandas(frame.outliers.nullify(faults=faults)).isna()
    assert np.argwhere(blank).tolist() == [[row, list(data).index(column)] for row in chosen]
    changed = as_pandas(frame.outliers.replace(faults=faults, value="expected")) != as_pandas(frame)
    assert np.argwhere(changed.to_numpy(bool)).tolist() == np.argwhere(blank).tolist()
    with pytest.raises(dfo.OutlierError):
        frame.outliers.check(faults=faults)


def test_a_possible_fault_is_clipped_and_replaced_by_the_usual_values(data):
    faults = of_size(data.outliers.summary(), 100)
    usual = data["b"].drop(POPULATION)
    assert data.outliers.clip(faults=faults)["b"][POPULATION].between(usual.max(), 13).all()
    assert data.outliers.replace(faults=faults, value="mean")["b"][100] == pytest.approx(
        usual.mean()
    )


def test_all_lines_one_row_or_none(data):
    lines = data.outliers.summary()
    assert rows(data.outliers.detect(faults=lines).mask) == CODES + POPULATION + TYPOS
    assert data.outliers.drop(faults=lines.iloc[0]).equals(data.drop(CODES))
    assert data.outliers.drop(faults=lines[:0]).equals(data)


@pytest.mark.parametrize("by", [None, "shop"])
def test_lazy_frames_stay_lazy(data, by):
    expected = data.copy()
    expected.loc[POPULATION, "b"] = np.nan
    expected.loc[TYPOS, "town"] = None
    faults = data.outliers.summary(by=by).query("column != 'a'")
    lazy = pl.from_pandas(data).lazy().outliers.nullify(by=by, faults=faults)
    parts = dd.from_pandas(data, 3).outliers.nullify(by=by, faults=faults)
    for found in (lazy.collect().to_pandas(), parts.compute()):
        assert found.isna().equals(expected.isna())


def test_a_line_that_flags_no_row_by_itself():
    values = pd.Series(np.r_[np.arange(300) % 50, 3000 + np.arange(200) % 50] + 200.0)
    lines = values.outliers.summary()
    assert lines["kind"].tolist() == ["population"]
    assert values.outliers.drop(faults=lines).equals(values[:300])


def test_lines_of_another_method_or_of_a_series(data):
    lines = data.outliers.summary(["a", "b"], method="iqr")
    assert rows(data.outliers.iqr(["a", "b"], faults=lines.query("column == 'b'"))) == POPULATION
    wave = pd.Series(np.sin(np.arange(600) / 10) + np.random.default_rng(0).uniform(0, 0.02, 600))
    wave[[100, 300]] += [0.7, -0.7]
    high = wave.outliers.summary(time=True).query("text.str.contains('high')")
    assert rows(wave.outliers.nullify(time=True, faults=high).isna()) == [100]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda lines: lines.assign(first=7), "3 lines that this frame does not give"),
        (lambda lines: lines[["kind", "n_rows"]], "no column 'text', 'first', 'last'"),
        (lambda lines: lines["kind"], "no column 'text'"),
        (lambda lines: "code", "rows of summary.*not a str"),
        (lambda lines: [0, 1], "rows of summary.*not a list"),
    ],
)
def test_bad_lines_are_refused(data, change, cause):
    with pytest.raises(dfo.OptionError, match=cause):
        data.outliers.drop(faults=change(data.outliers.summary()))


def test_lines_are_stale_once_the_frame_has_changed(data):
    lines = data.outliers.summary()
    with pytest.raises(dfo.OptionError, match=r"call summary\(\) again"):
        data.outliers.drop(faults=lines[:1]).outliers.drop(faults=lines[2:])


def test_copied_rows_go_only_on_request(data):
    doubled = pd.concat([data, data[600:640]], ignore_index=True)
    copies = doubled.outliers.summary().query("kind == 'duplicate'")
    assert doubled.outliers.drop(faults=copies).equals(data)


def test_a_shifted_row_is_one_line_and_is_blanked_from_where_it_slips():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({f"c{at}": rng.uniform(1, 2, 900) * 100**at for at in range(5)})
    data.iloc[:3, 1:] = data.iloc[:3, 1:].shift(-1, axis=1)
    lines = data.outliers.summary()
    assert lines[["kind", "n_rows"]].to_numpy().tolist() == [["shifted", 3]]
    assert data.outliers.nullify(faults=lines).isna().sum().tolist() == [0, 3, 3, 3, 3]
    assert data.outliers.scan()["kind"].tolist()[:3] == ["shifted"] * 3

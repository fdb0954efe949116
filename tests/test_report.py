"""The report: what it finds, what it says it left out, and its file."""

import base64
import gc
import re
import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import polars as pl
import pytest

import dfoutliers as dfo
from dfoutliers.columns import Column, Encoding
from dfoutliers.report import survey
from dfoutliers.report.picture import histogram


def messy(n=400):
    rng = np.random.default_rng(2)
    adult = np.arange(n) % 2 == 1
    frame = pd.DataFrame(
        {
            "id": np.arange(n),
            "group": np.where(adult, "adult", "child"),
            "age": np.where(adult, rng.integers(25, 60, n), rng.integers(5, 12, n)),
            "income": rng.uniform(10, 20, n),
            "sparse": np.where(np.arange(n) % 10 == 3, rng.uniform(size=n), np.nan),
            "price": [f"{k % 7},50" for k in range(n)],
            "constant": 1.0,
            "empty": np.nan,
        }
    )
    frame.loc[20, "age"] = 48
    frame.loc[31, "income"] = 900.0
    frame.loc[5, "income"] = np.nan
    return frame


def records(frame):
    if isinstance(frame, pl.DataFrame):
        return frame.to_dicts()
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def reasons(report, test):
    return {e["column"]: e["reason"] for e in records(report.untested) if e["test"] == test}


def test_it_finds_the_planted_faults(make):
    frame = make(messy())
    report = frame.outliers.report()
    assert type(report.columns) is type(report.findings) is type(report.rows) is type(frame)
    income = records(report.columns)[3]
    with pytest.warns(dfo.OutlierWarning):
        limits = records(frame.outliers.detect().cellwise.limits)[1]
    assert [income[key] for key in ("n", "n_missing", "n_flagged")] == [399, 1, 1]
    assert (income["lower"], income["upper"]) == (limits["lower"], limits["upper"])
    found = {(each["row"], each["property"]) for each in records(report.findings)}
    assert {(20, "age"), (31, "income")} <= found
    first = records(report.rows)[0]
    assert (first["row"], first["is_outlier"]) == (31, True)
    assert first["text"].startswith("income = 900 is unusual")
    assert first["farthest"].startswith("income = 900 (median 1")
    assert "row 20: age = 48 is unusual where group is child" in repr(report)


def test_it_opens_with_the_summary_and_a_picture_for_each_pattern(make):
    frame = make(messy())
    report = frame.outliers.report()
    with pytest.warns(dfo.OutlierWarning):
        assert records(report.summary) == records(frame.outliers.summary())
    with pytest.warns(dfo.OutlierWarning, match="'price'|'empty'"):
        assert [each["text"] for each in records(report.findings)] == list(
            frame.outliers.scan()["text"]
        )
    assert repr(report).splitlines()[1] == "Faults: 2 patterns, 2 flagged rows"
    first = report.to_html().split("<h2>")[1]
    assert first.startswith("Faults")
    assert first.count("<img") == 2


def test_a_picture_shows_the_odd_rows_where_they_lie():
    values = np.r_[np.arange(100.0), 1000]
    page = histogram(Column("x", values, Encoding()), values > 500, limits=(-50, 500))
    drawing = ElementTree.fromstring(base64.b64decode(re.search('base64,([^"]+)', page)[1]))
    limit, every, _, odd = (re.findall(r"M([\d.]+)", path.get("d")) for path in drawing)
    assert float(limit[0]) == pytest.approx(140, abs=3)
    assert odd == every[-1:]
    assert max(map(float, every[:-1])) < 30 < 260 < float(odd[0])


def test_it_says_what_it_left_out_instead_of_warning(make):
    whole = reasons(make(messy()).outliers.report(), "all")
    assert list(whole) == ["id", "constant", "empty"]
    for name, word in zip(whole, ["identifier", "same", "missing"], strict=True):
        assert word in whole[name]


def test_both_libraries_give_the_same_page():
    frame = messy()
    assert frame.outliers.report().to_html() == pl.from_pandas(frame).outliers.report().to_html()


@pytest.mark.parametrize("n", [0, 1, 2])
def test_a_table_too_small_does_not_look_clean(make, n):
    report = make(messy())[:n].outliers.report()
    assert repr(report).count(": not tested") == 5
    assert report.to_html().count(": not tested</h2>") == 5
    assert len(report.findings) == len(report.rows) == 0
    assert "rule" in report.findings.columns


def test_a_clean_table_says_zero():
    frame = pd.DataFrame(np.random.default_rng(0).uniform(size=(300, 2)))
    assert repr(frame.outliers.report()).count(": 0") == 6


def test_a_second_population_is_not_counted_as_outliers():
    report = pd.Series(
        np.r_[np.arange(300) % 50, 3000 + np.arange(200) % 50] + 200
    ).outliers.report()
    assert report.summary["kind"].tolist() == ["population"]
    assert "Possible faults: 1 pattern" in repr(report)
    assert "0 flagged rows" in repr(report)


def test_columns_choose_what_is_looked_at():
    report = messy().outliers.report(["id", "income"])
    assert report.columns["n_flagged"].to_dict() == {0: 0, 1: 1}
    with pytest.raises(dfo.ColumnError, match="Did you mean 'income'"):
        messy().outliers.report("incme")


def test_labels_dates_infinities_and_other_types():
    frame = messy()[["age", "income"]].set_axis([("a", 1), 2], axis=1)
    frame["day"] = pd.date_range("2024-01-01", periods=400, tz="Europe/Paris")
    frame["items"] = [[1]] * 400
    frame.loc[7, 2] = np.inf
    frame.index = [f"r{at}" for at in range(400)]
    report = frame.outliers.report()
    assert report.rows["row"][:2].tolist() == ["r7", "r31"]
    assert {"r7", "r31"} <= set(report.findings["row"])
    assert report.columns["upper"][2] > frame["day"].max()
    assert "type" in reasons(report, "all")["items"]
    assert report.to_html().count("<img") >= 3


def test_a_lazy_frame_and_a_column_with_no_name():
    frame = pl.from_pandas(messy()).select(pl.col("income").alias(""), "age")
    found = frame.lazy().outliers.report().findings
    assert (31, "") in found.select("row", "property").rows()


def test_a_file_read_with_the_wrong_separator_is_pointed_out():
    report = pd.DataFrame({"a;b": [f"{k};x" for k in range(20)]}).outliers.report()
    assert "sep=';'" in reasons(report, "all")[None]


def test_a_large_table_lists_its_flagged_cells_and_says_so(monkeypatch):
    monkeypatch.setattr(survey, "MOST_PAIRS", 200)
    report = messy().outliers.report()
    assert "only its flagged cells" in reasons(report, "context")[None]
    assert report.findings["position"].tolist() == [31, 20]
    assert report.rows["text"][0].startswith("income = 900 is unusual (expected ")


def test_it_neither_changes_nor_keeps_the_frame():
    frame = messy()
    report, alive = frame.outliers.report(), weakref.ref(frame)
    pd.testing.assert_frame_equal(frame, messy())
    del frame
    gc.collect()
    assert alive() is None
    assert len(report.rows) == 10


def test_save_writes_the_page(tmp_path):
    report = messy().rename(columns={"income": "収入"}).outliers.report()
    report.save(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text("utf-8") == report.to_html()
    assert report._repr_html_() in report.to_html()
    assert "収入" in report.to_html()
    with pytest.raises(FileNotFoundError, match="folder does not exist"):
        report.save(tmp_path / "absent" / "report.html")


def test_reports_from_several_threads_are_the_same():
    with ThreadPoolExecutor(3) as pool:
        pages = set(pool.map(lambda frame: frame.outliers.report().to_html(), [messy(100)] * 3))
    assert pages == {messy(100).outliers.report().to_html()}


def test_only_plots_need_matplotlib():
    script = """
import sys
import pandas as pd
import dfoutliers as dfo

frame = pd.DataFrame({"g": ["a", "b"] * 25, "x": [*range(49), 1234]})
result, report = frame.outliers.detect("x"), frame.outliers.report()
result._repr_html_(), result.highlight().to_html(), repr(report)
assert "<img" in report.to_html() and "matplotlib" not in sys.modules

sys.modules["matplotlib"] = None
for draw in (result.plot, lambda: frame.outliers.plot_explanation(report.findings.iloc[0])):
    try:
        draw()
    except dfo.MissingExtraError as error:
        print(error)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("pip install 'dfoutliers[plot]'") == 2


def test_hypothyroid_shows_its_known_errors(shared):
    report = pd.read_csv(shared("classic/hypothyroid.csv")).outliers.report()
    assert {622, 1137, 2210} <= set(report.findings["row"])


def test_titanic_is_ranked_despite_its_emptiest_column(shared):
    report = pl.read_csv(shared("classic/titanic.csv"), infer_schema_length=None).outliers.report()
    assert len(report.rows) == 10
    assert report.rows["score"].is_sorted(descending=True)

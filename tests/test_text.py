"""Faults in text, through `scan`, `report` and `cellwise`."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import as_pandas, dataset, rows

import dfoutliers as dfo

N = 1200
pytestmark = pytest.mark.filterwarnings("ignore:(Searched|Nothing was):dfoutliers.OutlierWarning")


def orders():
    rng = np.random.default_rng(0)
    code = rng.integers(0, 60, N)
    towns = np.array(["Leeds", "York", "Bath", "Hull", "Derby", "Exeter", "Truro"])
    words = np.array(["late", "box", "left", "at", "door", "paid", "twice", "fine", "thanks"])
    return pd.DataFrame(
        {
            "status": rng.choice(["delivered", "returned", "pending"], N),
            "postcode": [f"P{each:03}" for each in code],
            "town": towns[code % 7],
            "sku": [f"AB-{each}" for each in rng.integers(1000, 9999, N)],
            "count": rng.integers(1, 900, N).astype(str),
            "day": (np.datetime64("2024-01-01") + rng.integers(0, 500, N).astype("m8[D]")).astype(
                str
            ),
            "remark": [" ".join(rng.choice(words, rng.integers(1, 9))) for _ in range(N)],
        }
    )


FAULTS = [
    ("status", "retruned", "returned", "misspelt"),
    ("status", "Pending", "pending", "another case"),
    ("status", "pending ", "pending", "stray spaces"),
    ("status", "zebra", None, "only one"),
    ("sku", "AB_12", None, "unusual form"),
    ("count", "4x7", None, "not a plain number"),
    ("day", "2024-13-45", None, "not a date"),
    ("day", "2023-02-29", None, "not a date"),
    ("day", "unknown", None, "not a date"),
]


def test_clean_text_is_quiet():
    assert orders().outliers.scan().empty


@pytest.mark.parametrize(("column", "value", "expected", "words"), FAULTS)
def test_each_kind_is_a_finding(column, value, expected, words):
    data = orders()
    data.loc[17, column] = value
    (found,) = data.outliers.scan().itertuples()
    assert (found.row, found.property, found.value, found.rule) == (17, column, value, "TRUE")
    assert words in found.text
    assert expected in (None, found.expected)
    assert data.outliers.explain([17])["property"][0] == column


def test_a_wrong_town_for_a_postcode(make):
    data = orders()
    right = data.loc[5, "town"]
    data.loc[5, "town"] = "York" if right != "York" else "Bath"
    (found,) = as_pandas(make(data).outliers.scan()).itertuples()
    assert (found.position, found.property, found.expected) == (5, "town", right)
    assert found.rule == f"\"postcode\" = '{data.loc[5, 'postcode']}'"


def test_a_twentieth_of_a_column_may_be_wrong():
    data, rng = orders(), np.random.default_rng(1)
    for row in range(0, N, 20):
        letters = list(data.loc[row, "status"])
        letters[rng.integers(len(letters))] = "x"
        data.loc[row, "status"] = "".join(letters)
    assert sorted(data.outliers.scan(top=None)["row"]) == list(range(0, N, 20))


@pytest.mark.parametrize(
    ("package", "name", "column"),
    [("dplyr", "starwars", "name"), ("ggplot2movies", "movies", "title")],
)
def test_names_stay_quiet(package, name, column):
    assert dataset(package, name)[[column]].head(5000).outliers.scan().empty


def test_cellwise_tests_text_only_when_named(make):
    data = orders()[["status"]].assign(x=np.linspace(0, 1, N))
    data.loc[3, "status"] = "deliverd"
    frame = make(data)
    assert not frame.outliers.cellwise().any()
    assert rows(frame.outliers.cellwise(["status", "x"])) == [3]
    assert (
        frame.outliers.replace("status", method="cellwise", value="expected")["status"][3]
        == "delivered"
    )
    assert frame["status"][3] == "deliverd"


def test_a_saved_model_knows_the_labels():
    file = io.BytesIO()
    orders().outliers.fit(["status", "postcode", "town", "sku"], method="cellwise").save(file)
    model, batch = dfo.load(io.BytesIO(file.getvalue())), orders()[:4]
    batch.loc[0, "status"], batch.loc[1, "sku"], batch.loc[2, "sku"] = "PENDING", "n/a", "AB-0001"
    result = model.detect(batch)
    assert rows(result.mask) == [0, 1]
    assert result.explain()["expected"][0] == "pending"


def test_the_report_shows_a_typo_as_text():
    data = orders()
    data.loc[9, "status"] = "<b>pending"
    report = data.outliers.report()
    assert "<b>pending" in str(report)
    assert "<b>pending" not in report._repr_html_()


def test_each_group_is_judged_as_it_would_be_alone(tmp_path):
    rng = np.random.default_rng(0)
    words = {
        "a": ["delivered", "returned"],
        "b": ["retruned", "cancelled"],
        "c": ["Oslo", "Bergen"],
    }
    parts = [pd.DataFrame({"g": g, "label": rng.choice(words[g], 300)}) for g in words]
    for at, part in enumerate(parts):
        part["code"] = [f"{'ABC'[at]}-{n}" for n in rng.integers(1000, 9999, 300)]
        part["side"] = part["label"].map(
            dict(zip(words["abc"[at]], ["left", "right"], strict=True))
        )
    parts[0].loc[[1, 2], "label"], parts[1].loc[3, "code"] = ["retruned", None], "B 12"
    parts[2].loc[4, "label"] = "Bergen "
    data, names = pd.concat(parts, ignore_index=True), ["label", "code", "side"]
    options = {"method": "cellwise", "value": "expected"}
    mended = data.outliers.replace(names, by="g", **options)
    alone = pd.concat([part.outliers.replace(names, **options) for part in parts])
    pd.testing.assert_frame_equal(mended, alone.reset_index(drop=True))
    assert mended["label"][[1, 604]].tolist() == ["returned", "Bergen"]

    data.outliers.fit(names, method="cellwise", by="g").save(tmp_path / "text.dfo")
    model = dfo.load(tmp_path / "text.dfo")
    assert rows(model.mask(data)) == [1, 303, 604]
    new = data[600:603].assign(
        label=["Oslo", "Bergem", None], side="left", code=["C-1", "C-1234", "C-7777"]
    )
    assert model.detect(new).cells.to_numpy().tolist() == [[0, 1, 0], [1, 0, 0], [0, 0, 0]]

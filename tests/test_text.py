"""Faults in text, through `scan`, `report` and `cellwise`."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import as_pandas, dataset, rows

import dfoutliers as dfo

N = 600
pytestmark = pytest.mark.filterwarnings(
    "ignore:(Left possible|Nothing was):dfoutliers.OutlierWarning"
)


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
            "sku": [f"AB-{each}" for each in rng.choice(range(1000, 9999), N, replace=False)],
            "zip": [f"{each:05}" for each in range(900, 900 + N)],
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
    ("sku", "unknown", None, "stand for missing"),
    ("zip", "4x7", None, "not a plain number"),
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


@pytest.mark.parametrize(
    ("column", "value"),
    [("count", "4x7"), ("day", "2024-13-45"), ("day", "2023-02-29"), ("day", "unknown")],
)
def test_a_cell_that_does_not_parse_is_one_finding(column, value):
    data = orders()
    data.loc[17, column] = value
    (found,) = data.outliers.scan().itertuples()
    assert (found.row, found.property, found.value) == (17, column, value)
    assert data.outliers.summary()["n_rows"].tolist() == [1]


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


def labels(**counts):
    return [label for label, n in counts.items() for _ in range(n)]


def odd_labels(values):
    frame = pd.DataFrame({"x": values})
    return set(frame["x"][frame.outliers.cellwise(["x"])])


RARE = ["Oslo", "Lima", "Cairo", "Dhaka", "Quito", "Tunis", "Hanoi", "Accra"] * 2
CODES = ["".join(each) for each in itertools.combinations("ACEGIKMOQS", 3)]


@pytest.mark.parametrize(
    ("values", "odd"),
    [
        pytest.param([*labels(Copenhagen=90, Copenhagem=1), *RARE], {"Copenhagem"}, id="long"),
        pytest.param([*labels(Paris=90, Parma=90, Parix=1), *RARE], set(), id="short, among names"),
        pytest.param(labels(Austria=90, Belgium=90, Austrie=2), {"Austrie"}, id="rare slip"),
        pytest.param(labels(Gambia=90, Zambia=10, Belgium=90), set(), id="recurring"),
        pytest.param(labels(dependent=90, independent=2, other=90), set(), id="affix"),
        pytest.param(labels(mast=90, most=90, must=2), set(), id="crowded"),
        pytest.param(labels(a=90, b=90, A=10), set(), id="letters as codes"),
        pytest.param([*CODES[::2] * 5, "Mia", "Mia", *["Mix"] * 20], set(), id="many short codes"),
        pytest.param([*CODES, "de Vries", "de Vries", "De Vries"], set(), id="two names"),
        pytest.param([*[f"G{n}" for n in range(10, 40)] * 6, *["none"] * 6], set(), id="category"),
        pytest.param(
            [*map("up to ${}".format, [*range(220), "1,250.50"]), "?"], {"?"}, id="amounts"
        ),
    ],
)
def test_what_is_a_slip_depends_on_the_other_labels(values, odd):
    assert odd_labels(values) == odd


def keyed(n_keys, rows_each):
    key = np.arange(n_keys * rows_each) // rows_each
    towns = np.array(["Leeds", "York", "Bath", "Hull", "Derby"])
    return pd.DataFrame({"code": [f"P{each:03}" for each in key], "town": towns[key % 5]})


def odd_cells(frame):
    cells = frame.outliers.detect(list(frame), method="cellwise").cells.stack()
    return set(cells.index[cells])


def test_a_slip_may_recur_under_a_large_key():
    data, wrong = keyed(12, 100), [at for at in range(1200) if at % 100 < 4]
    others = [(at // 100 + 1 + at % 2) % 5 * 100 + 99 for at in wrong]
    data.loc[wrong, "town"] = data["town"][others].to_numpy()
    assert odd_cells(data) == {(at, "town") for at in wrong}


def test_exceptions_that_recur_or_have_few_keys_are_no_dependency():
    data = keyed(40, 30)
    data.loc[[*range(6), *range(150, 156), 300], "town"] = "York"
    assert not odd_cells(data)
    data = keyed(5, 60)
    data.loc[[0, 1, 60, 61], "town"] = ["Bath", "Hull", "Bath", "Hull"]
    assert not odd_cells(data)


def test_a_wrong_key_is_blamed_and_not_what_it_decides():
    data = keyed(40, 30)
    data["branch"] = data["code"].str.replace("P", "B")
    data["office"] = data["code"].str.replace("P", "F")
    data.loc[7, "code"] = "P001"
    assert odd_cells(data) == {(7, "code")}
    pair = data[["code", "branch"]].drop(range(33, 60))  # P001 has fewer rows than B000
    assert odd_cells(pair) == {(7, "code")}

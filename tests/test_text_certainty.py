"""How certain each finding in text is, and what the verbs then do."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import as_pandas, rows

import dfoutliers as dfo
from dfoutliers import frames
from dfoutliers.expected.text import TextModel
from dfoutliers.expected.text.damage import decoded_again

pytestmark = pytest.mark.filterwarnings(
    "ignore:(Left possible|cellwise flagged):dfoutliers.OutlierWarning"
)

TOWNS = ["Leeds", "York", "Bath", "Hull"]
STATUSES = ["Delivered", "Returned", "Pending"]
STRANGERS = ["Oslo", "Lima", "Cairo", "Dhaka", "Quito", "Tunis"]
COUNTIES = [
    "Clark",
    "Adams",
    "Union",
    "Wayne",
    "Marion",
    "Monroe",
    "Putnam",
    "Warren",
    "Shelby",
    "Benton",
    "Douglas",
]
SKUS = [f"AB-{n}" for n in range(1000, 1200)]


def column(common, *odd, name="x", each=100):
    """The `odd` labels, and then many rows of each `common` one."""
    return pd.DataFrame({name: [*odd, *list(common) * each]})


def first_row(frame):
    """The certainty of the first row's fault, or None, and its label after `replace`."""
    name = frame.columns[-1]
    options = {"columns": list(frame), "method": "cellwise"}
    grades = ("sure", "likely", "possible")
    flagged = (g for g in grades if frame.outliers.detect(**options, certainty=g).cells[name][0])
    mended = frame.outliers.replace(**options, value="expected", certainty="possible")
    return next(flagged, None), mended[name][0]


SURE = {
    "a swap": (column(STATUSES, "Retruned"), "Returned"),
    "a lost letter": (column(STATUSES, "Deliverd", "Deliverd"), "Delivered"),
    "one lost ending": (column(STATUSES, "Pendin"), "Pending"),
    "among slips": (column(STATUSES, "ending", "Retruned", "Deliverd", "Pendnig"), "Pending"),
    "capitals": (column(TOWNS, "LEEDS", name="name"), "Leeds"),
    "a space": (column(TOWNS, "York "), "York"),
    "a stray mark": (column(SKUS, "AB-1500?", each=1), "AB-1500"),
    "Windows": (column(["Zürich", "Bern"], *["ZÃ¼rich"] * 150), "Zürich"),
    "no sound twin": (column(TOWNS, "SÃ£o Paulo"), "São Paulo"),
    "a lost byte": (column(["Zürich", "Bern"], "Z\ufffdrich"), "Zürich"),
}


@pytest.mark.parametrize(("frame", "meant"), SURE.values(), ids=SURE)
def test_a_sure_fault_is_mended(frame, meant):
    assert first_row(frame) == ("sure", meant)


UNMENDED = {
    "a mark for missing": (column(TOWNS, "?"), "sure"),
    "NA among towns": (column(TOWNS, "NA"), "sure"),
    "a word among codes": (column(SKUS, "unknown", each=1), "sure"),
    "a rounded key": (column([f"X{n}" for n in range(10**11, 10**11 + 50)], "2.05E+11"), "sure"),
    "an unknown lost byte": (column(TOWNS, "K\ufffdln"), "sure"),
    "as near to two": (column(["female", "male"], "fmale"), "likely"),
    "recurs and sounds right": (column(["Austria", "Belgium"], "Austrie", "Austrie"), "likely"),
    "long, among names": (column(["Copenhagen"], "Copenhagem", *STRANGERS), "likely"),
    "another form": (column(SKUS, "A-1", each=1), "likely"),
    "a number among words": (column(TOWNS, "1.9"), "likely"),
    "a trim": (column(["Swift VDI", "Honda City"], "Swift LDI"), "possible"),
    "a rating": (column(["rated BBB", "unrated"], "rated BBB+"), "possible"),
    "another start": (column(["Gambia", "Belgium"], "Zambia"), "possible"),
    "a short name": (column(["Iran", "Belgium"], "Iraq"), "possible"),
    "two edits": (column(["Slovenia", "Belgium"], "Slovakia"), "possible"),
    "a county": (column(COUNTIES, "Clarke"), "possible"),
    "a surname": (column(["Johnson", "Miller"], "Johnston", name="surname"), "possible"),
    "a word in use": (column(["Comedy|Sport", "War|Short"], "Comedy|Short"), "possible"),
    "among rare names": (column(["Anna Weber"], "Anna Webor", *STRANGERS), "possible"),
    "inner capitals": (column(["Lulu", "Bella"], "LuLu", name="pet_name"), "possible"),
    "the garbled one is common": (column(["Z\ufffdrich", "Bern"], "Zürich", "Zürich"), None),
    "a genotype": (column(["AA"], *["aa"] * 20), "possible"),
    "both rare": (column(TOWNS, "MIT Press", "MIT press", "MIT press"), "possible"),
    "always padded": (column(TOWNS, *["Ely "] * 30), "possible"),
    "free text": (column([f"{'so ' * 12}{town}" for town in TOWNS], "a b c "), "possible"),
    "a rare category": (column(TOWNS, "Truro"), "possible"),
    "one house": (column([f"{n} High St" for n in range(99)], "12A High St", each=1), "possible"),
    "an open range": (column([f"{n}-{n + 1}" for n in range(10, 40)], "40+"), "possible"),
    "a second form": (column(SKUS, "A-1", "B-2", "C-3", each=1), "possible"),
    "no fixed form": (column([f"R{n}" for n in range(200)], "R1-2", each=1), "possible"),
    "no garage": (column(["Attached", "Detached"], *["None"] * 50), "possible"),
    "a girl": (column(["Mary", "Rose"], "Nan", "Nan"), "possible"),
    "Namibia": (column(["ZA", "BW", "AO"], *["NA"] * 50), "possible"),
    "a strand": (column(["+"], *["-"] * 90), "possible"),
    "an accent before a quote": (column(TOWNS, *["CAFÉ”"] * 40), "possible"),
    "a large amount": (column(["low", "high", "4.5"], *["6E+23"] * 40), "possible"),
    "a version": (column(["release 2.10", "release 3.1"], *["release 2.11"] * 2), None),
    "French": (column(["l\u2019état", "l\u2019été", "Ångström", "à côté"], each=50), None),
}


@pytest.mark.parametrize(("frame", "certainty"), UNMENDED.values(), ids=UNMENDED)
def test_no_other_label_is_respelt(frame, certainty):
    assert first_row(frame) == (certainty, frame.iloc[0, 0])


@pytest.mark.parametrize("encoding", ["cp1252", "latin-1", "mac_roman"])
@pytest.mark.parametrize("word", ["Genève", "São Tomé", "it\u2019s müde", "Müller–Åberg"])
def test_a_wrong_decoding_is_undone(word, encoding):
    garbled = word.encode().decode(encoding)
    assert decoded_again(garbled) == word
    assert decoded_again(garbled.encode().decode("latin-1")) == word


def test_house_numbers_and_small_amounts_are_no_fault():
    rng = np.random.default_rng(0)
    numbers = [f"{n}{'B' if n % 23 == 0 else ''}" for n in rng.integers(1, 300, 600)]
    sizes = [*rng.integers(1000, 9999, 590), *rng.integers(100, 999, 10)]
    data = pd.DataFrame({"street": [f"Parkweg {n}" for n in numbers]})
    data["lot"] = [f"lot of {n:,}" for n in sizes]
    assert data.outliers.summary().empty


def test_one_cause_is_one_line_and_verbs_take_it(make):
    data = column(STATUSES, "?", "NULL", "-", "?", "Retruned", "Pendnig", "Unknown", "Unknown")
    frame = make(data)
    lines = as_pandas(frame.outliers.summary())
    assert lines[["kind", "certainty", "n_rows"]].to_numpy().tolist() == [
        ["code", "sure", 4],
        ["text", "sure", 2],
        ["code", "possible", 2],
    ]
    assert rows(as_pandas(frame.outliers.nullify(faults=lines[2:]))["x"].isna()) == [6, 7]
    assert rows(frame.outliers.cellwise(["x"])) == [0, 1, 2, 3, 4, 5]
    found = as_pandas(frame.outliers.scan()).set_index("position")["certainty"]
    assert found.sort_index().tolist() == ["sure"] * 6 + ["possible"] * 2


def test_a_saved_model_gives_the_same_grades():
    data = column(STATUSES, "?", "Retruned", "Truro", "SÃ£o Paulo")
    file = io.BytesIO()
    data.outliers.fit("x", method="cellwise").save(file)
    model = dfo.load(io.BytesIO(file.getvalue()))
    batch = pd.DataFrame({"x": ["?", "Retruned", "Truro", "SÃ£o Paulo", "N/A", "Zebra"]})
    assert rows(model.mask(batch)) == [0, 1, 3, 4, 5]
    mended = model.replace(batch, value="expected")["x"].tolist()
    assert mended == ["?", "Returned", "Truro", "São Paulo", "N/A", "Zebra"]


def sources(wrong, spell, seed=0):
    """Sixty flights, each told by twenty sources. Some give another flight's value."""
    rng = np.random.default_rng(seed)
    truth = np.repeat(rng.permutation(300)[:60], 20)
    told = np.where(rng.random(1200) < wrong, rng.permutation(truth), truth)
    data = pd.DataFrame({"flight": [f"F{n // 20}" for n in range(1200)], "told": map(spell, told)})
    return data, told != truth


@pytest.mark.parametrize(
    ("wrong", "spell"),
    [
        (0.05, "gate {}".format),
        (0.15, lambda n: f"{6 + n // 60}:{n % 60:02}"),
        (0.33, "gate {}".format),
        (0.33, lambda n: pd.Timestamp("2024-01-01") + pd.Timedelta(days=n)),
    ],
    ids=["few", "times in text", "a third", "dates"],
)
def test_rows_that_their_key_outvotes_are_named(wrong, spell):
    data, truth = sources(wrong, spell)
    lines = data.outliers.summary().query("column == 'told' and kind == 'text'")
    named = data.outliers.nullify(faults=lines)["told"].isna()
    assert named[truth].mean() >= 0.9
    assert not named[~truth].any()
    assert set(lines["text"].str.partition(" (")[0]) == {
        "told disagrees with the other rows of its flight"
    }


def test_a_vote_is_saved_and_acts_only_on_request():
    data, truth = sources(0.25, "gate {}".format)
    assert not data.outliers.cellwise(["flight", "told"]).any()
    file = io.BytesIO()
    data.outliers.fit(["flight", "told"], method="cellwise", certainty="possible").save(file)
    cells = dfo.load(io.BytesIO(file.getvalue())).detect(data).cells
    assert cells["told"][truth].mean() >= 0.9
    assert cells["flight"].sum() <= 0.05 * truth.sum()


def test_columns_that_merely_go_together_have_no_vote():
    """Most workers never change their trade, and a few change it often."""
    rng = np.random.default_rng(0)
    worker = np.repeat(np.arange(100), 12)
    moves = (worker % 4 == 0) & (rng.random(1200) < 0.4)
    trade = np.array(COUNTIES)[np.where(moves, worker + 1, worker) % 11]
    data = pd.DataFrame({"worker": [f"W{n}" for n in worker], "trade": trade})
    assert data.outliers.summary().empty


def keyed(key, keys, values, rows_each):
    """Each key has one value, but the first row has the last of them."""
    at = np.repeat(np.arange(len(keys)), rows_each)
    data = pd.DataFrame({key: np.array(keys)[at], "x": np.array(values)[at % len(values)]})
    data.loc[0, "x"] = values[-1]
    return data


KEYED = {
    "a postcode": (keyed("postcode", SKUS[:40], TOWNS, 10), "sure", "Leeds"),
    "few labels and no name": (keyed("k", SKUS[:40], TOWNS, 10), "likely", "Hull"),
    "either may be wrong": (keyed("code", SKUS[:11], COUNTIES, 10), "likely", "Douglas"),
    "few witnesses": (keyed("postcode", SKUS[:40], TOWNS, 4), "possible", "Hull"),
    "a tendency": (keyed("given", COUNTIES, ["boy", "girl"], 20), "possible", "girl"),
    "usually equal": (keyed("billed", COUNTIES, COUNTIES, 20), "possible", "Douglas"),
}


@pytest.mark.parametrize(("frame", "certainty", "label"), KEYED.values(), ids=KEYED)
def test_how_certain_a_broken_dependency_is(frame, certainty, label):
    assert first_row(frame) == (certainty, label)


@pytest.mark.parametrize(
    ("name", "options", "certainty"),
    [("order_id", {}, "sure"), ("ean", {}, "possible"), ("ean", {"dtype": str}, "sure")],
)
def test_keys_that_a_spreadsheet_rounded(name, options, certainty):
    keys = np.random.default_rng(0).integers(2 * 10**11, 3 * 10**11, 300)
    cells = [f"{key:.2E}" if at < 12 else str(key) for at, key in enumerate(keys)]
    data = pd.read_csv(io.StringIO("\n".join([name, *cells])), **options)
    data["size"] = np.arange(300) % 7
    (line,) = data.outliers.summary().query("kind == 'text'").itertuples()
    assert (line.column, line.n_rows, line.last, line.certainty) == (name, 12, 11, certainty)


def test_round_amounts_and_timestamps_are_no_rounded_keys():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"gdp": rng.lognormal(27, 1, 400).round(-7)})
    data["ms"] = 1_700_006_400_000 + 86_400_000 * np.arange(400)
    assert "text" not in set(data.outliers.summary()["kind"])


def test_one_cause_is_one_line_across_partitions():
    dd = pytest.importorskip("dask.dataframe")
    data = column(STATUSES)
    data.loc[[1, 299], "x"] = ["Retruned", "Pendnig"]
    assert dd.from_pandas(data, npartitions=2).outliers.summary()["n_rows"].tolist() == [2]


def test_scan_says_that_a_mark_stands_for_missing():
    assert "stand for missing" in column(STATUSES, "?").outliers.scan()["text"][0]


def test_categories_that_are_numbers_are_mended_by_their_key():
    data = keyed("postcode", SKUS[:40], range(6), 10).astype({"x": "category"})
    assert first_row(data) == ("sure", 0)


def test_a_column_of_nothing_but_marks_is_one_line():
    assert column(["?"]).outliers.summary()["n_rows"].tolist() == [100]


def test_a_model_of_an_earlier_format_has_no_doubts_and_no_new_findings():
    data = column(["Swift VDI", "Honda City"], "Swift LDI", "Swift LDI", *["None"] * 40)
    columns = [frames.wrap(data).read("x")]
    (cells,) = replace(TextModel.of(columns, [0]), graded=False).judge(columns)
    assert np.flatnonzero(cells.places >= 0).tolist() == [0, 1]
    assert [(flaw.decision.mends, flaw.meant) for flaw in cells.flaws] == [(True, "Swift VDI")]

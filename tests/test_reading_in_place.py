"""Calls on frames that hold numbers and dates as text, against their typed twins."""

import io
import json
import re
import warnings
import zipfile

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest

import dfoutliers as dfo
from dfoutliers import frames

N = 240
TOWNS = ["Z\udcfcrich", "Bern"]
ENGINES = {
    "pandas": lambda frame: frame,
    "lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "dask": lambda frame: dd.from_pandas(frame, 2),
}


@pytest.fixture(params=ENGINES)
def backend(request):
    return ENGINES[request.param]


@pytest.fixture(scope="module")
def typed():
    rng = np.random.default_rng(0)
    start = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(N) // 2, "D")
    end = start + pd.to_timedelta(rng.integers(0, 20, N), "D")
    frame = pd.DataFrame({"start": start, "end": end, "price": rng.uniform(1300, 1700, N).round(2)})
    frame["kg"] = rng.uniform(60, 80, N).round(1)
    frame["town"] = rng.choice(["Leeds", "York"], N)
    frame.loc[3, "price"] = 150_000
    frame.loc[5, "end"] -= pd.Timedelta("25D")
    frame.loc[7, "kg"] = 700
    return frame


@pytest.fixture(scope="module")
def raw(typed):
    return typed.assign(
        start=typed["start"].dt.strftime("%d/%m/%Y"),
        end=typed["end"].dt.strftime("%b %d, %Y"),
        price=typed["price"].map("${:,.2f}".format),
    )


def collected(frame):
    frame = frame.compute() if hasattr(frame, "compute") else frame
    frame = frame.collect() if isinstance(frame, pl.LazyFrame) else frame
    return frame.to_pandas() if isinstance(frame, pl.DataFrame) else frame


def flagged(frame):
    return np.flatnonzero(collected(frame)["is_outlier"]).tolist()


def dirty(raw):
    frame = raw.copy()
    frame.loc[10:12, "price"] = ["?", "N/A", " "]
    frame.loc[20, "price"] = "1,2O0"
    frame.loc[30:69, "price"] = "€900.00"
    return frame


def test_the_default_call_tests_text_and_dates_as_their_twins(backend, raw, typed):
    assert flagged(backend(raw).outliers.flag()) == flagged(typed.outliers.flag()) == [3, 5, 7]
    blanked = collected(backend(raw).outliers.nullify())
    assert np.argwhere(blanked.isna()).tolist() == [[3, 2], [5, 1], [7, 3]]
    assert blanked["price"][0] == raw["price"][0]
    with pytest.raises(dfo.OutlierError, match="3 of 240"):
        backend(raw).outliers.check()


@pytest.mark.parametrize("backend", ["pandas", "lazy"], indirect=True)
def test_a_summary_is_that_of_the_twin_with_no_sql_on_text(backend, raw, typed):
    found = collected(backend(raw).outliers.summary())
    assert found["text"].tolist() == typed.outliers.summary()["text"].tolist()
    assert found.dropna(subset="rule")["column"].tolist() == ["kg"]


def test_scan_gives_no_sql_on_text(raw):
    ratio = np.linspace(1, 9, N)
    frame = pd.DataFrame({"a": [f"{each:.2f}%" for each in ratio], "b": ratio + raw["kg"] % 0.3})
    frame.loc[100, "b"] = 8
    found = frame.outliers.explain([100], "b").iloc[0]
    assert "where a is" in found["text"]
    assert pd.isna(found["rule"])


@pytest.mark.parametrize("options", [{"time": "start"}, {"given": "price"}, {"window": 50}])
@pytest.mark.filterwarnings("ignore::dfoutliers.OutlierWarning")
@pytest.mark.parametrize("backend", ["lazy", "dask"], indirect=True)
def test_context_may_be_text(backend, raw, typed, options):
    name = "price" if "window" in options else "kg"
    if "window" in options:  # the first rows have none
        raw, typed = (frame[::-1].reset_index(drop=True) for frame in (raw, typed))
    found = backend(raw).outliers.flag(name, by="town", **options)
    assert flagged(found) == flagged(typed.outliers.flag(name, by="town", **options)) != []


def test_one_number_keeps_its_verdicts_and_options_beside_a_date(typed):
    frame = typed[["start", "kg"]]
    result = frame.outliers.detect()
    assert result.columns == ["start", "kg"]
    assert result.mask.equals(typed.outliers.detect("kg").mask)
    assert frame.outliers.detect(side="upper").columns == ["kg"]
    assert frame.outliers.detect(method="iqr").columns == ["kg"]
    assert frame.outliers.replace(value=0)["kg"][7] == 0
    assert "start" not in frame.outliers.fit().to_sql()


def test_a_model_or_a_reference_lets_later_dates_pass(raw):
    later = raw[100:].assign(start="31/12/2031", end="Jan 02, 2032")
    assert not raw.outliers.fit().mask(later).any()
    assert not later.outliers.detect(reference=raw).mask.any()


def test_a_reference_settles_the_format_of_a_short_frame(raw):
    assert not raw[:4].outliers.clubod("start", reference=raw).any()


def test_an_empty_batch_of_text_is_no_error(raw):
    assert raw[:0].outliers.drop("price").equals(raw[:0])


def test_a_missing_date_does_not_hide_a_row_from_its_neighbours(typed):
    frame = typed.assign(end=typed["end"].where(typed.index % 2 == 0))
    assert frame.outliers.detect().p_value.notna().all()


def test_roles_show_how_each_column_is_read(raw):
    roles = raw.outliers.detect().roles.set_index("column")["read_as"]
    assert roles.dropna().to_dict() == {
        "start": "%d/%m/%Y",
        "end": "%b %d, %Y",
        "price": "$1,234.5",
    }


def test_cells_that_do_not_parse_are_named_and_not_flagged(backend, raw):
    frame = backend(dirty(raw)[["price", "kg"]])
    lines = collected(frame.outliers.summary())
    found = lines.set_index("first").loc[[10, 20, 30], ["kind", "n_rows", "certainty"]]
    assert found.to_numpy().tolist() == [
        ["code", 3, "sure"],
        ["text", 1, "likely"],
        ["population", 40, "possible"],
    ]
    with pytest.warns(dfo.OutlierWarning, match=r"41 of 240 cells in 'price'.*'€900.00'"):
        assert flagged(frame.outliers.flag()) == [3, 7]
    blanked = collected(frame.outliers.nullify(faults=lines.query("first == 10")))
    assert np.flatnonzero(blanked["price"].isna()).tolist() == [10, 11, 12]


def test_scan_lists_cells_that_do_not_parse(raw):
    found = dirty(raw).outliers.scan(top=None).query("property == 'price'").set_index("position")
    assert found.loc[[10, 20], ["value", "kind"]].to_numpy().tolist() == [
        ["?", "code"],
        ["1,2O0", "text"],
    ]


def test_clip_and_replace_point_to_parse(backend, raw):
    for verb in ("clip", "replace"):
        with pytest.raises(dfo.ColumnTypeError, match=r"'price'.*parse\(\)"):
            getattr(backend(raw).outliers, verb)("price")
    with pytest.warns(dfo.OutlierWarning, match=r"1 flagged cell in 'price'.*parse\(\)"):
        mended = collected(backend(raw[["price", "kg"]]).outliers.replace(value=0))
    assert mended["price"].tolist() == raw["price"].tolist()
    assert mended["kg"][7] == 0


def test_an_allowed_value_may_be_spelt_as_the_cells_are(raw):
    for value in (150_000, "$150,000.00"):
        assert not raw.outliers.clubod("price", allow=[value]).any()


def saved(model):
    file = io.BytesIO()
    model.save(file)
    return file.getvalue()


@pytest.fixture(scope="module")
def model(typed):
    german = typed["price"].map(lambda price: f"{price:.2f}".replace(".", ","))
    return dfo.load(io.BytesIO(saved(german.to_frame().outliers.fit())))


def test_a_model_reads_each_batch_as_it_read_its_own(backend, model):
    batch = pd.DataFrame({"price": ["1.500", "1,500", "1.450", None]})
    assert flagged(model.flag(backend(batch))) == [1]
    assert flagged(model.flag(backend(pd.DataFrame({"price": [1500, 2]})))) == [1]
    with pytest.warns(dfo.OutlierWarning, match=r"'1,500.25' does not read as '1.234,5'"):
        assert flagged(model.flag(backend(batch.assign(price="1,500.25")))) == []


def test_a_model_of_text_has_an_expression_but_no_sql(model):
    batch = pl.DataFrame({"price": ["1.500", "1,500", "?"]})
    assert batch.select(model.to_expr()).to_series().to_list() == [False, True, False]
    with pytest.raises(dfo.OptionError, match=r"SQL cannot read the text in 'price'.*parse\(\)"):
        model.to_sql()


def test_a_model_of_dates_in_text_takes_them_parsed(raw):
    model = raw.sample(frac=1, random_state=0).outliers.fit(["start", "end"])
    assert model.mask(raw.outliers.parse()).equals(model.mask(raw))


def test_a_model_file_with_a_wrong_format_is_refused(model):
    damaged = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(saved(model))) as old, zipfile.ZipFile(damaged, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(json.dumps("1.234,5").encode(), b'"%Y"'))
    with pytest.raises(dfo.ModelFileError):
        dfo.load(io.BytesIO(damaged.getvalue()))


def test_parse_gives_the_typed_frame(backend, raw, typed):
    found = collected(backend(raw).outliers.parse())
    for name in typed:
        assert found[name].tolist() == typed[name].tolist()


def test_parse_says_what_it_blanks_and_what_it_leaves(raw):
    with pytest.warns(dfo.OutlierWarning) as said:
        assert dirty(raw).outliers.parse()["price"].isna().sum() == 44
    for part in ("40 cells in another unit", "3 cells for missing", "('1,2O0')"):
        assert part in str(said[0].message)
    with pytest.warns(dfo.OutlierWarning, match="Left as text: 'town'"):
        assert raw.outliers.parse("town").equals(raw)
    assert raw.outliers.parse(formats={"price": None})["price"].equals(raw["price"])


def test_two_units_are_never_one_scale(typed):
    kg = typed["kg"].to_numpy()
    texts = pd.Series([f"{v:.1f} kg" if n % 3 else f"{v * 1000:.0f} g" for n, v in enumerate(kg)])
    with pytest.warns(dfo.OutlierWarning, match="80 of 240 cells in 'value'"):
        assert np.flatnonzero(texts.outliers.clubod()).tolist() == [7]
    with pytest.warns(dfo.OutlierWarning, match="Left as text"):
        assert texts.outliers.parse().equals(texts)
    with pytest.warns(dfo.OutlierWarning, match="160 cells in another unit"):
        assert texts.outliers.parse(formats="1,234.5 g").dropna().tolist() == [
            *(kg[::3] * 1000).round()
        ]


def test_parse_reads_nothing_if_it_is_given_the_formats(raw):
    def refuse(batch):
        raise AssertionError("read too early")

    lazy = pl.from_pandas(raw).lazy().map_batches(refuse)
    assert lazy.outliers.parse("start", "%d/%m/%Y").collect_schema()["start"] == pl.Date
    parsed = pl.from_pandas(raw).select(pl.col("price").outliers.parse(formats="$1,234.5"))
    assert parsed["price"][3] == 150_000


@pytest.mark.parametrize(
    "lazily", [lambda f: pl.from_pandas(f).lazy(), lambda f: dd.from_pandas(f, 4)]
)
def test_later_rows_settle_what_the_first_leave_open(lazily):
    days = pd.date_range("2024-01-01", periods=20).repeat(300)
    frame = lazily(pd.DataFrame({"day": days.strftime("%d/%m/%Y")}))
    assert collected(frame.outliers.parse())["day"].tolist() == days.tolist()


def test_labels_stay_labels_unless_a_call_needs_values(raw):
    frame = raw.assign(at=[f"{8 + n % 9}:30" for n in range(N)]).astype({"price": "category"})
    with pytest.warns(dfo.OutlierWarning, match=r"'price' is categorical.*parse\('price'\)"):
        assert frame.outliers.detect().columns == ["start", "end", "kg"]
    assert frame.outliers.clubod("price")[3]
    assert frame.outliers.detect("at").limits["center"][0].hour == 12


@pytest.mark.parametrize("dtype", [object, "string[python]"])
def test_a_byte_that_was_never_decoded_is_only_text(typed, dtype):
    frame = typed.assign(town=pd.Series(TOWNS * (N // 2), dtype=object).astype(dtype))
    assert flagged(frame.outliers.flag()) == [3, 5, 7]
    assert len(frame.outliers.detect("kg", by="town").limits) == 2


BADLY_READ = {
    "sep=';'": lambda text: text.replace(",", ";"),
    "sep='\\\\t'": lambda text: text.replace(",", "\t"),
    "title": lambda text: f"Sales,,,\n{text}",
    "two lines": lambda text: text.replace("\n", "\nday,day,EUR,kg\n", 1),
    "header=None": lambda text: "7,2024-01-01,1400.5,61\n" + text.partition("\n")[2],
}


@pytest.mark.parametrize("hint", BADLY_READ)
def test_no_call_passes_a_badly_read_file_in_silence(typed, hint):
    text = typed.drop(columns="town")[:20].to_csv(index=False)
    frame = pd.read_csv(io.StringIO(BADLY_READ[hint](text)))
    for call in ("summary", "drop", "rules", "parse"):
        with warnings.catch_warnings(record=True, action="always") as said:
            try:
                getattr(frame.outliers, call)()
            except dfo.ColumnError as error:
                warnings.warn(str(error), stacklevel=1)
        assert any(re.search(hint, str(each.message)) for each in said), call


@pytest.mark.parametrize(
    "names", [["2019", "2020", "2021"], ["2", "0", "1"], ["0.9", "0.5", "0.1"]]
)
def test_numbered_columns_are_a_header(names):
    assert frames.wrap(pd.DataFrame(np.ones((9, 3)), columns=names)).misread() is None


def test_a_batch_key_may_be_dates_in_text(raw, typed):
    found, twin = (
        frame[["start", "price"]][8:].outliers.batches("start") for frame in (raw, typed)
    )
    assert found.drop(columns="batch").equals(twin.drop(columns="batch"))


def test_none_among_numbers_may_be_zero(raw):
    lines = pd.Series(["none", "?", "?", *raw["price"][4:]]).outliers.summary()
    assert lines[["n_rows", "certainty"]].to_numpy().tolist() == [[2, "sure"], [1, "possible"]]


@pytest.mark.parametrize("texts", [["Free"] * 8, [f"{n} to {n + 5}" for n in range(30)]])
def test_text_that_is_a_habit_is_only_a_possible_fault(raw, texts):
    prices = pd.Series([*texts, *raw["price"][len(texts) :]])
    assert prices.outliers.summary().query("kind == 'text'")["certainty"].tolist() == ["possible"]

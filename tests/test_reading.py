"""The readers by themselves: a column reads back as it was written, or is refused by name."""

import datetime as dt
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dfoutliers as dfo
from dfoutliers.frames import reading
from dfoutliers.frames.reading import affixes, missing
from dfoutliers.frames.reading.format import LONGEST

MARKS = [(",", "."), (".", ","), (" ", ","), ("\u202f", "."), ("\u00a0", ","), ("'", ".")]
MARKS += [("", "."), ("", ",")]
AROUND = ["{}", "${}", "{} €", "USD {}", "R$ {}", "Rs.{}", "{}%", "{} kg", "{}km/h", " {} ", "{}+"]
NEGATIVES = ["-{}", "−{}", "({})", "{}-"]
DAYS = ["%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%y", "%m/%d/%y"]
DAYS += ["%y-%m-%d", "%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%A, %d %B %Y"]
CLOCKS = ["", " %H:%M", "T%H:%M:%S", " %I:%M:%S %p", " %H:%M:%S.%f"]


def read(texts, name="x"):
    return reading.choose(name, pl.Series(texts, dtype=pl.String))


def values(texts):
    return read(texts).values.to_list()


def assert_read_back_or_named(texts, true):
    found = read(texts)
    if found.format is None:
        assert "'x'" in found.doubt, texts
        return False
    assert found.values.to_list() == true, (str(found.format), texts)
    assert reading.format_of(str(found.format)).read(pl.Series(texts)).to_list() == true
    return True


def test_numbers_in_any_style_are_never_misread():
    rng = np.random.default_rng(0)
    settled = 0
    for _ in range(150):
        thousands, decimal = MARKS[rng.integers(len(MARKS))]
        around = rng.choice(AROUND[:1] + AROUND[2:] if decimal == "," else AROUND)
        negative = rng.choice(NEGATIVES)
        places = rng.integers(5)
        is_trimmed = rng.random() < 0.3
        sizes = rng.lognormal(rng.uniform(1, 14), rng.choice([0.3, 2]), rng.choice([12, 60]))
        texts = []
        true = []
        for size in sizes:
            digits = f"{size:,.{places}f}"
            if is_trimmed and places:
                digits = digits.rstrip("0").rstrip(".")
            text = around.format(digits.translate({ord(","): thousands, ord("."): decimal}))
            sign = rng.choice([1, -1], p=[0.8, 0.2])
            texts.append(text if sign > 0 else negative.format(text))
            true.append(sign * float(digits.replace(",", "")))
        settled += assert_read_back_or_named(texts, true)
    assert settled > 130


def test_dates_in_any_style_are_never_misread():
    rng = np.random.default_rng(0)
    settled = 0
    for _ in range(80):
        clock = rng.choice(CLOCKS)
        pattern = rng.choice(DAYS) + clock
        start = dt.datetime(int(rng.integers(1975, 2025)), int(rng.integers(1, 13)), 1)
        offsets = rng.uniform(0, rng.choice([10, 400, 3000]), rng.choice([3, 100]))
        texts = [f"{start + dt.timedelta(offset):{pattern}}" for offset in offsets]
        true = [dt.datetime.strptime(text, pattern) for text in texts]
        settled += assert_read_back_or_named(texts, true if clock else [t.date() for t in true])
    assert settled > 50


@pytest.mark.parametrize(
    ("texts", "true"),
    [
        (["(1,200.50)", "-$45.00", "$-3", "$(2)", "N/A"], [-1200.5, -45, -3, -2, None]),
        (["1.1k", "2.5M", "1 bn", "12", "?"], [1100, 2.5e6, 1e9, 12, None]),
        (["£5m", "£750k"], [5e6, 750_000]),
        (["5m", "12 m"], [5, 12]),
        (["293.1 K", "300 K"], [293.1, 300]),
        (["₹1,23,456.50", "₹12,34,56,789"], [123_456.5, 123_456_789]),
        (["12,-", "3,50 €", "EUR 4"], [12, 3.5, 4]),
        (["950", "1,200", "870"], [950, 1200, 870]),
        (["$1,234", "$2,345"], [1234, 2345]),
        (["0,125", "1,234"], [0.125, 1.234]),
        (["5.5 l/100km", "6 l/100km"], [5.5, 6]),
        (["30 miles per hour", "45 miles per hour"], [30, 45]),
        (["1 year", "2 Years", "10+ years"], [1, 2, 10]),
        (["1e3", "-inf", ".5", "'12"], [1000, -np.inf, 0.5, 12]),
        (["\uff11\uff12\uff0e\uff15 m²", "3 m2"], [12.5, 3]),
    ],
)
def test_spellings_of_numbers(texts, true):
    assert values(texts) == true


@pytest.mark.parametrize(
    ("text", "true"),
    [
        ("1st March 2024", "2024-03-01"),
        ("Sept. 5, 2024 at 12:05 a.m.", "2024-09-05 00:05"),
        ("Mon Jan 15 10:30:00 2024", "2024-01-15 10:30"),
        ("5. März 2024", "2024-03-05"),
        ("5 de enero de 2024", "2024-01-05"),
        ("2024年1月5日", "2024-01-05"),
        ("20240131", "2024-01-31"),
        ("Feb 2024", "2024-02-01"),
        ("2024-01-05T10:00:00Z", "2024-01-05 10:00Z"),
        ("2024-01-05 10:00:00.25-05:30", "2024-01-05 15:30:00.25Z"),
        ("Fri, 05 Jan 2024 10:00:00 +0100", "2024-01-05 09:00Z"),
    ],
)
def test_spellings_of_dates(text, true):
    assert pd.Timestamp(values([text, "n/a"])[0]) == pd.Timestamp(true)


def test_a_clock_may_be_absent_or_stand_alone():
    assert values(["2024-01-05", "2024-01-05 10:30"]) == [
        dt.datetime(2024, 1, 5),
        dt.datetime(2024, 1, 5, 10, 30),
    ]
    assert values(["1:05 PM", "12:00 AM"]) == [dt.time(13, 5), dt.time(0)]


@pytest.mark.parametrize(
    ("format", "texts"),
    [
        ("1,234.5", ["1,5", "1,23", "1.2.3", "--5", "(5", "5-6", "12B", "1 2", "$", "<5", "5 kg"]),
        ("1,234.5", ["10²", "12.5¹", "1½"]),
        ("1.234,5 kg", ["1.5 kg", "1,5 lb", "1,23,456", "2k"]),
        ("%d/%m/%Y", ["31/02/2024", "01/13/2024", "01/02/24", "01/02/2024 10:00", "1.2.2024"]),
        ("%Y-%m-%d %H:%M", ["2024-01-05 25:00", "2024-01-05 13:00 PM", "2024-01-05 10:00Z"]),
    ],
)
def test_what_a_format_does_not_read(format, texts):
    assert reading.format_of(format).read(pl.Series(texts)).to_list() == [None] * len(texts)


@pytest.mark.parametrize(
    "texts",
    [
        ["1,234", "12,345"],
        ["1.234", "12.345"],
        ["1.234 €", "0 €"],
        [*(f"{n}.125" for n in range(1, 60)), "12.5"],
        [*(f"{m:02}/01/{y}" for y in range(2010, 2014) for m in range(1, 13)), "13/01/2023"],
        ["Jan-23", "Feb-23"],
        ["1,234", "1,5", "2.5"],
        ["01/02/2024", "03/04/2024"],
        ["01/02/2024", "13/04/2024", "04/14/2024"],
        ["25/07/52", "13/01/85", "30/03/01"],
    ],
)
def test_what_reads_two_ways_is_refused_with_a_remedy(texts):
    found = read(texts)
    assert found.format is None
    assert "parse(formats={'x': " in found.doubt


@pytest.mark.parametrize(
    ("name", "texts"),
    [
        ("x", ["00501", "10001", "94105"]),
        ("x", ["4915112345678", "4917612345679"]),
        ("x", ["205123456789", "2.05E+11", "2.06E+11"]),
        ("x", ["1.9", "1.10", "2.0"]),
        ("x", [*(f"4.{n}" for n in range(9)), "4.0.3"]),
        ("appVersion", ["1.5", "2.25"]),
        ("phone", ["555 123 456", "555 987 654"]),
        ("x", ["12A", "14B", "3C", "7D"]),
        ("x", [*map(str, range(1, 40)), "12A", "7B"]),
        ("x", [f"{n}{'G' if n % 8 == 0 else ''}" for n in range(10_000, 10_080)]),
        ("x", ["<40", ">=40"] * 2),
        ("x", ["2", "3", "4", "5", "6", "7", "8", "9", "more"] * 2),
        ("x", ["6E+23"] * 4 + ["Leeds", "York"] * 20),
        ("x", ["4.1 and up", "2.3 and up"]),
        ("x", [*map(str, range(20_000, 20_020)), "20007B"]),
        ("x", ["192.168.100.101", "192.168.100.240"]),
        ("x", ["2006-07", "2007-08"]),
        ("x", [f"{n}:30" for n in range(8, 50)]),
        ("x", ["1st", "2nd", "3rd"]),
        ("x", ["1 low", "2 mid", "3 high"]),
        ("x", ["12 High St", "7 High St"]),
        ("x", ["735-739", "715-719"]),
        ("x", ["192.168.1.1", "10.0.0.12"]),
        ("x", ["A12", "A13"]),
    ],
)
def test_codes_stay_text_in_silence(name, texts):
    found = read(texts, name)
    assert found.format is None
    assert found.doubt is None


def test_dates_of_an_unknown_form_are_named_and_read_by_their_pattern():
    texts = ["2024-01-05 10:00 EST", "2024-01-06 11:30 EST"]
    assert "not known" in read(texts).doubt
    found = reading.format_of("%Y-%m-%d %H:%M EST").read(pl.Series(texts))
    assert found[1] == dt.datetime(2024, 1, 6, 11, 30)


def test_a_name_alone_makes_no_code():
    assert read(["12.5", "13.25"], "mobile").format is not None


def test_a_stray_cell_does_not_set_the_scale():
    assert values([*(f"${n},100" for n in range(20, 80)), "$12,50"])[-2:] == [79_100, None]
    assert values([*(f"{n},100" for n in range(20, 80)), "1,250,000"])[-2:] == [79_100, 1_250_000]
    assert values([*map(str, range(200)), "7B"])[-1] is None
    assert values(["1.2B", "3B"]) == [1.2e9, 3e9]
    percents = [f"{n}.5%" for n in range(20)]
    assert values([*percents, "0.25", "0", "40"])[-4:] == [19.5, None, 0, 40]


def test_one_late_cell_settles_or_widens_a_long_column():
    assert str(read(["01/02/2024"] * 9000 + ["13/02/2024"]).format) == "%d/%m/%Y"
    assert values(["2024-01-05"] * 9000 + ["2024-01-05 10:30"])[-1].hour == 10
    assert values(["?"] * 90_000 + ["1.5"])[-1] == 1.5


def test_the_order_of_rows_changes_no_format():
    texts = [f"{n}.5 {unit}" for n in range(1500) for unit in ("kg", "lb")]
    assert read(texts).format == read(texts[::-1]).format


@pytest.mark.parametrize("spelling", ["1,234", "kg", "", "%d/%m", "%Y %Q", 5, ["%Y"]])
def test_a_wrong_format_is_an_error(spelling):
    with pytest.raises(dfo.OptionError, match="is no format"):
        pd.DataFrame({"x": ["1"]}).outliers.parse(formats={"x": spelling})


def test_any_other_strftime_pattern_may_be_given():
    texts = pl.Series(["202401311030", "junk"])
    found = reading.format_of("%Y%m%d%H%M").read(texts)
    assert found.to_list() == [dt.datetime(2024, 1, 31, 10, 30), None]


def test_both_tests_for_missing_agree():
    texts = ["", " ", "?", "N/A", "NULL", "#DIV/0!", "None", "ND", "0", "-5", "nancy"]
    assert missing.are_missing(pl.Series(texts)).to_list() == [True] * 7 + [False] * 4
    assert list(map(missing.is_missing, texts)) == [True] * 7 + [False] * 4


PIECES = [*"0123456789.,-/: ()$%+eETZkM\0\n٣²é€", "2024", "12", "Jan", "pm", "inf", "kg", "99999"]
CELLS = st.one_of(st.text(), st.lists(st.sampled_from(PIECES), max_size=12).map("".join), st.none())
FORMATS = ["1,234.5k", "1.234,5 €", "%d %b %Y %H:%M%z", "%Y-%m-%d", "%H:%M", "%Y%m%d%H%M"]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(CELLS, max_size=12))
def test_no_text_is_a_crash(cells):
    frame = pl.DataFrame({"x": cells}, {"x": pl.String})
    with warnings.catch_warnings(action="ignore", category=dfo.OutlierWarning):
        assert len(frame.outliers.parse()) == len(cells)
    for format in map(reading.format_of, FORMATS):
        assert format.read(frame["x"]).dtype == format.dtype


@pytest.mark.parametrize("piece", ["1,", " ", "("])
def test_a_long_cell_never_reaches_a_pattern_that_backtracks(piece, monkeypatch):
    """polars matches in linear time. Python does not, and so sees only short outlines."""
    lengths = []
    real = affixes.affixes_of

    def watched(outline, multiples):
        lengths.append(len(outline))
        return real(outline, multiples)

    monkeypatch.setattr("dfoutliers.frames.reading.numbers.affixes_of", watched)
    cells = [f"{n}.5 kg" for n in range(20)] + [piece * 200_000 + "x", piece * 200_000 + "5 x"]
    with pytest.warns(dfo.OutlierWarning, match="2 cells") as said:
        parsed = pd.Series(cells).outliers.parse()
    assert parsed.count() == 20
    assert 0 < max(lengths) <= 2 * LONGEST
    assert len(str(said[0].message)) < 400

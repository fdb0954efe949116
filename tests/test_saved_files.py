"""Files as people save them: the clean file's result, or a message that names the cause."""

import io
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import rows

import dfoutliers as dfo

RNG = np.random.default_rng(0)
CLEAN = pd.DataFrame(
    {
        "städte": np.resize(["Köln", "Zürich"], 60),
        "amount": np.append(RNG.uniform(900, 1400, 59), 91_000.5).round(2),
        "items": RNG.integers(1, 9, 60),
    }
)


def csv(frame=CLEAN, **options):
    return frame.to_csv(index=False, **options)


def spelled(pattern):
    return csv(CLEAN.assign(amount=CLEAN["amount"].map(pattern.format)))


FILES = {
    "clean": csv().encode(),
    "byte-order mark": csv().encode("utf-8-sig"),
    "windows line ends": csv(lineterminator="\r\n").encode(),
    "utf-16": csv().encode("utf-16"),
    "utf-16 without a mark": csv(CLEAN[["amount", "items"]]).encode("utf-16-le"),
    "code page": csv().encode("cp1252"),
    "semicolons": csv(sep=";").encode(),
    "semicolons and decimal commas": csv(sep=";", decimal=",").encode(),
    "a decimal comma last": csv(CLEAN[["items", "amount"]], sep=";", decimal=",").encode(),
    "one column of decimal commas": csv(CLEAN[["amount"]], sep=";", decimal=",").encode(),
    "separator line": ("sep=;\n" + csv(sep=";")).encode(),
    "tabs": csv(sep="\t").encode(),
    "pipes": csv(sep="|").encode(),
    "quoted decimal commas": csv(decimal=",").encode(),
    "thousands": spelled("{:,.2f}").encode(),
    "currency": spelled("€ {:.2f}").encode(),
    "padded": spelled("  {:.2f} ").encode(),
    "padded header": csv(CLEAN.rename(columns={"amount": " amount "})).encode(),
    "title row": ("Sales 2024,,\n" + csv()).encode(),
    "bare title row": ("Sales 2024\n" + csv()).encode(),
    "empty rows": (csv() + ",,\n,,\n").encode(),
    "empty rows first": (",,\n,,\n" + csv()).encode(),
    "placeholders": (csv() + "Bonn,N/A,1\nUlm,-,2\nHof,n.a.,3\n").encode(),
    "repeated header": (csv() + csv()[: csv().index("\n") + 1]).encode(),
}

SPELLINGS = dict.fromkeys(
    ["91000.5", "91000,5", "91,000.50", "€ 91000.50", "  91000.50 "], 91_000.5
)
"""The fault, as the files spell it. Numbers in text are tested where they stand."""


def outcome(frame, columns):
    """The flagged amounts, or None, and everything that was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = frame.outliers.detect(columns, method="clubod")
        except dfo.DfOutliersError as error:
            return None, str(error)
    said = " ".join(str(warning.message) for warning in caught)
    names = [name for name in result.columns if "amount" in str(name)]
    cells = [frame[name].to_list()[row] for name in names for row in rows(result.mask)]
    return [SPELLINGS.get(cell, cell) for cell in cells], said


def assert_right_or_explained(frame, columns):
    flagged, said = outcome(frame, columns)
    if flagged != [91_000.5]:
        causes = ("stored as text", "separated by", "title", "UTF-16", "separator", "decimal")
        assert any(cause in said for cause in (*causes, "Did you mean ' amount '")), said


@pytest.mark.parametrize("variant", FILES)
@pytest.mark.parametrize("columns", [None, "amount"])
@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv], ids=["pandas", "polars"])
def test_csv(variant, columns, read):
    try:
        frame = read(io.BytesIO(FILES[variant]))
    except (UnicodeDecodeError, pd.errors.ParserError, pl.exceptions.ComputeError):
        assert variant != "clean"  # the reader itself refused the file
    else:
        assert_right_or_explained(frame, columns)


@pytest.mark.parametrize("columns", [None, "amount"])
@pytest.mark.parametrize("variant", ["clean", "title", "text cell", "typed as text"])
def test_excel(variant, columns):
    frame, file = CLEAN.astype({"amount": object}), io.BytesIO()
    if variant == "text cell":
        frame.loc[3, "amount"] = "pending"
    if variant == "typed as text":
        frame["amount"] = CLEAN["amount"].map("{:,.2f}".format)
    with pd.ExcelWriter(file) as writer:
        frame.to_excel(writer, index=False, startrow=2 * (variant == "title"))
        if variant == "title":
            writer.sheets["Sheet1"]["A1"] = "Sales 2024"
    assert_right_or_explained(pd.read_excel(file), columns)


@pytest.mark.parametrize(
    "texts",
    [
        ["Oslo", "Lima"],
        ["A1", "B2"],
        ["1st", "2nd"],
        ["N/A", "-"],
        ["7", "19", "23", "81", "42", "65", "A/5", "PC 17", "C", "SC 9"],
    ],
)
def test_ordinary_text_draws_no_warning(texts):
    assert outcome(CLEAN.assign(note=np.resize(texts, 60)), None) == ([91_000.5], "")

"""Results, models and highlighted tables as HTML."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import dfoutliers as dfo

NASTY = '<script>alert("$x$")</script>&'


def data():
    frame = pd.DataFrame({"g": ["a", "b"] * 50, "x": np.arange(100.0), "y": np.arange(100) % 10})
    frame.loc[[10, 61], "x"] = [900.0, 5000.0]
    frame.loc[33, "y"] = -700
    frame.loc[33, "x"] = np.nan
    return frame


def parse(markup):
    """Parsing as XML also proves that the tags balance and the text is escaped."""
    return ElementTree.fromstring(re.sub("<style>.*?</style>", "", markup, flags=re.S))


def cells(markup):
    return [["".join(cell.itertext()) for cell in row] for row in parse(markup).iter("tr")]


def marked(markup):
    found = parse(markup).iter("td")
    return ["".join(cell.itertext()) for cell in found if "dfo-flag" in cell.get("class", "")]


def test_a_result_shows_its_limits_and_counts(make):
    result = make(data()).outliers.detect(["x", "y"], method="iqr")
    header, _, y = cells(result._repr_html_())
    assert header == ["column", "center", "lower", "upper", "rows fitted", "flagged"]
    assert y == ["y", "4.5", "-5.5", "14.5", "100", "1"]
    assert "iqr: 3 of 100 rows flagged (3%)" in result._repr_html_()


def test_a_model_shows_its_groups_and_no_counts(make):
    rows = cells(make(data()).outliers.fit("y", method="iqr", by="g", side="upper")._repr_html_())
    assert rows[:2] == [
        ["g", "column", "center", "lower", "upper", "rows fitted"],
        ["a", "y", "4", "none", "12", "50"],
    ]


def test_a_row_method_shows_its_limit_options_and_warnings():
    with pytest.warns(dfo.OutlierWarning):
        markup = data().outliers.detect(["x", "y"], threshold="gap")._repr_html_()
    assert cells(markup)[0] == ["limit on the score", "rows fitted", "flagged"]
    assert "k=10" in markup
    assert "Not tested: 1 of 100 rows" in markup


@pytest.mark.parametrize(
    ("lower", "upper", "printed"),
    [
        (4.366e-05, 20.98, "0.000044 to 20.98"),
        (2e-5, 3.125e-5, "0.00002 to 0.00003125"),
        (120_000.5, 120_003, "120,000.5 to 120,003"),
    ],
)
def test_limits_print_as_a_person_would_write_them(lower, upper, printed):
    model = data().outliers.fit("x", method="bounds", lower=lower, upper=upper)
    assert f"limits {printed}" in repr(model)


def test_an_untested_group_does_not_look_clean():
    with pytest.warns(dfo.OutlierWarning):
        result = data()[:15].outliers.detect("x", by="g", method="clubod")
    assert cells(result._repr_html_())[2][:3] == ["b", "x", "not tested"]


def test_many_groups_are_cut_to_the_most_flagged():
    frame = pd.DataFrame({"g": np.arange(5000) // 50, "x": np.arange(5000.0) % 50})
    frame.loc[3851, "x"] = 1000
    markup = frame.outliers.detect("x", by="g")._repr_html_()
    assert len(cells(markup)) == 13
    assert cells(markup)[1][0] == "77"
    assert "88 more" in markup


def test_highlight_marks_the_flagged_cells_strangest_first(make):
    shown = make(data()).outliers.detect(["x", "y"], method="iqr").highlight()
    assert cells(shown.to_html())[1:] == [
        ["33", "b", "missing", "-700"],
        ["61", "b", "5000", "1"],
        ["10", "a", "900", "0"],
    ]
    assert marked(shown._repr_html_()) == ["-700", "5000", "900"]
    assert "*5000*" in repr(shown)


def test_highlight_is_bounded_and_says_what_it_leaves_out(make):
    result = make(data()).outliers.detect("x")
    markup = result.highlight(only_flagged=False, max_rows=12, max_columns=1).to_html()
    assert cells(markup)[:3] == [["row", "x"], ["0", "0"], ["1", "1"]]
    assert len(cells(markup)) == 13
    assert marked(markup) == ["900"]
    assert "1 flagged row." in markup
    assert "2 columns." in markup
    with pytest.raises(dfo.OptionError, match="max_rows"):
        result.highlight(max_rows=0)


def test_a_wide_table_shows_its_flagged_columns_first():
    frame = pd.DataFrame(np.arange(2000.0).reshape(50, 40))
    frame.loc[3, 35] = 1e6
    header, _ = cells(frame.outliers.detect(method="clubod").highlight().to_html())
    assert header[:3] == ["row", "35", "0"]
    assert len(header) == 31


def test_highlight_keeps_index_labels_and_shows_any_type():
    frame = data().assign(day=pd.Timestamp("2024-05-06"), items=[[1, 2]] * 100)
    frame.index = ["same"] * 100
    markup = frame.outliers.detect("x").highlight().to_html()
    assert cells(markup)[1] == ["same", "b", "5000", "1", "2024-05-06", "[1, 2]"]


def test_highlight_with_nothing_flagged_has_no_table(make):
    shown = make({"x": np.arange(50.0)}).outliers.detect("x").highlight()
    assert cells(shown.to_html()) == []
    assert repr(shown) == "clubod: 0 of 50 rows flagged"


def test_names_and_values_stay_text(make):
    frame = make(data().replace({"g": {"a": NASTY + "a" * 50}}).rename(columns={"x": NASTY}))
    result = frame.outliers.detect(NASTY, by="g")
    model = frame.outliers.fit(NASTY, by="g")
    for shown in (result, result.highlight(), model):
        markup = shown._repr_html_()
        assert "<script" not in markup
        assert any(NASTY in row for row in cells(markup))
        assert "mathjax_ignore" in parse(markup).get("class")

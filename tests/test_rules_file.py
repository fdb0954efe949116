"""The YAML file: edits by hand, editors, mistakes and limits. rules/v1 is never rewritten."""

import io
import re
from pathlib import Path

import pandas as pd
import pytest
import saved_rules
import yaml
from helpers import rows
from rules_data import BAD_ROWS, DAMAGE, failed, learnt, sales, with_bad_rows

import dfoutliers as dfo
from dfoutliers.rules.kinds import KINDS

V1 = Path(__file__).parent / "rules" / "v1"
SINCE_VERSION_2 = {"dates", "fresh", "length", "longer", "members", "where"}
TEXT = """\
format: dfoutliers-rules
version: 1
columns: {town: text, kg: number}
rules:
- kind: labels
  column: town
  labels: [Zürich, NO, 1e3, 2024-01-01, null]
- kind: limits
  column: kg
  upper: 1e2
"""
SOME = pd.DataFrame(
    {"town": ["Zürich", "NO", "1e3", "2024-01-01", "null", "Oslo"], "kg": [101] + [1] * 5}
)


def load(text):
    return dfo.load(io.BytesIO(text if isinstance(text, bytes) else text.encode()))


def saved(rules):
    rules.save(file := io.BytesIO())
    return file.getvalue().decode()


@pytest.fixture(scope="module")
def rules():
    return learnt()


def test_saving_changes_nothing(rules):
    text, batch = saved(rules), with_bad_rows(sales(28, 1))
    pd.testing.assert_frame_equal(load(text).test(batch), rules.test(batch))
    pd.testing.assert_frame_equal(load(text).backtest(), rules.backtest())
    assert saved(load(text)) == text
    assert "A-000" not in text
    plain = {rule["name"]: rule for rule in yaml.safe_load(text)["rules"]}
    assert plain["town_labels"]["labels"] == ["1e3", "NO", "Oslo", "Zürich"]


def test_a_sparse_column_s_rules_open_without_a_warning():
    table = sales(0, 10)[["day", "price"]]
    rules = table.assign(price=table["price"][::60]).outliers.rules(batch="day")
    assert list(load(saved(rules)).to_frame()["name"]) == list(rules.to_frame()["name"])


def test_a_batch_can_be_deleted_by_its_line(rules):
    text = re.sub(r'- \{key: "2024-01-02".*\n', "", saved(rules))
    assert [day.day for day in load(text).backtest()["batch"][:2]] == [1, 3]


def test_any_label_comes_back():
    labels = [
        "",
        " a",
        "a: b",
        "#",
        "\n",
        "\r\n",
        "\x85",
        "\u2028",
        "\x00",
        "'\"\\",
        "😀",
        "~",
        "a " * 90,
    ]
    table = pd.DataFrame({"a\nb: [": [f"{label}|" * 2 for label in labels] * 20})
    rules = load(saved(table.outliers.rules()))
    assert "labels" in set(rules.to_frame()["kind"])
    assert rows(rules.mask(table)) == []


def test_a_file_of_version_1_gives_its_verdicts():
    rules = dfo.load(V1 / "sales.yml")
    batch = pd.read_csv(V1 / "batch.csv", parse_dates=["day", "shipped"], dtype={"town": str})
    expected = pd.read_csv(V1 / "verdicts.csv")
    assert set(KINDS) - set(expected["kind"]) == SINCE_VERSION_2
    assert rows(rules.mask(batch)) == BAD_ROWS
    pd.testing.assert_frame_equal(rules.test(batch)[list(expected)], expected, check_dtype=False)


def test_files_of_version_2_give_their_verdicts():
    folder = V1.with_name("v2")
    expected = pd.read_csv(folder / "verdicts.csv")
    assert set(expected["kind"]) >= SINCE_VERSION_2
    found = saved_rules.verdicts(folder)[list(expected)]
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


def test_edits_hold_and_outlast_an_update(rules):
    text = saved(rules).replace("labels: [\"it's", "labels: [online, \"it's")
    text = re.sub(r"- name: channel_share_web\n(  .*\n)+", "", text)
    text = text.replace("kind: rows\n", "kind: rows\n  lower: 5\n  note: holidays\n")
    text = text.replace("kind: formula\n  severity: error", "kind: formula\n  severity: warn")
    edited = load(saved(load(text).update(sales(28, 1))))
    batch = DAMAGE["renamed"][1](sales(29, 1))[:30]
    assert (failed(edited.test(batch)), "note: holidays" in saved(edited)) == (set(), True)
    batch = batch.assign(total=batch["total"] + 1)
    with pytest.warns(dfo.OutlierWarning, match="only warn:\n  total_formula"):
        edited.check(batch)
    assert edited.flag(batch).iloc[0, -2:].tolist() == [False, "total_formula"]


def test_a_rule_written_by_hand_is_strict_and_its_labels_are_text():
    assert rows(load(TEXT).mask(SOME)) == [0, 5]
    assert failed(load(TEXT).test(SOME)) == {"town_labels", "kg_limits"}
    assert failed(load(TEXT + "  max_share: 0.2\n").test(SOME)) == {"town_labels"}
    with pytest.raises(dfo.OutlierError, match="kg_limits: kg is absent"):
        load(TEXT).check(SOME[["town"]][:5])
    with pytest.warns(dfo.OutlierWarning, match="kg_level has no limit and no history"):
        load(TEXT + "- {kind: level, column: kg}\n")


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_any_editor(encoding, end):
    assert rows(load(TEXT.replace("\n", end).encode(encoding)).mask(SOME)) == [0, 5]


def test_a_code_page_is_read_with_a_warning():
    with pytest.warns(dfo.OutlierWarning, match="line 7: .*Windows-1252: .*Zürich"):
        assert rows(load(TEXT.encode("cp1252")).mask(SOME)) == [0, 5]
    with pytest.warns(dfo.OutlierWarning, match="line 11: .*café"):  # the rest is still UTF-8
        assert rows(load(TEXT.encode() + b"# caf\xe9").mask(SOME)) == [0, 5]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("upper", "uper", "10: Unknown key 'uper'. Did you mean 'upper'"),
        ("1e2", "1,5", "10: upper must be a number"),
        ("1e2", "nan", "10: upper must be a number"),
        ("1e2", "1\n  lower: 2", "11: lower is above upper"),
        ("1e2", "1\n  upper: 2", "11: 'upper' is given twice"),
        ("1e2", "1\n  severity: warning", "11: Unknown severity 'warning'. Did you mean 'warn'"),
        ("1e2", "1\n  max_share: 5", "8: a share must be a number from 0 to 1"),
        ("1e2", "1\n  name: town_labels", "8: another rule has the name"),
        ("1e2", "[1]", "10: upper must be one value"),
        ("1e2", "!!python/object/apply:os.getcwd []", "10: rules have no tags"),
        ("1e2", "&a 1", "10: rules have no tags or aliases"),
        ("1e2", "[" * 10 + "]" * 10, "10: it is nested more than 12"),
        ("1e2", "[" * 10**5, "10: .*nest"),
        ("1e2", "\x07", "10: .*control character"),
        ("  upper", "\tupper", "10: .*not tabs"),
        ("null]", "null", "8: this is not YAML.*on line 7"),
        ("kind: limits", "kind: limit", "8: Unknown kind 'limit'"),
        ("column: kg", "column: kgs", "9: Unknown column 'kgs'. Did you mean 'kg'"),
        ("column: kg", "column: town", "8: limits does not suit 'town', of type text"),
        ("column: town", "column: kg", "5: a label is no number, as 'kg' holds.*'Zürich'"),
        ("  column: kg\n", "", "8: the key 'column' is needed"),
        ("kg: number", "kg: float", "3: Unknown value of kg 'float'"),
        ("version: 1", "version: 3", "2: .*Upgrade"),
        ("1e2", "1\nhistory: [{rows: 1, measures: {a: [1]}}]", "11: value of a must be a list"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_gets_its_line_and_cause(old, new, message):
    with pytest.raises(dfo.ModelFileError, match=f"line {message}"):
        load(TEXT.replace(old, new))


def test_files_that_are_empty_or_too_large(tmp_path):
    (tmp_path / "a.yml").touch()
    with pytest.raises(dfo.ModelFileError, match="is empty"):
        dfo.load(tmp_path / "a.yml")
    with pytest.raises(dfo.ModelFileError, match="limit of 16,777,216 bytes"):
        load(TEXT + "#" * 2**24)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    (path := tmp_path / "a.yml").write_text("old")
    monkeypatch.setattr("os.fsync", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        load(TEXT).save(path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")

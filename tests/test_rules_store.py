"""The contract and the history apart, and what saving keeps of a file that people edit."""

import io
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import yaml
from rules_data import as_text, failed, from_text, learnt, orders, rules_of, written

import dfoutliers as dfo
from dfoutliers.rules import kinds as k

V1 = Path(__file__).parent / "rules" / "v1"
WALLET = orders(20, pay=lambda d: d["pay"].replace("cash", "wallet"), channel="web")


@pytest.fixture
def paths(tmp_path):
    file = tmp_path / "orders.yml"
    history = tmp_path / "orders.history"
    rules_of().save(file, history=history)
    return file, history


def opened(paths):
    return dfo.load(paths[0], history=paths[1])


def save(rules, paths):
    rules.save(paths[0], history=paths[1])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_daily_run_does_not_touch_the_reviewed_file(paths, encoding):
    file, _ = paths
    text = file.read_text().replace("kind: rows", "kind:   rows  # Zürich")
    file.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    before = file.read_bytes(), file.stat().st_ino
    save(opened(paths).update(orders(20)), paths)
    assert (file.read_bytes(), file.stat().st_ino) == before
    assert len(opened(paths).backtest()) == 21


def test_accept_changes_just_the_lines_that_it_must(paths):
    file, _ = paths
    text = file.read_text().replace("[card, cash]", "\n    - card  # since 2019\n    - cash")
    file.write_text(text)
    save(opened(paths).accept(WALLET), paths)
    lost = set(text.splitlines()) - set(file.read_text().splitlines())
    assert lost == {"# pay is one of 'card', 'cash'"}
    assert "- card  # since 2019\n    - cash\n    - wallet\n" in file.read_text()
    opened(paths).check(WALLET)


def test_the_comments_of_a_rule_that_goes_are_kept(paths):
    file, _ = paths
    text = file.read_text().replace(
        "- name: amount_level", "# above\n- name: amount_level # beside"
    )
    file.write_text(text)
    save(opened(paths).accept(orders(20).drop(columns="amount")), paths)
    assert "amount" not in file.read_text()
    assert "# above\n# beside\n" in file.read_text()


STYLES = {
    "indented": """rules:
    -   kind: labels # a
        column: c
        labels: [x, # b
          '#y']
    - kind: present
      column: n
""",
    "flow": """rules: [{kind: labels, column: c, labels: [x, '#y']}, # a
  {kind: present, column: n}] # b""",
    "items in flow": """rules:
- {kind: labels, column: c, labels: [x, '#y']} # a
- {kind: present, column: n} # b
""",
    "bare dash": """rules:
-
  # a
  labels:
  - x
  - '#y'
  kind: labels
  column: c
- kind: present
  column: n
  note: |
    why

# b
""",
    "an end mark": "rules: # a\n- {kind: present, column: c} # b\n- {kind: types}\n...",
}


@pytest.mark.parametrize("style", STYLES)
def test_any_style_of_yaml_is_revised(style):
    head = "---\nformat: dfoutliers-rules\nversion: 1\ncolumns: {c: text, n: number}\n"
    rules = from_text(head + STYLES[style])
    labels, present = rules._gate.rules
    limits = k.Limits(name="new", column="n", upper=5)
    for new in [
        (k.Labels(name=labels.name, column="c", labels=("#y", "NO"), note="a: b"), present, limits),
        (present, limits),
        (labels,),
        (),
    ]:
        gate = replace(rules._gate, rules=new, columns={"c": "text", "n": "number", "z": "date"})
        text = as_text(replace(rules, _gate=gate))
        assert from_text(text)._gate == gate
        assert {"# a", "# b"} <= set(re.findall(r"# \w\b", text))


@pytest.mark.parametrize("writes", [0, 1, 2])
@pytest.mark.parametrize("anew", [False, True], ids=["accepted", "learnt anew"])
def test_a_crash_between_the_writes_loses_nothing(paths, monkeypatch, writes, anew):
    after = learnt() if anew else opened(paths).accept(WALLET)
    allowed = iter([Path.replace] * writes)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", lambda *given: next(allowed, lambda *_: 1 / 0)(*given))
        with pytest.raises(ZeroDivisionError):
            save(after, paths)
    if writes == 1:
        with pytest.warns(dfo.OutlierWarning, match="cut short"):
            save(opened(paths), paths)
    assert opened(paths)._gate == (after if writes else rules_of())._gate


def test_an_edit_made_during_a_run_is_never_undone(paths):
    file, _ = paths
    rules = opened(paths)
    file.write_text(text := file.read_text().replace("[card, cash]", "[card, cash, gift]"))
    save(rules.update(orders(20)), paths)
    with pytest.raises(dfo.ModelFileError, match="was changed after"):
        save(rules.accept(WALLET), paths)
    assert file.read_text() == text
    assert len(opened(paths).backtest()) == 21


def test_files_that_do_not_belong_together(paths, tmp_path):
    file, history = paths
    rules_of(days=21).save(tmp_path / "other.yml", history=tmp_path / "other.history")
    with pytest.raises(dfo.ModelFileError, match="history of other rules"):
        dfo.load(file, history=tmp_path / "other.history")
    with pytest.raises(dfo.ModelFileError, match="give the rules first"):
        dfo.load(history, history=file)
    with pytest.raises(dfo.OptionError, match="another file"):
        rules_of().save(file, history=file)
    with pytest.raises(dfo.OptionError, match="keeps its history apart"):
        opened(paths).save(file)
    with pytest.raises(FileNotFoundError):
        dfo.load(file, history=tmp_path / "lost")
    with pytest.warns(dfo.OutlierWarning, match="holds no history"):
        alone = dfo.load(file)
    assert not alone.mask(orders(20)).any()
    with pytest.raises(dfo.OptionError, match="opened without their history"):
        save(alone.update(orders(20)), paths)


def test_urls_and_open_files():
    rules_of().save("memory://gate/a.yml", history="memory://gate/a.history")
    rules = dfo.load("memory://gate/a.yml", history="memory://gate/a.history").accept(WALLET)
    rules.save("memory://gate/a.yml", history="memory://gate/a.history")
    assert dfo.load("memory://gate/a.yml", history="memory://gate/a.history")._gate == rules._gate
    file = io.BytesIO()
    history = io.BytesIO()
    rules.save(file, history=history)
    history.seek(0)
    assert dfo.load(io.BytesIO(file.getvalue()), history=history)._gate == rules._gate


def test_a_file_written_by_hand_gains_a_history_and_stays_as_it_is(tmp_path):
    paths = tmp_path / "a.yml", tmp_path / "a.history"
    text = "format: dfoutliers-rules\nversion: 1\ncolumns: {pay: text}\nrules: [{kind: rows}]"
    paths[0].write_text(text)
    with pytest.warns(dfo.OutlierWarning, match="no history"):
        save(dfo.load(paths[0]).update(orders(0)), paths)
    save(opened(paths).update(orders(1)), paths)
    assert (paths[0].read_text(), len(opened(paths)._gate.history)) == (text, 2)


def test_a_file_of_version_1_splits_and_keeps_its_verdicts(tmp_path):
    paths = tmp_path / "sales.yml", tmp_path / "sales.history"
    shutil.copy(V1 / "sales.yml", paths[0])
    batch = pd.read_csv(V1 / "batch.csv", parse_dates=["day", "shipped"], dtype={"town": str})
    rules = dfo.load(paths[0])
    save(rules, paths)
    assert "history" not in yaml.safe_load(paths[0].read_text())
    pd.testing.assert_frame_equal(opened(paths).test(batch), rules.test(batch))
    batch = batch.replace({"channel": {"web": "app"}})
    assert "channel_labels" in failed(rules.test(batch)) - failed(rules.accept(batch).test(batch))


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("limits, column: x, allow: [9,999]", "9,999 is read as two values"),
        ("labels, column: c, labels: [NO,\xa0SE]", r"'\\xa0SE' is read as one label"),
        ("labels, column: c, labels: [NO, “SE”]", "just as it stands"),
        ("labels, column: c, labels: [NO; SE]", "just as it stands"),
    ],
)
def test_a_list_that_may_be_mistyped_is_named(rule, message):
    with pytest.warns(dfo.OutlierWarning, match=f"line 5: .*{message}"):
        written("x: number, c: text", f"kind: {rule}")


@pytest.mark.parametrize(
    ("rule", "tail", "message"),
    [
        ("limits, column: x, by: [c], groups: [{labels: [a]}, {labels: [a]}]", "", "same labels"),
        ("limits, column: x, groups: [{labels: [], upper: 5}]", "", "one label for each"),
        ("length, column: c", "", "needs lower or upper"),
        ("length, column: c, upper: 1.5", "", "whole number"),
        ("dates, column: c, latest: tomorrow", "", "no date"),
        ("members, column: x, labels: [1, 1.0]", "", "twice"),
        ("where, sql: y > 1", "", "Unknown column 'y'"),
        ("where, sql: c IN (SELECT c FROM other)", "", "SELECT"),
        ("present, column: x", "history: [{rows: 0, measures: {}}]", "rows must lie between"),
        ("present, column: x", "holidays: [Narnia]", "Unknown country"),
        ("present, column: x", "formats: {c: '1,234.5'}", "needs the type"),
    ],
)
def test_a_mistake_is_an_error_of_ours(rule, tail, message):
    with pytest.raises(dfo.ModelFileError, match=message):
        written("x: number, c: text", f"kind: {rule}", tail=tail)

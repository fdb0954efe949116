"""A program written against a release keeps working. The files in releases/ are never rewritten."""

import json
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from helpers import METHODS, planted
from interface import interface

RELEASES = sorted((Path(__file__).parent / "releases").iterdir())
POSITIONAL = "POSITIONAL_OR_KEYWORD"
LIFTED_REFUSAL = "Column 'price' holds numbers stored as text"
"""An example that printed this error has nothing to print, since such a column is now read."""
ADDED_ADVICE = re.compile(r"^If the batch is right, .*$", re.MULTILINE)
"""A refusal now ends with what to do next."""
SORTED_BY_CERTAINTY = "kind  n_rows  first"
"""This summary has the same lines, with the sure ones first. The example then prints the first."""


def recorded(name):
    """The entries of each release's file, but for those that an earlier one has unchanged."""
    entries = {}
    for folder in RELEASES:
        for item in json.loads((folder / name).read_text()).items():
            entries.setdefault(repr(item), pytest.param(*item, id=f"{folder.name}-{item[0]}"))
    return list(entries.values())


def breaks(released, now):
    """What a caller of the released signature could no longer rely on."""
    if not isinstance(released, list):
        return [] if released is None else sorted(set(released["bases"]) - set(now["bases"]))
    named = [each for each in released if each[1] != "VAR_KEYWORD"]
    broken = [each[0] for each in named if each not in now]
    places = [[each[0] for each in side if each[1] == POSITIONAL] for side in (released, now)]
    broken += ["order"] * (places[1][: len(places[0])] != places[0])
    required = [e[0] for e in now if e not in released and e[2] is None and "VAR" not in e[1]]
    takes_options = [["options", "VAR_KEYWORD", None] in side for side in (released, now)]
    return broken + required + ["options"] * (takes_options == [True, False])


@pytest.mark.parametrize(("name", "released"), recorded("interface.json"))
def test_a_released_name_keeps_its_arguments_and_defaults(name, released, now=interface()):  # noqa: B008, PT028
    assert breaks(released, now[name]) == []


def test_the_guard_sees_each_kind_of_break():
    a, b = ["a", POSITIONAL, None], ["b", POSITIONAL, "1"]
    assert breaks([a, b], [a, b, ["c", "KEYWORD_ONLY", "2"]]) == []
    assert breaks([a, b], [a]) == ["b", "order"]
    assert breaks([a, b], [b, a]) == ["order"]
    assert breaks([a, b], [a, ["b", POSITIONAL, "2"]]) == ["b"]
    assert breaks([a], [a, ["c", "KEYWORD_ONLY", None]]) == ["c"]
    assert breaks({"bases": ["KeyError"]}, {"bases": ["ValueError"]}) == ["KeyError"]


@pytest.mark.parametrize("method", METHODS)
def test_every_detector_takes_a_reference(method):
    mask = getattr(planted().outliers, method)(["x", "y"], reference=planted(400, seed=1)[5:])
    assert mask[[3, 4]].all()


@pytest.mark.filterwarnings("ignore::dfoutliers.OutlierWarning", "ignore::ResourceWarning")
@pytest.mark.parametrize(("page", "examples"), recorded("examples.json"))
def test_the_released_manual_runs(page, examples, tmp_path, monkeypatch, capsys):
    """Its output keeps its form. The figures may change, where a wrong result was corrected."""

    def form(text):
        return re.sub(r"-?[\d.,]+", "0", text).split()

    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for code, output in examples:
        exec(compile(code, page, "exec"), namespace)
        printed = ADDED_ADVICE.sub("", capsys.readouterr().out)
        if output.startswith(LIFTED_REFUSAL):
            assert printed == ""
        elif SORTED_BY_CERTAINTY in output:
            assert sorted(printed.splitlines()[:-1]) == sorted(output.splitlines()[:-1])
        elif output:
            assert form(printed) == form(output)
    plt.close("all")

"""Every example in the manual runs. One followed by a text block prints exactly that."""

import doctest
import inspect
import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import dfoutliers as dfo
from dfoutliers.sklearn import OutlierClipper, OutlierDetector

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)
pytestmark = pytest.mark.filterwarnings("ignore::dfoutliers.OutlierWarning")


def pages(containing):
    chosen = [page for page in PAGES if containing in page.read_text(encoding="utf-8")]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.stem)


def lines(text):
    return [line.rstrip() for line in text.strip().splitlines()]


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pages("```python")
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for code, output in EXAMPLE.findall(page.read_text(encoding="utf-8")):
        exec(compile(code, page.name, "exec"), namespace)
        printed = capsys.readouterr().out
        if output:
            assert lines(printed) == lines(output)
    plt.close("all")


@pages("](")
def test_links(page):
    text = page.read_text(encoding="utf-8")
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
            assert anchor in slugs, (name, anchor)


def test_the_api_page_names_everything_public():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    classes = (dfo.Outliers, dfo.Result, dfo.Model, dfo.Rules, dfo.Report)
    names = {*dfo.__all__, *(name for kind in classes for name in dir(kind) if name[0] != "_")}
    assert [name for name in sorted(names) if not re.search(rf"[`.]{name}\b", text)] == []


def public_calls():
    kinds = (dfo.Outliers, dfo.Result, dfo.Model, dfo.Rules, dfo.Report)
    methods = [m for kind in kinds for m in inspect.getmembers(kind, inspect.isfunction)]
    calls = [call for name, call in methods if name[0] != "_"]
    return [*calls, dfo.load, dfo.outliers, OutlierClipper, OutlierDetector]


@pytest.mark.parametrize("call", public_calls(), ids=lambda call: call.__qualname__)
def test_a_public_call_documents_its_parameters_and_has_a_running_example(
    call, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(call)
    listed = text.partition("Parameters\n----------\n")[2].partition("\n\n")[0]
    documented = re.findall(
        r"\w+", " ".join(re.findall(r"^[*\w, ]*\w", listed.replace("\n ", "\n-"), re.M))
    )
    assert sorted(documented) == sorted(inspect.signature(call).parameters.keys() - {"self"})
    names = vars(sys.modules[call.__module__]).copy()
    example = doctest.DocTestParser().get_doctest(text, names, call.__name__, None, None)
    outcome = doctest.DocTestRunner().run(example)
    plt.close("all")
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


def test_the_accessor_says_what_it_offers():
    shown = repr(pd.DataFrame().outliers)
    assert [name for name in dir(dfo.Outliers) if name[0] != "_" and name not in shown] == []


def test_the_demo(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / "demo.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert printed.count("31.8, 58.9]") == 2
    assert "body_mass_g = 5" in printed
    assert (tmp_path / "demo-report.html").stat().st_size > 0

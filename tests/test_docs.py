"""Every example in the manual runs. One followed by a text block prints exactly that."""

import doctest
import importlib
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import dfoutliers as dfo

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
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


def test_the_api_page_names_everything_public():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    classes = (dfo.Outliers, dfo.Result, dfo.Model, dfo.Report)
    names = {*dfo.__all__, *(name for kind in classes for name in dir(kind) if name[0] != "_")}
    assert [name for name in sorted(names) if not re.search(rf"[`.]{name}\b", text)] == []


@pytest.mark.parametrize("module", ["detectors", "outliers"])
def test_docstring_examples(module):
    found = doctest.testmod(importlib.import_module(f"dfoutliers.accessors.{module}"))
    assert (found.failed, found.attempted > 0) == (0, True)


def test_the_demo(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / "demo.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert printed.count("31.8, 58.9]") == 2
    assert "body_mass_g = 5" in printed
    assert (tmp_path / "demo-report.html").stat().st_size > 0

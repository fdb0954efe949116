from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import dataset, rows

import dfoutliers as dfo


def spectrum(points):
    centred = points - points.mean(axis=0)
    return np.linalg.eigvalsh(centred.T @ centred)[::-1]


def change(full, other, components):
    if components == 1:
        return abs(full[0] - other[0])
    kept = (full > 1e-12 * full[0]).sum()
    kept = kept if components == "all" else min(components, kept)
    return (np.abs(full - other)[:kept] / full[:kept]).sum()


def eigen(points, **options):
    return pd.DataFrame(points).outliers.score(method="eigen", scale=None, **options)


@cache
def tables():
    rng = np.random.default_rng(0)
    plain = rng.normal(size=(60, 5)) @ rng.normal(size=(5, 5))
    return {
        "plain": plain,
        "long": rng.normal(size=(1500, 4)) * [5, 3, 2, 1],
        "near-equal eigenvalues": rng.normal(size=(900, 12)),
        "repeated eigenvalues": np.vstack([np.eye(4), -np.eye(4), np.zeros((2, 4))]),
        "on the axes": np.vstack([np.diag([3.0, 2.9, 1]), -np.diag([3.0, 2.9, 1])] * 2),
        "singular": np.column_stack([plain, plain[:, 0] - plain[:, 1], plain[:, 2]]),
        "wide": rng.normal(size=(12, 40)),
        "one column": plain[:, :1],
        "outlier": np.vstack([plain, 300 * plain[:1]]),
        "rounded": rng.integers(0, 2, (50, 4)) * 1.0,
        "offset": plain + 1e6,
    }


@cache
def spectra_without_each_row(name):
    return [spectrum(np.delete(tables()[name], i, 0)) for i in range(len(tables()[name]))]


@pytest.mark.parametrize("name", tables())
@pytest.mark.parametrize("components", [1, 2, "all"])
def test_equals_the_leave_one_out_loop(name, components):
    points = tables()[name]
    full = spectrum(points)
    loop = [change(full, without, components) for without in spectra_without_each_row(name)]
    noise = 1e-13 * full[0] if components == 1 else 1e-11
    with_gap = pd.DataFrame(points).outliers.detect(
        method="eigen", scale=None, components=components
    )
    np.testing.assert_allclose(with_gap.score, loop, rtol=1e-7, atol=noise)


@pytest.mark.filterwarnings("ignore:The model flagged")
@pytest.mark.parametrize("name", tables())
@pytest.mark.parametrize("components", [1, 2, "all"])
def test_a_new_row_scores_the_rise_on_adding_it(name, components):
    points = tables()[name]
    new = points.mean(axis=0) + 3 * np.random.default_rng(1).normal(size=(20, points.shape[1]))
    model = pd.DataFrame(points).outliers.fit(method="eigen", scale=None, components=components)
    full = spectrum(points)
    loop = [change(full, spectrum(np.vstack([points, row])), components) for row in new]
    noise = 1e-13 * full[0] if components == 1 else 1e-11
    np.testing.assert_allclose(model.score(pd.DataFrame(new)), loop, rtol=1e-7, atol=noise)


def test_chunks_of_a_long_table_merge():
    points = np.random.default_rng(0).normal(size=(200_000, 6)) * np.arange(1, 7)
    full, some = spectrum(points), [0, 77_777, 199_999]
    loop = [full[0] - spectrum(np.delete(points, row, 0))[0] for row in some]
    np.testing.assert_allclose(eigen(points)[some], loop, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("components", [1, 3, "all"])
def test_the_influence_of_a_set(make, components):
    points, chosen = tables()["plain"], [2, 5, 11]
    frame = make(pd.DataFrame(points, columns=list("abcde")))
    expected = change(spectrum(points), spectrum(np.delete(points, chosen, 0)), components)
    options = {"scale": None, "components": components}
    assert frame.outliers.influence(chosen, **options) == pytest.approx(expected)
    assert frame.outliers.influence([5], **options) == pytest.approx(
        eigen(points, components=components)[5]
    )
    with pytest.raises(dfo.OptionError, match="2 outside the set"):
        frame.outliers.influence(list(range(59)))


@pytest.mark.parametrize("scenario", ["far", "near", "other shape", "other law"])
def test_the_papers_scenarios(scenario):
    """3,000 rows of N(0, Σ) in 100 columns with all correlations 0.5, and 5 more."""
    rng = np.random.default_rng(0)

    def draw(n, correlation):
        shared, own = rng.normal(size=(n, 1)), rng.normal(size=(n, 100))
        return correlation**0.5 * shared + (1 - correlation) ** 0.5 * own

    usual = draw(3000, 0.5)
    odd = {
        "far": lambda: draw(5, 0.5) + 10,
        "near": lambda: draw(5, 0.5) + 5,
        "other shape": lambda: 2 * draw(5, 0.1) + 6,
        "other law": lambda: draw(5, 0.2) / np.sqrt(rng.chisquare(3, (5, 1)) / 3) + 6,
    }[scenario]()
    assert rows(pd.DataFrame(np.vstack([usual, odd])).outliers.eigen()) == list(range(3000, 3005))


def test_hbk():
    assert rows(dataset("robustbase", "hbk").outliers.eigen()) == list(range(14))


def test_a_point_off_a_correlation_line_needs_all_components():
    rng = np.random.default_rng(0)
    x = rng.uniform(-3, 3, 500)
    frame = pd.DataFrame({"x": x, "y": x + rng.uniform(-0.1, 0.1, 500)})
    frame.loc[7] = 1.0, -1.0
    assert rows(frame.outliers.eigen()) == []
    assert rows(frame.outliers.eigen(components="all")) == [7]


def test_categories_are_refused():
    with pytest.raises(dfo.ColumnTypeError, match="'Species' holds text"):
        dataset("datasets", "iris").outliers.eigen(["Sepal.Length", "Species"])


def test_too_wide_a_table_is_refused_before_it_is_read(monkeypatch):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 21))).assign(g=[0, 1, 2] * 20)
    monkeypatch.setattr("dfoutliers.methods.eigen.WIDEST", 20)
    assert frame.outliers.detect(method="eigen", by="g").tested.all()
    with pytest.raises(dfo.TooLargeError, match="at most 20 columns"):
        frame.assign(g=0).outliers.eigen(by="g")
    monkeypatch.delattr("dfoutliers.engine.fitted.read_batch")
    with pytest.raises(dfo.TooLargeError, match="at most 20 columns"):
        frame.outliers.eigen()

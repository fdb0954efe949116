"""The outlying-property paper: its measure, its intervals and its search."""

import itertools
import math
import warnings

import numpy as np
import pandas as pd
import pytest

from dfoutliers.columns import Column
from dfoutliers.errors import TooLargeError
from dfoutliers.explain.attributes import Attribute
from dfoutliers.explain.calls import explain
from dfoutliers.explain.density import Density
from dfoutliers.explain.paper.intervals import natural_cuts
from dfoutliers.explain.search.bitsets import BitSets


def slow_measures(values, value, nominal):
    """Eq. 4 point by point, and eq. 2 as the two areas about the cdf of the densities."""
    values = np.asarray(values)
    h = 0 if nominal else 1.06 * values.std(ddof=1) * len(values) ** -0.2

    def f(x):
        return np.mean(np.abs(values - x) <= h / 2, axis=-1) / (h or 1)

    densities, own = f(values[:, None]), f(value)
    areas = np.maximum(densities - own, 0).mean() - np.maximum(own - densities, 0).mean()
    return {
        "raw": max(0, (1 - math.exp(-areas)) / (1 + math.exp(-areas))),
        "relative": max(0, 1 - own / densities.mean()),
        "rarity": np.mean(densities <= own),
    }


def cuts(values):
    return natural_cuts(Attribute(Column("x", np.asarray(values, float))))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("nominal", [False, True])
def test_density_equals_the_slow_loop(seed, nominal):
    values = np.random.default_rng(seed).gamma(2, size=150).round(0 if nominal else seed % 3 + 1)
    density = Density(*np.unique(values, return_counts=True), nominal=nominal)
    rest = Density(*np.unique(values[1:], return_counts=True), nominal=nominal)
    for value in (values[0], values.max(), values.min()):
        assert vars(density.outlierness(value)) == pytest.approx(
            slow_measures(values, value, nominal)
        )
    added = rest.outlierness(values[0], member=False)
    assert vars(added) == pytest.approx(slow_measures(values, values[0], nominal))


@pytest.mark.parametrize("conditions", ["auto", "natural"])
@pytest.mark.parametrize(
    ("name", "row", "column", "raw"), [("ecoli", 222, "chg", 1.0), ("yeast", 989, "alm", 0.989)]
)
def test_the_papers_tables(shared, conditions, name, row, column, raw):
    table = pd.read_csv(shared(f"uci/{name}.csv"))
    found = explain(table, [row], measure="raw", conditions=conditions).set_index("property")
    assert found.loc[column, "rule"] == "TRUE"
    assert found.loc[column, "outlierness"] == pytest.approx(raw, abs=5e-4)
    # A cell that detect blames comes first, and then the paper's.
    with warnings.catch_warnings(action="ignore"):
        cells = table.outliers.detect().cellwise.cells.loc[row]
    ahead = [name for name in cells.index[cells] if name != column]
    assert column in explain(table, [row], top=len(ahead) + 1)["property"].tolist()


@pytest.mark.parametrize("conditions", ["auto", "natural"])
def test_unif2(conditions):
    rng = np.random.default_rng(0)
    values = np.r_[0, rng.uniform(-1.1, -0.1, 10_000), rng.uniform(0.1, 1.1, 9_999)]
    table = pd.DataFrame({"A": values})
    raw = explain(table, [0], measure="raw", min_outlierness=0.1, conditions=conditions)
    assert raw["outlierness"].item() == pytest.approx(0.24, abs=0.005)
    found = explain(table, [0], conditions=conditions).iloc[0]
    assert found["outlierness"] == pytest.approx(0.999, abs=0.001)
    assert found["expected"].count(" to ") == 2


def test_only_the_raw_measure_depends_on_the_unit():
    heights = pd.DataFrame({"cm": np.r_[230, np.random.default_rng(0).normal(170, 7.5, 2000)]})

    def score(table, measure):
        return explain(table, [0], measure=measure)["outlierness"].item()

    assert score(heights, "raw") == pytest.approx(0.019, abs=0.002)
    assert score(heights / 100, "raw") == pytest.approx(0.953, abs=0.01)
    assert score(heights, "relative") == score(heights / 100, "relative") > 0.99


@pytest.mark.parametrize("seed", range(3))
def test_intervals_follow_the_humps(seed):
    rng = np.random.default_rng(seed)
    for hump in (rng.normal(size=800), rng.lognormal(0, 0.5, 800), rng.normal(0, 2, 800).round()):
        assert np.histogram(hump, [-np.inf, *cuts(hump), np.inf])[0].max() >= 780
    three = np.r_[rng.normal(0, 1, 500), rng.normal(12, 1, 100), rng.normal(30, 2, 300)]
    assert np.histogram(three, [-np.inf, *cuts(three), np.inf])[0].tolist() == [500, 100, 300]
    assert cuts(three * 1000 + 5) == pytest.approx(cuts(three) * 1000 + 5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("measure", "least"), [("relative", 0.55), ("raw", 0.05)])
def test_natural_search_equals_brute_force(seed, measure, least):
    rng, n = np.random.default_rng(seed), 160
    a, b, flag = rng.integers(0, 2, (3, n))
    table = pd.DataFrame(
        {
            "a": a * 30 + rng.normal(size=n),
            "b": np.array(["x", "y"])[b],
            "flag": flag == 1,
            "day": np.datetime64("2020-01-01", "s")
            + (b * 400 + rng.normal(0, 9, n)).astype("timedelta64[D]"),
            "y": (a + b + flag) * 1.5 + rng.normal(size=n),
        }
    )
    table.loc[rng.choice(n, 20), "y"] = np.nan
    table.loc[rng.choice(n, 10), "a"] = np.nan
    numbers = table.assign(b=b, day=table["day"].astype("int64") * 1e9).astype(float)
    nominal = {"b", "flag"}
    cells = {
        name: column if name in nominal else cuts(column).searchsorted(column) + 0 * column
        for name, column in numbers.items()
    }
    cells = {name: np.asarray(cell) for name, cell in cells.items()}

    expected = {}
    for row, prop in itertools.product(range(8), table):
        if np.isnan(value := numbers[prop][row]):
            continue
        passing = []
        for size in range(4):
            for rule in itertools.combinations(table.columns.drop(prop), size):
                mask = numbers[prop].notna().to_numpy()
                for name in rule:
                    mask = mask & (cells[name] == cells[name][row])
                if mask.sum() < 0.1 * n or any(set(part) < set(rule) for part in passing):
                    continue
                score = slow_measures(numbers[prop][mask], value, prop in nominal)[measure]
                if score >= least:
                    passing.append(rule)
                    expected[row, prop, rule, mask.sum()] = score

    options = {"min_support": 0.1, "min_outlierness": least, "measure": measure}
    found = explain(table, range(8), conditions="natural", top=None, **options)
    actual = {
        (each.row, each.property, tuple(c["column"] for c in each.conditions), each.size): (
            each.outlierness
        )
        for each in found.dropna(subset="rule").itertuples()
    }
    assert any(rule for _, _, rule, _ in expected)
    assert actual == pytest.approx(expected)
    assert (found.groupby("row")["outlierness"].diff().dropna() <= 1e-12).all()


def test_a_search_too_large_is_refused():
    table = pd.DataFrame(np.random.default_rng(0).integers(0, 2, (200, 60)))
    with pytest.raises(TooLargeError, match="max_conditions"):
        explain(table, [0], conditions="natural", max_conditions=6)


@pytest.mark.parametrize("word", ["<u2", "<u4", "<u8"])
def test_tally_equals_plain_counting(word):
    rng = np.random.default_rng(0)
    masks = rng.random((4, 320)) < np.array([[0.05], [0.5], [0.9], [1]])
    masks[:, 300:] = False
    sets = BitSets(np.packbits(masks, axis=1, bitorder="little").view(word))
    assert sets.sizes.tolist() == masks.sum(axis=1).tolist()
    for start, end in np.sort(rng.integers(0, 301, (20, 2))):
        counted = sets.between(np.array([[start], [end]]))
        assert counted.tolist() == masks[:, start:end].sum(axis=1).tolist()
    for share in (0, 0.3, 0.5, 1):
        ranks = ((sets.sizes - 1) * share).astype(int)
        true = np.array(
            [np.flatnonzero(mask)[rank] for mask, rank in zip(masks, ranks, strict=True)]
        )
        found = sets.locate(ranks)
        assert (found // sets.width == true // sets.width).all()
        assert found[-1] == true[-1]
        assert share not in (0, 1) or (found == true).all()

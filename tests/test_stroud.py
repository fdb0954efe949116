import numpy as np
import pandas as pd
import pytest
from helpers import array, dataset, rows
from scipy.spatial.distance import cdist
from scipy.stats import false_discovery_control

import dfoutliers as dfo

EXACT = {"k": 5, "scale": None, "sample": None}


def normal(n, seed, width=3):
    values = np.random.default_rng(seed).normal(size=(n, width))
    return pd.DataFrame(values, columns=[f"c{at}" for at in range(width)])


def stroud(frame, columns=None, **options):
    return frame.outliers.detect(columns, method="stroud", **options)


def slow_stroud(points, reference, labels, k, own):
    """Strangeness and p-values, one row and one cluster at a time."""
    scores, p_values = np.full(len(points), np.inf), np.zeros(len(points))
    for label in set(labels):
        members = np.flatnonzero(labels == label)
        within = cdist(reference[members], reference[members]) + np.diag([np.inf] * len(members))
        alphas = np.sort(within)[:, :k].sum(axis=1)
        for row, point in enumerate(points):
            others = members != row if own else np.ones(len(members), bool)
            alpha = np.sort(cdist([point], reference[members[others]])[0])[:k].sum()
            p_value = (1 + (alphas[others] >= alpha - 1e-11).sum()) / (others.sum() + 1)
            scores[row], p_values[row] = min(scores[row], alpha), max(p_values[row], p_value)
    return scores, p_values


@pytest.mark.parametrize("clusters", [1, 3])
@pytest.mark.parametrize("own", [False, True])
def test_equals_the_slow_loop(make, clusters, own):
    reference = normal(400, 0).assign(label=np.arange(400) % clusters)
    reference["c0"] += 5 * reference["label"]
    data = reference if own else 1.5 * normal(150, 1)
    options = {"clusters": "label"} if clusters > 1 else {}
    options |= {} if own else {"reference": make(reference)}
    result = stroud(make(data), ["c0", "c1", "c2"], **EXACT, **options)
    points, known = data.to_numpy()[:, :3], reference.to_numpy()[:, :3]
    scores, p_values = slow_stroud(points, known, reference["label"].to_numpy(), 5, own)
    np.testing.assert_allclose(array(result.score), scores)
    np.testing.assert_allclose(array(result.p_value), p_values)
    np.testing.assert_array_equal(
        array(result.mask), p_values <= 1 - 0.95 ** (1 / clusters) + 1e-12
    )
    if clusters == 1:
        assert rows(result.score > result.limits["upper"][0]) == rows(result.mask)


def test_equals_the_slow_loop_on_tied_data():
    reference, data = (2 * normal(300, 0)).round(), (2 * normal(100, 1)).round()
    for frame, options in ((data, {"reference": reference}), (reference, {})):
        result = stroud(frame, **EXACT, **options)
        expected = slow_stroud(
            frame.to_numpy(), reference.to_numpy(), np.zeros(300), 5, not options
        )
        np.testing.assert_allclose([result.score, result.p_value], expected)


def test_a_reference_row_is_never_its_own_neighbour_in_any_batch():
    data = normal(200, 0)
    expected = stroud(data, k=5).to_frame()
    for batch in (data, data[::-1], data[:7]):
        found = stroud(batch, reference=data).to_frame()
        pd.testing.assert_frame_equal(found, expected.loc[batch.index])


@pytest.mark.parametrize("scale", ["robust", "standard"])
def test_scaling(scale):
    data = normal(200, 0) * [1, 1000, 1]
    data["c2"] = data["c2"].where(data.index < 20, 0)  # its IQR is 0
    spread = data.quantile(0.75) - data.quantile(0.25)
    spread = data.std() if scale == "standard" else spread.where(spread > 0, data.std())
    expected = stroud(data / spread, **EXACT).score
    np.testing.assert_allclose(stroud(data, k=5, scale=scale).score, expected)


def test_categories_and_booleans_that_differ_lie_one_apart(make):
    reference = {"colour": ["red", "blue"] * 20, "big": [True, True, False, False] * 10}
    reference = pd.DataFrame(reference).query("colour == 'red' or big").assign(x=0.0)
    new = {"colour": ["red", "blue", "green", "green"], "big": [True, False, True, False], "x": 0.0}
    result = stroud(make(new), ["colour", "big", "x"], reference=make(reference), k=1)
    np.testing.assert_allclose(array(result.score), [0, 1, 1, 1])
    with pytest.raises(dfo.TooLargeError, match="'id' has 1,200 categories"):
        stroud(normal(1200, 0).assign(id=[f"u{n}" for n in range(1200)]), ["c0", "id"])


def test_k_and_the_sample_are_reported():
    def used(frame, **options):
        found = stroud(frame, **options).options
        return found["k"], found["sample"]

    assert used(normal(300, 0)) == (30, 300)
    assert used(normal(5000, 0)) == (100, 1000)
    assert used(normal(3000, 0), sample=None) == (300, 3000)
    assert used(normal(9, 0), reference=normal(12_000, 1)) == (5, 10_000)
    assert used(normal(9, 0), reference=normal(900, 1), sample=200, k=3) == (3, 200)
    assert used(normal(300, 0).assign(g=np.arange(300) < 100), by="g") == ((10, 20), (100, 200))


def test_a_sample_gives_duplicates_their_share():
    data = normal(20_000, 0)
    data.iloc[:6000] = 0.0
    [state] = data.outliers.fit(method="stroud", scale=None)._fitted.state.states
    assert np.unique(state.points, axis=0, return_counts=True)[1].max() == pytest.approx(300, abs=1)


@pytest.mark.parametrize("options", [{}, {"clusters": 3}, {"sample": 100}, {"confidence": 0.99}])
@pytest.mark.parametrize("digits", [9, 0])
def test_p_values_are_valid_on_clean_data(options, digits):
    shares = []
    for seed in range(30):
        reference, data = ((2 * normal(600, seed + at)).round(digits) for at in (0, 100))
        shares.append(data.outliers.stroud(reference=reference, **options).mean())
    assert np.mean(shares) <= 1 - options.get("confidence", 0.95) + 2.5 * np.std(shares) / 30**0.5


def test_fdr_is_benjamini_hochberg_and_holds_its_rate():
    false_shares, found = [], []
    for seed in range(40):
        data = normal(300, seed)
        data.iloc[:30] += 3.5
        result = stroud(data, reference=normal(1500, 100 + seed), fdr=0.1)
        expected = false_discovery_control(result.p_value) <= 0.1 + 1e-12
        np.testing.assert_array_equal(result.mask, expected)
        false_shares.append(result.mask[30:].sum() / max(result.n_flagged, 1))
        found.append(result.mask[:30].mean())
    assert np.mean(false_shares) <= 0.1 + 2 * np.std(false_shares) / 40**0.5
    assert np.mean(found) > 0.9


def test_fdr_needs_a_reference_and_p_values():
    with pytest.raises(dfo.OptionError, match="fdr needs reference"):
        normal(100, 0).outliers.stroud(fdr=0.1)
    with pytest.raises(dfo.OptionError, match="leave out threshold"):
        normal(100, 0).outliers.stroud(fdr=0.1, reference=normal(99, 1), threshold="gap")


def test_cleaning_has_a_quota_and_the_gap_has_none():
    data = pd.concat([normal(400, seed).assign(table=seed) for seed in range(100)])
    assert data[:400].outliers.stroud(by="table").sum() == 20
    result = data.outliers.detect(by="table")
    assert (result.method, result.options["threshold"]) == ("stroud", "gap")
    assert result.n_flagged / 100 < 0.5
    assert data.outliers.detect("c0").method == "clubod"


@pytest.mark.parametrize("method", ["auto", "distance", "eigen"])
@pytest.mark.parametrize("width", [2, 3, 5])
def test_rounded_columns_make_no_gaps_of_their_own(method, width):
    rng = np.random.default_rng(width)
    ratings = pd.DataFrame(rng.integers(1, 6, (3000, width)))
    assert ratings.outliers.detect(method=method).n_flagged == 0
    ratings.iloc[7] = 55
    assert rows(ratings.outliers.detect(method=method).mask) == [7]
    dummies = pd.DataFrame(rng.uniform(size=(3000, width))).assign(flag=rng.random(3000) < 0.04)
    assert dummies.astype(float).outliers.detect(method=method).n_flagged <= 3


def test_the_gap_against_a_reference_does_not_depend_on_the_batch():
    far = normal(50, 1) + 20
    assert far.outliers.stroud(reference=normal(500, 0), threshold="gap").all()


def test_a_reference_too_small_to_reach_the_threshold_names_the_size():
    far = normal(5, 1) + 20
    with pytest.warns(dfo.OutlierWarning, match=r"smallest possible p-value.*at least 19 rows"):
        assert not stroud(far, reference=normal(18, 0)).tested.any()
    assert far.outliers.stroud(reference=normal(19, 0)).all()
    with pytest.warns(dfo.OutlierWarning, match="every cluster needs at least 39 rows"):
        stroud(far, reference=normal(130, 0).assign(c=np.arange(130) < 30), clusters="c")


def test_a_reference_with_gaps_or_without_a_column():
    reference = normal(100, 0)
    reference.loc[:2, "c1"] = np.nan
    with pytest.warns(dfo.OutlierWarning, match=r"Left out of the reference: 3 of 100.*'c1'"):
        assert stroud(normal(9, 1), reference=reference).options["sample"] == 97
    with pytest.raises(dfo.ColumnError, match="reference lacks the column 'c2'"):
        stroud(normal(9, 1), reference=reference.drop(columns="c2"))
    with pytest.raises(dfo.OptionError, match="reference must be a pandas or polars"):
        stroud(normal(9, 1), reference=reference.to_numpy())


def test_kmeans_finds_the_clusters_and_gives_outliers_none_of_their_own():
    labels = np.arange(900) % 3
    data = normal(900, 0) + 15 * labels[:, None]
    found = stroud(data, clusters=3, **EXACT)
    given = stroud(data.assign(label=labels), clusters="label", **EXACT)
    np.testing.assert_allclose(found.p_value, given.p_value)
    data.iloc[:3] += 1000
    assert {0, 1, 2} <= set(rows(data.outliers.stroud(clusters=4)))


@pytest.mark.parametrize("k", [2, 5, 10])
@pytest.mark.parametrize("confidence", [0.9, 0.95])
def test_the_papers_synthetic_clusters(k, confidence):
    """Table 1. An outlier lies over 3 deviations from each centroid in every coordinate."""
    rng = np.random.default_rng(0)
    centres = np.array([[1, 1, 1, 1], [7, 1, 1, 1], [3, 3, 3, 3]])
    spreads = np.array([[1, 2, 1, 2], [2, 1, 2, 1], [1, 1, 2, 3]])
    labels = np.arange(1550) % 3
    points = rng.normal(centres[labels], spreads[labels])
    tried = rng.uniform(-15, 20, (5000, 4))
    far = tried[(np.abs(tried[:, None] - centres) > 3 * spreads).all(axis=(1, 2))][:50]
    reference = pd.DataFrame(points[:1500]).assign(label=labels[:1500])
    mask = pd.DataFrame(np.vstack([far, points[1500:]])).outliers.stroud(
        reference=reference, clusters="label", k=k, confidence=confidence, scale=None
    )
    assert mask[:50].all()
    assert mask[50:].mean() <= 1 - confidence


@pytest.mark.parametrize("clusters", ["Species", None])
def test_iris(clusters):
    iris = dataset("datasets", "iris")
    held = (iris.index < 50) | (iris.index % 50 >= 45)
    mask = iris[held].outliers.stroud(reference=iris[~held], clusters=clusters, **EXACT)
    assert mask[:50].all()
    assert mask[50:].sum() <= 1


@pytest.fixture
def texture(shared):
    data = pd.read_csv(shared("uci/texture.csv")).sample(frac=1, random_state=0)
    odd = data.pop("class") == 13
    return data[~odd], data[odd]


def test_texture(texture):
    """Table 5, no clusters. 223 held-out rows vary too much, so the splits are pooled."""
    usual, odd = texture
    false_shares = []
    for start in range(0, 4460, 446):
        held = usual[start : start + 223]
        mask = pd.concat([odd, held]).outliers.stroud(reference=usual.drop(held.index), **EXACT)
        assert mask[:500].all()
        false_shares.append(mask[500:].mean())
    assert 0.03 <= np.mean(false_shares) <= 0.05


@pytest.mark.parametrize(("outliers", "k"), [(10, 5), (10, 10), (20, 10), (50, 40), (100, 100)])
def test_cleaning_texture(texture, outliers, k):
    """Table 7, among all 5,000 other rows, on average over five disjoint sets of outliers."""
    masks = [
        pd.concat([texture[1][start : start + outliers], texture[0]]).outliers.stroud(
            k=k, scale=None, sample=None
        )
        for start in range(0, 500, 100)
    ]
    assert np.mean([mask[:outliers] for mask in masks]) >= 0.93
    assert np.mean([mask[outliers:] for mask in masks]) <= 0.05


def test_nhl_beside_distance(shared):
    """Section 4.5: StrOUD finds all seven distance-based outliers among 27 other players."""
    players = pd.read_csv(shared("uci/nhl94.csv"))
    radii = players.outliers.score(method="distance", p=0.995, scale=None).nlargest(8)
    seven = players[players.outliers.distance(p=0.995, radius=radii.iloc[-1], scale=None)]
    others = players.drop(seven.index).sample(27, random_state=0)
    tested = pd.concat([seven, others])
    mask = tested.outliers.stroud(reference=players.drop(tested.index), clusters=3, **EXACT)
    assert len(seven) == 7
    assert mask[:7].all()
    assert mask[7:].sum() <= 3


@pytest.mark.parametrize("k", [1, 30])
@pytest.mark.parametrize("spread", [0, 5, 1e9])
def test_no_score_is_above_its_ceiling(k, spread):
    rng = np.random.default_rng(k)
    values = rng.standard_t(2, (900, 4)).round() + spread * rng.integers(0, 3, (900, 1))
    fit = pd.DataFrame(values[:600]).outliers.fit(method="stroud", k=k, scale=None)._fitted.state
    points, [state] = fit.space(0).points(values.T), fit.states
    [scores] = fit.method.score([(state, points)], own=True)
    assert (scores.score <= fit.method.ceiling(state, points)).all()


@pytest.mark.parametrize("calibration", ["cluster", "pooled"])
def test_the_p_value_of_clusters_against_a_loop(calibration):
    rng = np.random.default_rng(0)
    clusters = [rng.normal(0, 0.2, (60, 2)), rng.normal(5, 1, (90, 2))]
    new = rng.uniform(-2, 8, (40, 2))

    def strangeness(point, points, skip=0):
        return np.sort(np.linalg.norm(points - point, axis=1))[skip : skip + 3].sum()

    own = [np.array([strangeness(point, each, 1) for point in each]) for each in clusters]
    ranked = own if calibration == "cluster" else [np.concatenate(own)] * 2
    expected = [
        max(
            (1 + (alphas >= strangeness(point, each)).sum()) / (len(alphas) + 1)
            for each, alphas in zip(clusters, ranked, strict=True)
        )
        for point in new
    ]
    reference = pd.DataFrame(np.vstack(clusters), columns=["x", "y"])
    reference["kind"] = np.repeat(["tight", "wide"], [60, 90])
    options = {"clusters": "kind", "k": 3, "scale": None, "calibration": calibration}
    frame = pd.DataFrame(new, columns=["x", "y"])
    result = frame.outliers.detect(method="stroud", reference=reference, **options)
    np.testing.assert_allclose(result.p_value, expected)

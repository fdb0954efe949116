"""Pictures of results and of findings, read back from the artists that matplotlib holds."""

import datetime as dt
import warnings
from dataclasses import dataclass
from typing import ClassVar

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import METHODS
from matplotlib.axes import Axes

import dfoutliers as dfo
from dfoutliers import methods
from dfoutliers.display.shapes import thin
from dfoutliers.methods.base import ColumnMethod, Limits


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def data(n=200):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"x": rng.normal(size=n), "y": rng.normal(size=n)})
    frame["g"] = np.tile(["a", "b"], n // 2)
    frame.loc[[50, 121], "x"] = [30.0, -20.0]
    return frame


def quietly(call, *args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dfo.OutlierWarning)
        return call(*args, **options)


def artists(ax, label):
    return [each for each in (*ax.lines, *ax.patches) if each.get_label() == label]


def points(ax, label):
    return np.vstack([line.get_xydata() for line in artists(ax, label)])


def rendered(axes):
    np.ravel(axes)[0].figure.draw_without_rendering()
    return axes


def test_clubod_shows_sorted_scores_and_the_gap(make):
    frame = data()
    result = make(frame).outliers.detect("x", tails="symmetric")
    ax = rendered(result.plot())
    scores = np.sort(np.abs(frame.x - frame.x.median()))[::-1]
    assert points(ax, "flagged") == pytest.approx(np.column_stack([[1, 2], scores[:2]]))
    assert points(ax, "not flagged")[:, 1] == pytest.approx(scores[2:])
    (gap,) = artists(ax, "gap")
    assert [gap.get_y(), gap.get_y() + gap.get_height()] == pytest.approx(scores[[2, 1]])
    assert points(ax, "limit")[0, 1] == pytest.approx(result.limits["upper"][0] - frame.x.median())
    assert ax.get_title("left") == "clubod on x: 2 of 200 flagged"
    assert [text.get_text() for text in ax.texts] == ["x = 30"]


def test_chebyshev_shows_both_stages_of_the_papers_example():
    values = np.repeat([0, 5, 6, 7, 8, 9, 10, 15, 20, 25], [1, 4, 10, 16, 12, 3, 1, 1, 1, 1])
    ax = pd.Series(values).outliers.detect(method="chebyshev", p2=0.05).plot()
    assert np.unique(points(ax, "stage 1")[:, 0]) == pytest.approx([-3.73, 19.13], abs=0.01)
    assert np.unique(points(ax, "stage 2 (limit)")[:, 0]) == pytest.approx([-1.46, 15.63], abs=0.01)
    assert points(ax, "flagged")[:, 0].tolist() == [20, 25]
    counts = artists(ax, "rows")[0].get_data().values
    assert counts[:26].tolist() == np.bincount(values).tolist()


def test_stroud_shows_strangeness_against_its_reference():
    frame = data()
    result = frame[:60].outliers.detect(["x", "y"], method="stroud", reference=frame[130:])
    ax = result.plot()
    assert artists(ax, "rows")[0].get_data().values.sum() == 60
    assert artists(ax, "reference (70 rows)")[0].get_data().values.sum() == 70
    assert points(ax, "flagged")[:, 0] == pytest.approx(result.score[result.mask].to_numpy())


@pytest.mark.parametrize("options", [{"fdr": 0.1}, {"clusters": "g"}])
def test_no_limit_is_drawn_where_p_values_imply_no_single_one(options):
    frame = data(1000)
    result = frame[:60].outliers.detect(
        ["x", "y"], method="stroud", reference=frame[130:], **options
    )
    assert not artists(result.plot(), "limit")


def test_eigen_shows_an_index_plot():
    result = data().outliers.detect(["x", "y"], method="eigen")
    expected = np.column_stack([[50, 121], result.score[[50, 121]]])
    assert points(result.plot(), "flagged") == pytest.approx(expected)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["gap", "histogram", "index"])
def test_every_method_takes_every_kind_and_keeps_its_flags_in_view(method, kind):
    result = data().outliers.detect("x", method=method)
    ax = result.plot(kind=kind)
    flagged = points(ax, "flagged")
    assert len(flagged) == result.n_flagged > 0
    for along, view in zip(flagged.T, (ax.get_xlim(), ax.get_ylim()), strict=True):
        assert min(view) < along.min() <= along.max() < max(view)


def test_a_new_method_is_drawn_from_its_limits_and_marks(monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class Fence(ColumnMethod):
        name: ClassVar[str] = "fence"

        def fewest(self):
            return 1

        def limits(self, sample, encoding):
            one = np.ones(sample.count)
            return Limits(sample.n, 0 * one, -5 * one, 7 * one, one, {"_watch": 2 * one})

    monkeypatch.setitem(methods.METHODS, "fence", Fence)
    ax = data().outliers.detect("x", method="fence").plot()
    assert set(points(ax, "limit")[:, 0]) == {-5, 7}
    assert set(points(ax, "watch")[:, 0]) == {2}


def test_small_multiples_have_a_panel_for_each_column_and_group(make):
    result = make(data()).outliers.detect(["x", "y"], method="zscore", by="g")
    titles = [ax.get_title("left") for ax in rendered(result.plot())]
    assert [title.split("\n")[0] for title in titles] == [
        f"{name}, g = {key}" for name in "xy" for key in "ab"
    ]
    assert titles[0].endswith("1 of 100 flagged")
    assert len(result.plot(columns="y")) == 2


def test_of_many_groups_the_most_flagged_are_drawn_and_the_rest_counted():
    frame = pd.DataFrame({"g": np.arange(5000) // 50, "x": np.arange(5000.0) % 50})
    frame.loc[[3851, 4999], "x"] = 1000
    axes = frame.outliers.detect("x", by="g").plot(max_panels=2)
    assert [ax.get_title("left")[:9] for ax in axes] == ["x, g = 77", "x, g = 99"]
    assert "2 of 100 panels" in axes[0].figure.get_suptitle()
    ax = frame.outliers.detect("x", by="g").plot(plt.subplots()[1], max_panels=1)
    assert ax.get_legend().get_title().get_text() == "1 of 100 panels"


@pytest.mark.filterwarnings("ignore:Left possible faults alone")
def test_given_axes_are_drawn_on_and_returned():
    figure, axes = plt.subplots(2, 2)
    assert data().outliers.detect("x").plot(axes[0, 0]) is axes[0, 0]
    assert list(data().outliers.detect("x", by="g").plot(ax=axes[1])) == list(axes[1])
    assert plt.get_fignums() == [figure.number]
    assert [bool(ax.lines) for ax in axes.flat] == [True, False, True, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "histgram"}, "Did you mean 'histogram'"),
        ({"max_panels": 0}, "max_panels must be"),
        ({"columns": "y"}, "Unknown tested column 'y'"),
        ({"ax": "left"}, "ax must be matplotlib axes"),
    ],
)
def test_bad_arguments_are_named_before_a_figure_opens(options, message):
    with pytest.raises(dfo.DfOutliersError, match=message):
        data().outliers.detect("x").plot(**options)
    assert not plt.get_fignums()


@pytest.mark.filterwarnings("ignore:Left possible faults alone")
def test_too_few_axes_are_refused():
    with pytest.raises(dfo.OptionError, match="2 panels, but ax has 1"):
        data().outliers.detect("x", by="g").plot(plt.subplots()[1])


@pytest.mark.filterwarnings("ignore:The model flagged")
def test_a_window_has_moving_limits_and_its_model_fixed_ones():
    frame = data()
    frame["x"] += np.arange(200) / 10
    ax = frame.outliers.detect("x", window=30).plot()
    outline = ax.collections[0].get_paths()[0].vertices
    before = frame[20:50].outliers.fit("x", window=30).limits
    assert sorted(outline[outline[:, 0] == 50, 1]) == pytest.approx(
        [*before.loc[0, "lower":"upper"]]
    )
    assert points(ax, "not tested")[:, 0].tolist() == list(range(30))

    model = frame.outliers.fit("x", window=30)
    fixed = points(model.detect(frame).plot(), "limit")[:, 1]
    assert set(fixed) == {model.limits["lower"][0], model.limits["upper"][0]}


@pytest.mark.parametrize(("side", "distance"), [("upper", 30), ("lower", 20)])
def test_one_side_shows_only_its_own_flags_and_limit(side, distance):
    result = data().outliers.detect("x", side=side, center=0)
    assert points(result.plot(), "flagged").tolist() == [[1, distance]]
    assert len(artists(result.plot(kind="histogram"), "limit")) == 1


def test_dates_are_drawn_as_dates(make):
    days = pd.Series(pd.date_range("2024-01-01", periods=100))
    days[40] = pd.Timestamp("2031-05-06")
    result = make({"day": days}).outliers.detect("day")
    (place,) = points(rendered(result.plot(kind="histogram")), "flagged")[:, 0]
    assert mdates.num2date(place).date() == dt.date(2031, 5, 6)
    assert "(days)" in result.plot().get_ylabel()


@pytest.mark.parametrize("kind", ["gap", "histogram", "index"])
def test_infinities_and_huge_values_are_drawn_at_the_edge(kind):
    frame = data()
    frame.loc[[1, 2, 3], "x"] = [np.inf, -1e308, np.nan]
    ax = rendered(frame.outliers.detect("x").plot(kind=kind))
    assert len(points(ax, "flagged, off the scale")) == 2
    assert np.abs([ax.get_xlim(), ax.get_ylim()]).max() < 1000


@pytest.mark.parametrize(
    "values",
    [
        np.full(20, 5.0),
        np.arange(20) + 2**60,
        np.arange(20) * 1e-300,
        pd.to_timedelta(np.arange(20), "min"),
        [dt.date(2020, 1, day) for day in range(1, 19)] + [dt.date.min, dt.date.max],
    ],
    ids=["constant", "offset", "tiny", "duration", "extreme dates"],
)
def test_awkward_columns_render_without_a_warning(values):
    result = pd.DataFrame({"x": values}).outliers.detect("x")
    for kind in ("gap", "histogram", "index"):
        assert rendered(result.plot(kind=kind)).has_data()


def test_untested_and_unseen_groups_do_not_look_clean():
    frame = data()
    frame.loc[:2, "g"] = "tiny"
    new = pd.concat([frame, frame[:20].assign(g="new")])
    model = quietly(frame.outliers.fit, "x", by="g")
    axes = rendered(quietly(model.detect, new).plot())
    assert [ax.get_title("left") for ax in axes[2:]] == [
        "x, g = tiny\nnot tested",
        "x, groups unseen in the fit\nnot tested",
    ]
    assert [len(points(ax, "not tested")) for ax in axes[2:]] == [3, 20]


@pytest.mark.parametrize("columns", ["x", ["x", "y"]])
def test_an_empty_frame_says_so(make, columns):
    ax = rendered(quietly(make(data())[:0].outliers.detect, columns).plot())
    assert [text.get_text() for text in ax.texts] == ["no rows"]


@pytest.mark.parametrize("name", [r"$\nosuchcommand$", "_a $1 to $2", 7, ("a", 1)])
@pytest.mark.filterwarnings("ignore:Left possible faults alone")
def test_names_stay_text(name):
    frame = data().replace({"g": {"a": r"$\frac$"}}).set_axis([name, "y", "g"], axis=1)
    axes = rendered(frame.outliers.detect([name], by="g").plot())
    assert axes[0].get_title("left").startswith(str(name).replace("$", r"\$"))


@pytest.mark.parametrize("kind", ["gap", "index"])
def test_a_long_column_is_thinned_but_keeps_its_flags_and_its_last_good_value(kind):
    values = np.random.default_rng(0).uniform(size=1_000_000)
    values[1000:301_000:1000] = 5 + np.arange(300) / 1000
    ax = pd.Series(values).outliers.detect(center=0).plot(kind=kind)
    assert np.sort(points(ax, "flagged")[:, 1]).tolist() == values[values > 1].tolist()
    usual = points(ax, "not flagged")
    assert len(usual) < 45_000
    assert usual[:, 1].max() == values[values < 1].max()


def test_thinning_keeps_lone_points():
    x, y = np.random.default_rng(0).uniform(size=(2, 500_000))
    y[[5, 77_777, 400_001]] = [10, 3, 5]
    assert {5, 77_777, 400_001} <= set(thin(x, y))


def people():
    frame = pd.DataFrame({"group": ["$child$", "adult"] * 100, "age": [8, 35, 9, 50] * 50})
    frame.loc[0, "age"] = 42
    return frame


def test_a_finding_shows_the_value_among_its_peers_and_everyone(make):
    frame = make(people())
    ax = rendered(frame.outliers.plot_explanation(frame.outliers.explain([0], "age")))
    assert isinstance(ax, Axes)
    assert set(points(ax, "this row")[:, 0]) == {42}
    names = [text.get_text() for text in ax.texts]
    assert names[:2] == ["all rows (200)", "rows that meet the rule (100)"]
    filled = []
    for lane in ax.patches:
        heights, edges, base = lane.get_data()
        filled.append(((edges[1:] + edges[:-1]) / 2)[heights > base].tolist())
    assert filled == [[8, 9, 35, 42, 50], [8, 9, 42]]
    assert r"\$child\$" in ax.get_title("left")


def test_a_category_is_drawn_as_shares_of_a_reference():
    new = pd.DataFrame({"group": ["$new$"], "age": [8]})
    finding = new.outliers.explain([0], "group", reference=people()).iloc[0]
    given = plt.subplots()[1]
    ax = rendered(new.outliers.plot_explanation(finding, reference=people(), ax=given))
    assert ax is given
    assert ax.get_yticklabels()[-1].get_text() == "\\$new\\$\n(this row)"
    assert [bar.get_width() for bar in ax.containers[-1]] == [50, 50, 0]


def test_what_is_not_one_finding_is_refused():
    frame = people()
    found = frame.outliers.explain([0, 199], "age")
    for finding, message in [(found, "has 2"), (found.iloc[1], "no finding"), (0, "whole row")]:
        with pytest.raises(dfo.OptionError, match=message):
            frame.outliers.plot_explanation(finding)
    with pytest.raises(dfo.OptionError, match="frame that was explained"):
        frame[:50].outliers.plot_explanation(found.iloc[1])

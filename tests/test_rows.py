"""Copied rows, repeated keys, piles at a cap and shifted rows."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

from dfoutliers import frames
from dfoutliers.engine import whole_table
from dfoutliers.engine.rows import row_patterns

pytestmark = pytest.mark.filterwarnings("ignore::dfoutliers.OutlierWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def found(data, kind, *, fitted=False):
    """Each pattern's column, rows and certainty."""
    table = frames.wrap(data)
    patterns = row_patterns(table, whole_table.runs(table) if fitted else [])
    chosen = [each for each in patterns if each.kind == kind]
    return [(each.column, each.rows.tolist(), each.decision.certainty.grade) for each in chosen]


def orders(rng, rows=600):
    columns = {
        "order_id": 5000 + np.arange(rows),
        "town": rng.choice(["Leeds", "York", "Hull"], rows),
        "price": rng.lognormal(4, 0.4, rows).round(2),
        "sold": pd.Timestamp("2024") + pd.to_timedelta(rng.integers(0, 300, rows), "D"),
        "share": rng.uniform(0, 0.2, rows).round(3),
        "grams": rng.integers(20_000, 90_000, rows),
    }
    return pd.DataFrame(columns)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("copies", [1, 30, 600])
def test_the_later_of_equal_rows_are_copies_in_any_order(rng, frame, copies):
    data = orders(rng)
    data.loc[::7, "share"] = np.nan
    data = pd.concat([data, data[:copies]]).sample(frac=1, random_state=0)
    later = np.flatnonzero(data.duplicated()).tolist()
    assert found(frame(data), "duplicate") == [(None, later, "sure")]


def test_copies_without_a_key_are_sure_only_if_they_repeat_a_stretch(rng):
    data = orders(rng).drop(columns="order_id")
    later = list(range(600, 620))
    assert found(pd.concat([data, data[::30]]), "duplicate") == [(None, later, "likely")]
    assert found(pd.concat([data, data[40:60]]), "duplicate") == [(None, later, "sure")]
    assert found(pd.concat([data] * 3), "duplicate") == [(None, list(range(600, 1800)), "sure")]


def test_copies_under_a_new_key(rng):
    data = orders(rng)
    data = pd.concat([data, data[::60]]).assign(order_id=np.arange(610))
    assert found(data, "duplicate") == [(None, list(range(600, 610)), "likely")]


def test_repeats_that_a_table_may_have_by_design_are_only_possible(rng):
    data = orders(rng, 100)
    counted = data.drop(columns="order_id").take(np.repeat(np.arange(100), 4))
    models = data.take(rng.integers(0, 100, 300)).assign(order_id=np.arange(300))
    pairs = pd.DataFrame(rng.normal(size=(300, 2))).take([*range(300), 7, 90, 200])
    for each in (counted, models, pairs):
        assert [certainty for *_, certainty in found(each, "duplicate")] == ["possible"]


@pytest.mark.parametrize(("levels", "columns"), [(2, 3), (5, 4), (5, 8), (40, 3), (2, 18)])
def test_rows_that_are_equal_by_chance_are_no_copies(rng, levels, columns):
    data = pd.DataFrame(rng.integers(0, levels, (3000, columns))).add_prefix("q")
    derived = data.join(np.sqrt(data).add_suffix(" root")).join((-data).add_suffix(" less"))
    assert data.duplicated().any()
    assert found(data, "duplicate") == found(derived, "duplicate") == []


def test_cells_that_only_read_alike_make_no_copy(rng):
    data = orders(rng).drop(columns="order_id").take([*range(600), *range(20)])
    long = np.r_[rng.integers(0, 2**62, 600), [0] * 20]
    long[600:] = long[:20] + 1
    assert all("new" in p.text for p in row_patterns(frames.wrap(data.assign(id=long)), []))
    assert not found(data.assign(parts=[[at] for at in range(620)]), "duplicate")


def test_a_repeated_key_is_likely_unless_it_may_name_something_that_recurs(rng):
    data = orders(rng)
    data.loc[[300, 500], "order_id"] = [5001, 5002]
    assert found(data, "duplicate") == [("order_id", [300, 500], "likely")]
    possible = [("order_id", [300, 500], "possible")]
    assert found(data.assign(line_id=np.arange(600)), "duplicate") == possible
    data.iloc[[300, 500], :4] = data.iloc[[1, 2], :4]
    assert found(data, "duplicate") == possible


def test_amounts_and_foreign_keys_may_repeat(rng):
    data = orders(rng).assign(pay=rng.integers(0, 9000, 600), buyer_id=rng.integers(0, 900, 600))
    data.loc[:3, "order_id"] = np.nan
    assert found(data, "duplicate") == []


@pytest.mark.parametrize(
    ("scale", "cap", "certainty"),
    [(2e5, 500_001, "sure"), (4e4, 99_999, "sure"), (200, 480, "likely"), (40, 100, "possible")],
)
def test_a_pile_at_a_cap(rng, scale, cap, certainty):
    values = np.minimum((scale * rng.lognormal(0, 0.5, 3000)).round(1), cap)
    rows = np.flatnonzero(values == cap).tolist()
    assert found(pd.DataFrame({"x": values}), "cap", fitted=True) == [("x", rows, certainty)]


def test_a_floor_is_only_possible_and_other_common_ends_are_no_caps(rng):
    x = rng.normal(50, 10, 2000)
    columns = {
        "floor": np.maximum(x, 35),
        "zeros": np.maximum(x - 40, 0),
        "scale": np.minimum(x // 10, 5),
        "heaped": np.where(rng.random(2000) < 0.3, x.round(-1), x.round(1)).clip(None, 80),
        "code": np.r_[x[:-50], [999] * 50],
    }
    [(name, _, certainty)] = found(pd.DataFrame(columns), "cap", fitted=True)
    assert (name, certainty) == ("floor", "possible")


@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv])
@pytest.mark.parametrize("rows", [[17], list(range(0, 90, 4))])
@pytest.mark.parametrize("side", ["left", "right"])
def test_rows_that_lost_or_gained_a_separator(rng, read, rows, side):
    header, *lines = (line.split(",") for line in orders(rng).to_csv(index=False).split())
    for row in rows:
        key, *cells = lines[row]
        lines[row] = [key, *cells[1:], ""] if side == "left" else [key, "?", *cells[:-1]]
    data = read(io.StringIO("\n".join(map(",".join, [header, *lines]))))
    assert [each[1:] for each in found(data, "shifted", fitted=True)] == [(rows, "sure")]


def test_swapped_cells_wild_rows_and_gaps_are_no_shift(rng):
    data = orders(rng).drop(columns="sold").astype({"grams": float})
    data.loc[:3, ["price", "share"]] = data.loc[:3, ["share", "price"]].to_numpy()
    data.loc[10:13, ["price", "share", "grams"]] *= 1000
    data.loc[20:23, ["share", "grams"]] = np.nan
    assert found(data, "shifted", fitted=True) == []


@pytest.mark.parametrize("rows", [0, 1, 3])
def test_short_and_empty_tables_have_no_patterns(rng, rows):
    table = frames.wrap(orders(rng, rows).assign(nothing=None))
    assert row_patterns(table, []) == []

"""A shop's sales, day by day, and ways to break a day's load."""

import io
from functools import cache

import numpy as np
import pandas as pd

import dfoutliers as dfo

TOWNS = {f"S{n:02}": town for n, town in enumerate(["Oslo", "Zürich", "NO", "1e3"] * 3)}
CHANNELS = ["web", "shop", "{{ 1 + 1 }}", "it's {% endraw %}"]


def sales(first, days, seed=0, rows=150):
    """Weekends have half the rows. Day 0 is a Monday."""
    rng = np.random.default_rng([seed, first])
    dates = pd.date_range("2024-01-01", periods=first + days)[first:]
    day = dates.repeat(rng.poisson(np.where(dates.day_of_week < 5, rows, rows / 2)))
    n = len(day)
    frame = pd.DataFrame({"day": day, "order_id": [f"A-{first:03}{at:05}" for at in range(n)]})
    frame["store"] = rng.choice(list(TOWNS), n)
    frame["town"] = frame["store"].map(TOWNS)
    frame["channel"] = rng.choice(CHANNELS, n, p=[0.4, 0.3, 0.2, 0.1])
    frame["price"] = rng.lognormal(3, 0.4, n).round(2)
    frame["items"] = rng.integers(1, 30, n)
    frame["total"] = (frame["price"] * frame["items"]).round(2)
    frame["tip"] = np.where(rng.random(n) < 0.2, np.nan, rng.poisson(2, n))
    frame["shipped"] = day + pd.to_timedelta(rng.exponential(4, n).round(), "D")
    return frame


@cache
def learnt():
    """The rules of the first four weeks. They never change, so the tests share them."""
    return sales(0, 28).outliers.rules(batch="day")


def with_bad_rows(batch):
    """The first eight rows each break a rule, and the first two break the same."""
    batch = batch.copy()
    batch.loc[0, "order_id"] = batch.loc[1, "order_id"]
    batch.loc[2, "order_id"] = "A-12"
    batch.loc[3, "channel"] = "wbe"
    batch.loc[4, ["store", "town"]] = ["S00", "NO"]
    batch.loc[5, "total"] += 1
    batch.loc[6, "price"] = np.nan
    batch.loc[7, "shipped"] = batch.loc[7, "day"] - pd.Timedelta("1D")
    return batch


BAD_ROWS = list(range(8))
BROKEN_BY = ["order_id_unique"] * 2 + ["order_id_form", "channel_labels", "town_lookup_store"]
BROKEN_BY += ["total_formula", "price_present", "day_order_shipped"]

DAMAGE = {
    "empty": ("rows", lambda b: b[:0]),
    "a quarter": ("rows", lambda b: b[::4]),
    "twice": ("order_id_unique", lambda b: pd.concat([b, b], ignore_index=True)),
    "gone missing": ("tip_missing", lambda b: b.assign(tip=np.nan)),
    "in cents": ("price_level", lambda b: b.assign(price=b["price"] * 100)),
    "doubled": ("price_level", lambda b: b.assign(price=b["price"] * 2)),
    "stuck": ("price_spread", lambda b: b.assign(price=20.0)),
    "a default": (
        "price_commonest",
        lambda b: b.assign(price=b["price"].where(b.index % 3 > 0, 20)),
    ),
    "zeros": ("tip_zeros", lambda b: b.assign(tip=b["tip"].where(b.index % 3 == 0, 0))),
    "renamed": ("channel_labels", lambda b: b.replace({"channel": {"web": "online"}})),
    "no web": ("channel_share_web", lambda b: b.replace({"channel": {"web": "shop"}})),
    "late": ("shipped_lag", lambda b: b.assign(shipped=b["shipped"] + pd.Timedelta("9D"))),
}
"""Each with a rule that it must fail."""


def orders(day, rows=200, **changed):
    """One day of a smaller table, with some columns changed. Day 0 is Monday 2023-01-02."""
    rng = np.random.default_rng(day)
    frame = pd.DataFrame({"id": day * 10_000 + np.arange(rows)})
    frame["day"] = pd.Timestamp("2023-01-02") + pd.Timedelta(days=day)
    frame["pay"] = rng.choice(["card", "cash"], rows)
    frame["amount"] = rng.normal(100, 10, rows).round(2)
    return frame.assign(**changed)


@cache
def rules_of(load=orders, days=20, batch="day", **options):
    return pd.concat(map(load, range(days)), ignore_index=True).outliers.rules(
        batch=batch, **options
    )


def written(columns, *rules, tail=""):
    """Rules as a person writes them."""
    text = f"format: dfoutliers-rules\nversion: 2\ncolumns: {{{columns}}}\nrules:\n"
    text += "".join(f"- {{{rule}}}\n" for rule in rules)
    return from_text(text + tail)


def from_text(text):
    return dfo.load(io.BytesIO(text if isinstance(text, bytes) else text.encode()))


def as_text(rules):
    file = io.BytesIO()
    rules.save(file)
    return file.getvalue().decode()


def failed(tested):
    return {
        name for name, passed in zip(tested["name"], tested["passed"], strict=True) if not passed
    }

"""A daily stock count with rules of the rarer kinds, and a load that breaks each of them."""

import io
from functools import cache

import numpy as np
import pandas as pd
import yaml

import dfoutliers as dfo

STATED = [
    {"name": "in_kilos", "kind": "where", "sql": "unit = 'kg' OR amount <= 500"},
    {"name": "short", "kind": "length", "column": "unit", "upper": 3},
]


def stock(day):
    """Five stores count twenty products each. Day 0 is a fortnight before Christmas."""
    rng = np.random.default_rng(day)
    frame = pd.DataFrame({"day": pd.Timestamp("2024-12-11") + pd.Timedelta(days=day)}, range(100))
    frame["store"] = [f"s{at // 20}" for at in range(100)]
    frame["sku"] = [f"k{at % 20:02}" for at in range(100)]
    frame["unit"] = rng.choice(["kg", "box", "pär"], 100)
    frame["amount"] = rng.normal(100, 10, 100).round(2)
    return frame


@cache
def stock_rules():
    history = pd.concat(map(stock, range(12)), ignore_index=True)
    history.outliers.rules(batch="day", holidays="DE").save(file := io.BytesIO())
    saved = yaml.safe_load(file.getvalue())
    saved["rules"] += STATED
    return dfo.load(io.BytesIO(yaml.safe_dump(saved, sort_keys=False).encode()))


TODAY = stock(12)
INCIDENTS = {
    "replayed": ("fresh", stock(11).assign(day=TODAY["day"])[::-1]),
    "far ahead": ("fresh", TODAY.assign(day=pd.Timestamp("2042-12-23"))),
    "no store": ("store_members", TODAY[20:]),
    "a doubled key": ("sku_unique", TODAY.replace({"sku": {"k01": "k02"}})),
    "in grams": ("in_kilos", TODAY.assign(amount=TODAY["amount"] * 1000)),
    "too long": ("short", TODAY.replace({"unit": {"box": "boxes"}})),
}
"""Each with the rule that it must fail."""

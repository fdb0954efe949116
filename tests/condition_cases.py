"""Conditions of every kind, each beside the same test in plain Python."""

import datetime as dt
import math
import re
from dataclasses import replace

import numpy as np
import polars as pl

import dfoutliers as dfo
from dfoutliers import conditions as c
from dfoutliers.columns import Encoding

N = 240
RNG = np.random.default_rng(0)
DAY, EPOCH = 86_400 * 10**9, dt.datetime(1970, 1, 1)
BIG = 2**60


def drawn(*values):
    return [values[at] for at in RNG.integers(0, len(values), N)]


MOMENTS = [EPOCH + dt.timedelta(days=9, seconds=s) for s in (0, 1.5, 60, 86_400)]
CODES = ["AB-12", "ab-12", "AB-", "AB-12\n", "AB-1x", "ABC-1", "A.1", "AB-12 ", "É", "", "it's"]
TABLE = pl.DataFrame(
    {
        "x": drawn(-1.5, 0.0, 2.0, 3.0, 6.0, math.nan, math.inf, -math.inf, None),
        "y": drawn(-1.5, 0.0, 2.0, 3.0, math.nan, None),
        "n": drawn(0, 1, 2, 3, None),
        "id": drawn(BIG, BIG + 1, BIG + 2, None),
        "on": drawn(True, False, None),
        "g": drawn("a", "A", "b'", "", None),
        "code": drawn(*CODES, "a", None),
        "start": drawn(*MOMENTS, None),
        "end": drawn(*MOMENTS, None),
        "day": drawn(dt.date(1970, 1, 10), dt.date(1970, 1, 11), None),
    }
)
X, Y = c.Field("x"), c.Field("y")
COUNT, ID = (c.Field(name, Encoding(integer=True)) for name in ("n", "id"))
G, CODE = (c.Field(name, Encoding("category")) for name in ("g", "code"))
START, END = (c.Field(name, Encoding("datetime", unit="us")) for name in ("start", "end"))
ON, DATE = c.Field("on", Encoding("boolean")), c.Field("day", Encoding("date", unit="D"))
SIGNS = {
    "<": "__lt__",
    "<=": "__le__",
    "=": "__eq__",
    "!=": "__ne__",
    ">=": "__ge__",
    ">": "__gt__",
}


def compared(a, sign, b):
    return a is not None and b is not None and getattr(a, SIGNS[sign])(b)


def midnight(day):
    return day and dt.datetime.combine(day, dt.time())


def each_sign(name, field, other, sides):
    return {
        f"{name} {sign}": (
            c.Compare(field, sign, other),
            lambda r, sign=sign: compared(sides(r)[0], sign, sides(r)[1]),
        )
        for sign in SIGNS
    }


def known(row, *names):
    return all(row[name] is not None for name in names)


CASES = {
    **each_sign("float", X, 2.0, lambda r: (r["x"], 2.0)),
    **each_sign("whole bound", X, 2, lambda r: (r["x"], 2.0)),
    **each_sign("infinity", X, math.inf, lambda r: (r["x"], math.inf)),
    **each_sign("minus infinity", X, -math.inf, lambda r: (r["x"], -math.inf)),
    **each_sign("long", ID, BIG + 1, lambda r: (r["id"], BIG + 1)),
    **each_sign("time", START, 9 * DAY, lambda r: (r["start"], MOMENTS[0])),
    **each_sign("columns", X, Y, lambda r: (r["x"], r["y"])),
    **each_sign("count", X, COUNT, lambda r: (r["x"], r["n"])),
    **each_sign("times", END, START, lambda r: (r["end"], r["start"])),
    **{
        f"length {sign}": (
            c.Length(CODE, sign, 1),
            lambda r, sign=sign: known(r, "code") and compared(len(r["code"]), sign, 1),
        )
        for sign in SIGNS
    },
    "two texts": (c.Compare(G, "!=", CODE), lambda r: compared(r["g"], "!=", r["code"])),
    **each_sign("text", G, "a", lambda r: (r["g"], "a")),
    "noon": (c.Compare(DATE, ">", 9 * DAY + DAY // 2), lambda r: r["day"] == dt.date(1970, 1, 11)),
    "date and time": (
        c.Compare(DATE, "<", END),
        lambda r: compared(midnight(r["day"]), "<", r["end"]),
    ),
    "boolean": (c.Compare(ON, "!=", True), lambda r: r["on"] is False),
    "label": (c.Compare(G, "!=", "a"), lambda r: r["g"] not in ("a", None)),
    "labels": (c.OneOf(G, ("a", "b'", "", "z")), lambda r: r["g"] in ("a", "b'", "")),
    "many": (c.OneOf(G, ("A", *map(str, range(1000)))), lambda r: r["g"] == "A"),
    "numbers": (c.OneOf(X, (2, -1.5, math.inf)), lambda r: r["x"] in (2, -1.5, math.inf)),
    "ids": (c.OneOf(ID, (BIG, BIG + 2)), lambda r: r["id"] in (BIG, BIG + 2)),
    "days": (c.OneOf(DATE, (9 * DAY,)), lambda r: r["day"] == dt.date(1970, 1, 10)),
    "none": (c.AnyOf((c.OneOf(G, ()), c.Missing(X))), lambda r: r["x"] is None),
    "unknown": (
        c.Not(c.AnyOf((c.Missing(G), c.OneOf(G, ("a",))))),
        lambda r: r["g"] not in ("a", None),
    ),
    "not": (c.Not(c.Compare(X, "<", 1.0)), lambda r: not compared(r["x"], "<", 1.0)),
    "nested": (
        c.AllOf((c.AnyOf((c.Missing(X), c.Missing(START))), c.Compare(COUNT, ">", 1), c.ALWAYS)),
        lambda r: not known(r, "x", "start") and r["n"] in (2, 3),
    ),
    "fraction": (c.Fractional(X), lambda r: r["x"] == -1.5),
    **{
        pattern: (
            c.Matches(CODE, pattern),
            lambda r, pattern=pattern: known(r, "code") and re.fullmatch(pattern, r["code"]),
        )
        for pattern in ("[A-Z]{2}-[0-9]+", r"[A-Za-z]+\.[0-9]", "[a-z]+'s", "É", "")
    },
    "sum": (
        c.Differs(X, (c.Term(1, (Y,)), c.Term(-0.5, (COUNT,)), c.Term(1)), 0.5),
        lambda r: known(r, "x", "y", "n") and abs(r["x"] - r["y"] + r["n"] / 2 - 1) > 0.5,
    ),
    "product": (
        c.Differs(X, (c.Term(1, (Y, COUNT)),), relative=0.5),
        lambda r: (
            known(r, "x", "y", "n")
            and (math.isinf(r["x"]) or abs(r["x"] - r["y"] * r["n"]) > abs(r["x"]) / 2)
        ),
    ),
    "seconds": (
        c.Differs(END, (c.Term(1, (START,)), c.Term(60, (COUNT,))), 1.25),
        lambda r: (
            known(r, "start", "end", "n")
            and abs((r["end"] - r["start"]).total_seconds() - 60 * r["n"]) > 1.25
        ),
    ),
    "by label": (
        c.ByGroup((G,), (["a", ""],), c.Compare(X, ">", c.Each([0.0, math.nan])), c.Missing(X)),
        lambda r: compared(r["x"], ">", 0) if r["g"] == "a" else r["g"] != "" and r["x"] is None,
    ),
    "key decides": (
        c.ByGroup(
            (COUNT, ON),
            ([1, 1, None], [True, None, False]),
            c.Compare(G, "!=", c.Each(["a", "A", ""])),
        ),
        lambda r: compared(
            r["g"], "!=", {(1, True): "a", (1, None): "A", (None, False): ""}.get((r["n"], r["on"]))
        ),
    ),
}
NO_ARITHMETIC = (None, "polars")


def expected(name, table):
    rows = table.fill_nan(None).iter_rows(named=True)
    return [at for at, row in enumerate(rows) if CASES[name][1](row)]


ALLOWING = pl.DataFrame(
    {"g": ["a", "b", "new"] * 6, "x": np.repeat([50, 450, 700, 900, math.inf, math.nan], 3)}
)


def allowing_model(by):
    """The user allows 450, and the fit has kept 700 in its first group."""
    history = pl.DataFrame({"g": ["a", "b"] * 30, "x": np.linspace(40, 60, 60)})
    fitted = history.outliers.fit("x", by=by, method="iqr", allow=[450])._fitted
    [limits] = fitted.state.limits
    kept = np.array([[700], [np.nan]])[: fitted.keys.count]
    state = replace(fitted.state, limits=(replace(limits, allowed=kept),))
    return dfo.Model(replace(fitted, state=state), "polars")

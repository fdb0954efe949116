"""Time and peak memory of every method and verb at ten times the rows, columns and groups.

Each cell is the larger run, then its ratio to the usual run: 10 is linear. Words on the command
line choose the rows whose titles hold them.
"""

import functools
import sys
import warnings

import numpy as np
import pandas as pd
from measure import header, peak_bytes, race, row
from sklearn.ensemble import IsolationForest

import dfoutliers as dfo
from dfoutliers.methods import METHODS

USUAL = (100_000, 10, None)
GROWN = {
    "1M rows": (USUAL, (1_000_000, 10, None)),
    "100 columns": (USUAL, (100_000, 100, None)),
    "1,000 groups": ((100_000, 10, 100), (100_000, 10, 1000)),
}


def table(rows, columns, groups):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(rows, columns)) + rng.normal(size=(rows, 1))
    values[::1000] *= 10
    frame = pd.DataFrame(values).rename(columns=str)
    return (frame.assign(g=rng.integers(0, groups, rows)), "g") if groups else (frame, None)


def measured(call, shape):
    frame, by = table(*shape)

    def run():
        call(frame, by)

    if call is gate:
        run()  # learns the rules, which is not measured
    return race(run, rounds=2 if shape == USUAL else 1)[0], peak_bytes(run)


def line(title, call, *, grouped=True, wide=True):
    if not all(word in title for word in sys.argv[1:]):
        return
    cells, known = [], {}
    for shapes in GROWN.values():
        if (shapes[0][2] and not grouped) or (shapes[1][1] > USUAL[1] and not wide):
            cells.append("")
            continue
        for shape in shapes:
            known[shape] = known.get(shape) or measured(call, shape)
        (time, size), (grown_time, grown_size) = (known[shape] for shape in shapes)
        cells.append(
            f"{grown_time:.2f} s ×{grown_time / time:.1f}, "
            f"{grown_size / 1e6:.0f} MB ×{grown_size / size:.1f}"
        )
    row(title, *cells)


def verb(name, method, **options):
    def call(frame, by):
        getattr(frame.outliers, name)(method=method, by=by, **options)

    line(f"{name}, {method}", call)


def one_column(title, **options):
    def call(frame, by):
        frame.outliers.clubod("0", by=by, **options)

    line(f"one column, {title}", call, wide=False)


def given_all(frame, by):
    frame.outliers.clubod("0", by=by, given=[name for name in frame if name not in ("0", by)])


def text(frame, by):
    """A column of labels with typos, and one of codes that nearly all differ."""
    codes = (frame["0"].abs() * 10**6).astype(int)
    labels = np.array(["delivered", "returned", "pending", "retruned"])[
        codes % 3 + (codes % 999 == 2)
    ]
    texts = frame.assign(label=labels, code="AB-" + codes.astype(str))
    texts.outliers.cellwise(["label", "code"], by=by)


def runs(frame, by):
    """A series with a code, a frozen stretch and an offset in every 5,000 rows."""
    values, place = frame["0"].to_numpy().copy(), np.arange(len(frame)) % 5000
    values[place < 50] = -999
    values[(place >= 1500) & (place < 1550)] = 0.5
    values[(place >= 3000) & (place < 3050)] += 15
    frame.assign(x=values).outliers.summary("x", by=by, time=True)


@functools.lru_cache(1)
def learnt(width, groups):
    history, by = table(30_000, width, groups)
    return history.assign(day=history.index // 1000).outliers.rules(batch="day", by=by)


def gate(frame, by):
    learnt(frame.shape[1] - bool(by), by and frame[by].nunique()).test(frame.assign(day=30))


def rules(frame, by):
    frame.assign(day=frame.index * 50 // len(frame)).outliers.rules(batch="day", by=by)


def main():
    warnings.simplefilter("ignore", dfo.OutlierWarning)
    header("From 100,000 × 10", *GROWN)
    for method in METHODS:
        verb("detect", method, **({"lower": 0} if method == "bounds" else {}))
    verb("drop", "auto")
    for name in ("flag", "clip", "replace", "fit"):
        verb(name, "clubod")
    verb("check", "clubod", max_share=1)
    forest = IsolationForest(n_estimators=10, random_state=0)
    line(
        "detect, a forest of 10 trees",
        lambda frame, by: frame.outliers.detect(method=forest, by=by),
    )
    one_column('tails="symmetric"', tails="symmetric")
    one_column("tolerance=", tolerance="1%")
    one_column("time=", time=True)
    one_column("window=50", window=50)
    line("one column, summary of a series with runs", runs, wide=False)
    line("one column, given= all others", given_all)
    line("cellwise, two text columns", text, wide=False)
    line("summary", lambda frame, by: frame.outliers.summary(by=by))
    line("rules, 50 batches", rules)
    line("test", gate)
    line("explain", lambda frame, _: frame.outliers.explain([0]), grouped=False)
    line("scan", lambda frame, _: frame.outliers.scan(), grouped=False)
    line("report", lambda frame, _: frame.outliers.report(), grouped=False)


if __name__ == "__main__":
    main()

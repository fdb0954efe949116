"""Write a model of each kind in today's format, with a batch and each model's verdicts on it.

    python tests/saved_models.py

Run it last before the first release of a format. After that release, its folder is never written
again: the tests hold every later version to those verdicts.
"""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import dfoutliers as dfo
from dfoutliers.storage.archive import VERSION

HISTORY, BATCH = 800, 40
MEASURES = ["x", "y", "u"]
TABLE = [*MEASURES, "g", "w", "z", "net", "tax", "total", "sent", "paid", "order_id"]
MODELS = {
    "clubod": {"columns": MEASURES, "method": "clubod"},
    "clubod-by": {"columns": MEASURES, "method": "clubod", "by": ["g", "town"]},
    "codes": {"columns": ["reading", "price"], "method": "clubod", "allow": {"reading": [999]}},
    "window": {"columns": "x", "method": "clubod", "window": 100},
    "bounds": {"columns": "x", "method": "bounds", "lower": 0, "upper": 100},
    **{
        method: {"columns": MEASURES, "method": method}
        for method in ("chebyshev", "zscore", "chauvenet", "mad", "iqr", "quantile", "distance")
    },
    "time": {"columns": "n", "method": "clubod", "time": "when"},
    "time-by": {"columns": "n", "method": "clubod", "time": "when", "by": "g"},
    "given": {"columns": "y", "method": "clubod", "given": ["x", "u", "g"]},
    "cellwise": {"columns": TABLE, "method": "cellwise"},
    "cellwise-by": {"columns": MEASURES, "method": "cellwise", "by": "town"},
    "rulings": {"columns": ["x", "y", "net", "tax", "owed"], "method": "cellwise"},
    "text": {"columns": ["code", "town", "county"], "method": "cellwise"},
    "auto": {"columns": [*MEASURES, "w", "z"]},
    "stroud": {"columns": [*MEASURES, "g"], "method": "stroud", "sample": 200},
    "eigen": {"columns": MEASURES, "method": "eigen", "components": "all", "by": "g"},
}
"""Each file's name, and the arguments of `fit`."""


def table():
    """A row a day. Its history has codes and a copy, and its batch has faults in the first rows."""
    rng, n = np.random.default_rng(0), HISTORY + BATCH
    days = pd.date_range("2022-01-01", periods=n)
    data = pd.DataFrame({"when": days, "g": rng.choice(["north", "south"], n)})
    data["order_id"] = 100_000 + np.arange(n)
    data["x"], data["u"] = rng.uniform(1, 30, n), rng.uniform(0, 1, n)
    data["y"] = 3 * data["x"] + 40 * (data["g"] == "north") * data["u"] + rng.normal(20, 1, n)
    data["w"], data["z"] = data["x"] + rng.normal(0, 1, n), rng.lognormal(1, 0.5, n)
    data["net"], data["tax"] = rng.integers(20, 900, n), rng.integers(1, 90, n)
    data["total"] = data["net"] + data["tax"]
    data["sent"] = days[0] + pd.to_timedelta(rng.integers(0, 9000, n), "h")
    data["paid"] = data["sent"] + pd.to_timedelta(rng.exponential(50, n).round(), "h")
    usual = np.where(days.day_of_week < 5, 1000, 200) * np.where(days.day == 1, 3, 1)
    data["n"] = usual * rng.normal(1, 0.02, n)
    data["reading"], data["price"] = rng.normal(20, 2, n), rng.lognormal(3, 0.3, n)
    data.loc[::20, "reading"], data.loc[1::50, "reading"] = -200, 999
    data.loc[2::25, "price"] *= 100
    data["code"] = [f"AB-{number}" for number in rng.integers(100, 999, n)]
    counties = {"Leeds": "Yorkshire", "Sheffield": "Yorkshire", "Exeter": "Devon", "Dover": "Kent"}
    data["town"] = rng.choice(list(counties), n)
    data["county"] = data["town"].map(counties)
    # One row in fifty owes the same surcharge, which is a habit and no fault.
    data["owed"] = data["total"] + 25 * (np.arange(n) % 50 == 3)

    gross = [*MEASURES, "w", "z", "n", "reading"]
    data.loc[HISTORY, gross] = 90_000
    data.loc[HISTORY, "code"], data.loc[HISTORY + 1, "town"] = "AB105", "Shefield"
    data.loc[HISTORY + 2, "x"], data.loc[HISTORY + 3, "g"] = np.nan, "east"
    data.loc[HISTORY + 4, "total"] += 7
    data.loc[HISTORY + 5, "paid"] = data["sent"][HISTORY + 5] - pd.Timedelta(hours=3)
    data.loc[HISTORY + 6, "y"] += 15
    data.loc[HISTORY + 7, "county"] = "Devon" if data["town"][HISTORY + 7] != "Exeter" else "Kent"
    data.loc[HISTORY + 8, "paid"] += pd.Timedelta(days=200)
    return data.round(dict.fromkeys(data.select_dtypes("float"), 2))


def read_batch(folder):
    batch = pd.read_csv(folder / "batch.csv")
    times = batch.columns.intersection(["when", "sent", "paid"])
    return batch.assign(**{name: pd.to_datetime(batch[name]) for name in times})


def write(folder):
    data = table()
    data[HISTORY:].to_csv(folder / "batch.csv", index=False)
    batch, verdicts = read_batch(folder), {}
    for name, arguments in MODELS.items():
        model = data[:HISTORY].outliers.fit(**arguments)
        model.save(folder / f"{name}.dfo")
        result = model.detect(batch)
        verdicts |= {f"{name} mask": result.mask, f"{name} score": result.score}
    pd.DataFrame(verdicts).to_csv(folder / "verdicts.csv", index=False)


if __name__ == "__main__":
    warnings.simplefilter("ignore", dfo.OutlierWarning)
    folder = Path(__file__).parent / "models" / f"v{VERSION}"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    write(folder)
    print(f"Wrote {len(MODELS)} models of dfoutliers {dfo.__version__} to {folder}.")

"""Write rules of each kind in today's format, with a batch and their verdicts on it.

    python tests/saved_rules.py

Run it last before the first release of a format. After that release, its folder is never written
again: the tests hold every later version to those verdicts.
"""

from pathlib import Path

import pandas as pd
from rules_data import as_text, from_text, sales, with_bad_rows

import dfoutliers as dfo
from dfoutliers.rules.file import VERSION

STATED = """\
# These are not learnt from so plain a history.
- {kind: where, name: bulk_is_cheap, sql: "items < 29 OR price < 25", severity: warn}
- {kind: length, name: short_towns, column: town, upper: 6}
- {kind: longer, name: long_towns, column: town, than: 4, upper: 0.1}
- {kind: members, name: stores_open, column: store, labels: [S00, S99]}
- {kind: dates, name: shipped_since, column: shipped, earliest: 2024-01-01}
"""


def read_batch(folder):
    return pd.read_csv(folder / "batch.csv", parse_dates=["day", "shipped"], dtype={"town": str})


def verdicts(folder):
    rules = dfo.load(folder / "sales.yml", history=folder / "history.yml")
    return rules.test(read_batch(folder))


def write(folder):
    learnt = sales(0, 28).outliers.rules(batch="day", holidays=["2024-01-01"])
    edited = from_text(as_text(learnt).replace("\nrules:\n", f"\nrules:\n{STATED}"))
    renamed = sales(28, 1).replace({"channel": {"shop": "store"}})
    edited.accept(renamed, "channel_labels").save(
        folder / "sales.yml", history=folder / "history.yml"
    )
    with_bad_rows(sales(29, 1)).to_csv(folder / "batch.csv", index=False)
    found = verdicts(folder).drop(columns=["text", "columns"])
    found.to_csv(folder / "verdicts.csv", index=False)


if __name__ == "__main__":
    folder = Path(__file__).parent / "rules" / f"v{VERSION}"
    folder.mkdir()
    write(folder)

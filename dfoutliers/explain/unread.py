"""The cells that do not parse, as findings of `scan` and `explain`."""

from collections.abc import Collection, Hashable, Iterator

import numpy as np

from dfoutliers import words
from dfoutliers.columns import Ints
from dfoutliers.engine import unread
from dfoutliers.engine.fitted import Run
from dfoutliers.explain.statements import Statement
from dfoutliers.explain.tuning import AT_LIMIT
from dfoutliers.frames.reading.format import LONGEST


def statements(
    run: Run, rows: Ints, properties: Collection[Hashable], most: int | None = None
) -> Iterator[Statement]:
    """Those in some rows. With `most`, only so many of each pattern."""
    columns = {each.name: each for each in run.verdict.batch.columns if each.name in properties}
    for pattern in unread.patterns(columns.values()):
        name = pattern.column
        chosen = rows[np.isin(rows, pattern.rows)][:most]
        expected = f"a value like {columns[name].encoding.format}"
        for row, text in zip(chosen.tolist(), run.table.texts(name).gather(chosen), strict=True):
            yield Statement(
                row,
                f"{name} = {words.visible(text[:LONGEST])} cannot be read",
                property=name,
                value=text,
                expected=expected,
                size=len(run.table),
                strength=AT_LIMIT,
                kind=pattern.kind,
                pattern=(name, pattern.text),
                certain=True,
                cause=pattern.text,
                certainty=pattern.decision.certainty,
            )

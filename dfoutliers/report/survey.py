"""Run a report's three tests on a table, and note what each had to pass over."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from dfoutliers import frames
from dfoutliers.display.explanation import contrast, records
from dfoutliers.errors import ColumnError, TooLargeError, silenced
from dfoutliers.explain.calls import scan
from dfoutliers.frames import Table
from dfoutliers.report.part import Part, take_part
from dfoutliers.report.profiles import CONTEXT_ONLY, is_searched_as_text, obstacle, profile
from dfoutliers.report.strangest import strangest_rows
from dfoutliers.report.summary import Oddity, Omission, Profile, Summary
from dfoutliers.stats.cloud import mixed
from dfoutliers.work import progress

FINDINGS = 50
PICTURED, PICTURED_EACH = 6, 3
"""How many findings are drawn: in all, and for one column."""


def survey(table: Table, columns: Any) -> Summary:
    names = table.names if columns is None else table.resolve(columns)
    if columns is not None and not names:
        raise ColumnError("columns is an empty list. Name a column, or pass None for all.")
    named = columns is not None or table.source_series is not None
    omissions: list[Omission] = []
    if hint := table.misread():
        omissions.append(Omission(None, "all", hint))

    profiles: list[Profile] = []
    usable: list[Hashable] = []
    suspects = np.zeros(len(table), bool)
    hashes = np.zeros(len(table), np.uint64)
    for name in progress(names, "columns"):
        reason: str | None = "Its type cannot be tested."
        if table.kind(name) is None:
            profiles.append(Profile(name, "other", note=reason))
        else:
            column = table.read(name)
            reason = obstacle(table, column, named=named)
            found, flagged = profile(table, column, reason)
            profiles.append(found)
            if reason in (None, CONTEXT_ONLY) or is_searched_as_text(column):
                usable.append(name)
                hashes = mixed(hashes, column.values)
            if flagged is not None and not found.second_population:
                suspects |= flagged
        if reason:
            omissions.append(Omission(name, "all", reason))

    part = take_part(table, usable, hashes, suspects, named, omissions)
    scanned, searched = _scan(part, omissions)
    findings = records(scanned)
    strangest = strangest_rows(part, profiles, omissions)
    return Summary(
        table.library,
        len(table),
        profiles,
        _relabelled(scanned, part),
        searched,
        len(findings) == FINDINGS,
        _oddities(part, findings),
        strangest,
        omissions,
    )


def _scan(part: Part, omissions: list[Omission]) -> tuple[Any, bool]:
    """The findings, and whether they were searched for."""
    reason = "No column can be tested."
    if part.judged:
        try:
            with silenced():
                return scan(part.table.native, part.asked, top=FINDINGS), True
        except TooLargeError as error:
            reason = str(error)
    omissions.append(Omission(None, "context", reason))
    return scan(part.whole.build({"value": pa.array([], pa.float64())})), False


def _relabelled(scanned: Any, part: Part) -> Any:
    """Findings in a part, with the labels and positions of the whole table."""
    found = frames.wrap(scanned)
    if not len(found):
        return scanned
    positions = part.rows[found.array("position").to_numpy()]
    new = found.build({"row": part.whole.labels(positions), "position": positions})
    return found.assign({name: new[name] for name in new.columns})


def _oddities(part: Part, findings: Sequence[dict[str, Any]]) -> list[Oddity]:
    alike: dict[tuple[Hashable, str], list[dict[str, Any]]] = {}
    for finding in findings:
        alike.setdefault((finding["property"], finding["rule"]), []).append(finding)
    oddities = []
    pictured: Counter[Hashable] = Counter()
    for (name, _), group in alike.items():
        labels = part.whole.labels(part.rows[[finding["position"] for finding in group]])
        cases = [(label, finding["value"]) for label, finding in zip(labels, group, strict=True)]
        shape = None
        if pictured.total() < PICTURED and pictured[name] < PICTURED_EACH:
            shape = contrast(part.table.native, group[0])
            pictured[name] += 1
        oddities.append(Oddity(group[0]["text"], cases, shape))
    return oddities

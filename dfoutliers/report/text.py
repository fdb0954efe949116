"""A report in words, shared by its printed form and its page."""

from __future__ import annotations

from collections.abc import Hashable

from dfoutliers.display.text import shorten, spell_range
from dfoutliers.errors import count
from dfoutliers.report.summary import Summary

LINES = 5
TESTS = {
    "all": "every test",
    "context": "values in context",
    "rows": "strangest rows",
}


def size(summary: Summary) -> str:
    return f"{count(summary.n_rows, 'row')}, {count(len(summary.profiles), 'column')}"


def totals(summary: Summary) -> list[tuple[str, str]]:
    """The headline figures. A test that did not run never shows as 0."""
    beyond, strangest = summary.n_beyond, summary.strangest
    odd = f"{len(summary.scanned):,}{'+' * summary.capped}" if summary.searched else "not tested"
    skipped = sum(each.test == "all" and each.column is not None for each in summary.omissions)
    return [
        ("values beyond their limits", "not tested" if beyond is None else f"{beyond:,}"),
        ("values odd in their context", odd),
        (
            "rows far from all others",
            f"{strangest.n_flagged:,}" if strangest.rows else "not tested",
        ),
        ("columns not tested", f"{skipped:,}"),
    ]


def omissions(summary: Summary) -> list[tuple[str, str, str]]:
    """What was left out, of which tests, and why: one entry for each reason."""
    alike: dict[str, tuple[dict[Hashable, None], dict[str, None]]] = {}
    for each in summary.omissions:
        names, tests = alike.setdefault(each.reason, ({}, {}))
        names.update({} if each.column is None else {each.column: None})
        tests[TESTS[each.test]] = None
    return [(some(list(names)), ", ".join(tests), why) for why, (names, tests) in alike.items()]


def some(names: list[Hashable], most: int = 12) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(shorten(str(name), 40) for name in names[:most]) + more


def describe(summary: Summary) -> str:
    beyond, odd, far, _ = (f"{name.capitalize()}: {figure}" for name, figure in totals(summary))
    flagged = sorted(summary.profiles, key=lambda p: (p.second_population, -(p.n_flagged or 0)))
    limits = [
        f"{each.column}: {spell_range(*each.edges, each.bars.encoding)}, {each.n_flagged:,} flagged"
        + " (a second population)" * each.second_population
        for each in flagged
        if each.n_flagged and each.edges and each.bars
    ]
    findings = [
        f"row {each.cases[0][0]}: {each.text}"
        + f", and {len(each.cases) - 1:,} like it" * (len(each.cases) > 1)
        for each in summary.oddities
    ]
    rows = [
        f"row {each.row}: {each.text or each.farthest}"
        for each in summary.strangest.rows
        if each.is_outlier
    ]
    skipped = [
        f"{f'{names}, from ' if names else 'From '}{tests}: {why}"
        for names, tests, why in omissions(summary)
    ]
    lines = [f"Outlier report: {size(summary)}"]
    sections = [(beyond, limits, "columns"), (odd, findings, "findings"), (far, rows, "rows")]
    for title, entries, attribute in sections + [("Left out:", skipped, "untested")] * bool(
        skipped
    ):
        lines += [title, *(f"  {shorten(entry, 160)}" for entry in entries[:LINES])]
        lines += [f"  and more: see .{attribute}"] * (len(entries) > LINES)
    return "\n".join(lines)

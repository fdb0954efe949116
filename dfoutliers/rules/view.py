"""Rules as text, as HTML, and as a plot of each measure over past batches."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dfoutliers.display import canvas, markup, text
from dfoutliers.display.markup import brief, cell, tag
from dfoutliers.errors import count
from dfoutliers.rules.gate import Gate
from dfoutliers.rules.kinds import RowRule, Rule
from dfoutliers.rules.verdicts import RuleVerdict


def _headline(gate: Gate) -> str:
    n = sum(isinstance(rule, RowRule) for rule in gate.active)
    past = gate.history
    source = count(sum(each.rows for each in past), "row")
    source += f" in {len(past):,} batches" if past[1:] else ""
    return f"Rules: {n:,} on rows and {len(gate.active) - n:,} on a whole batch, from {source}"


def as_text(gate: Gate, most: int = 20) -> str:
    """The rules on rows, which are the ones to read first."""
    lines = [f"  {text.shorten(r.wording(), 96)}" for r in gate.active if isinstance(r, RowRule)]
    if len(lines) > most:
        lines[most:] = [f"  and {len(lines) - most:,} more: see .to_frame()"]
    return "\n".join([_headline(gate), *lines])


def as_html(gate: Gate, listed: Sequence[dict[str, Any]]) -> str:
    sections: dict[bool, list[list[markup.Html]]] = {True: [], False: []}
    for rule, row in zip(gate.active, listed, strict=True):
        share = "" if row["broken"] is None else f"{100 * row['broken']:.3g}%"
        named = [cell(brief(rule.name)), cell(brief(row["text"], 200), css="dfo-prose")]
        sections[isinstance(rule, RowRule)] += [[*named, cell(rule.severity), cell(share)]]
    header = [(title, "") for title in ("name", "rule", "severity", "broken")]
    on_rows, on_batch = (markup.table(header, rows) for rows in sections.values())
    folded = tag("details", tag("summary", "On a whole batch"), on_batch)
    return str(markup.fragment(tag("p", tag("strong", _headline(gate))), on_rows, folded))


def draw(ax: Any, gate: Gate, rule: Rule, verdicts: Sequence[RuleVerdict]) -> None:
    """One rule's measure in each past batch, inside the limits that the others gave it."""
    observed, lower, upper = np.array([(v.observed, v.lower, v.upper) for v in verdicts]).T
    at = np.arange(len(verdicts))
    failed = np.array([not each.passed for each in verdicts])
    ax.plot(at, observed, ".-", color=canvas.USUAL, linewidth=0.8, markersize=3)
    ax.plot(at[failed], observed[failed], "x", color=canvas.FLAGGED, label="refused")
    ax.plot(at, np.c_[lower, upper], "--", color=canvas.GREY, linewidth=0.8, drawstyle="steps-mid")
    ticks = at[[0, len(at) // 2, -1]]
    ax.set_xticks(ticks, [canvas.literal(gate.history[tick].key, 16) for tick in ticks])
    ax.yaxis.set_major_formatter(lambda value, _: rule.scale.spell(value))
    ax.set_title(canvas.literal(rule.name, 40), fontsize=10)

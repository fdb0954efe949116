"""What `check` says of a batch that fails, or that would lose many rows."""

from collections.abc import Hashable, Sequence
from typing import Any

from dfoutliers.backends.measures import Measured
from dfoutliers.errors import OutlierError, count, warn
from dfoutliers.rules import kinds as k
from dfoutliers.rules.amend import absent_members
from dfoutliers.rules.gate import Gate
from dfoutliers.rules.keys import labels
from dfoutliers.rules.verdicts import RuleVerdict, are_many

MOST_REASONS = 12
"""The rules that a message spells out."""


def refusal(
    gate: Gate, failed: Sequence[RuleVerdict], frame: Measured, tested: Any
) -> OutlierError:
    """The error for a batch that fails some rules. `tested` holds their rows of `Rules.test`."""
    columns: dict[Hashable, int] = {}
    for each in failed:
        for name in (frame.names.get(text, text) for text in each.columns):
            columns[name] = max(columns.get(name, 0), each.broken_rows)
    n = failed[0].rows
    text = f"A batch of {count(n, 'row')} fails {count(len(failed), 'rule')}:"
    text += reasons(failed, frame)
    if not any(each.rule.name in gate.learnt for each in failed):
        text += (
            "\nIf the batch is right, edit the file: accept() changes no rule that a person wrote."
        )
    elif n:
        text += "\nIf the batch is right, call rules.accept(batch), and save what it returns."
    return OutlierError(text, n, columns=columns, broken=tested)


def warn_of_losses(verdicts: Sequence[RuleVerdict], frame: Measured) -> None:
    """Warn if many rows of a batch that passes break a rule."""
    broken = [each for each in verdicts if each.broken_rows and each.rule.severity == "error"]
    broken.sort(key=lambda each: -each.broken_rows)
    lost = sum(each.broken_rows for each in broken)
    if broken and are_many(lost, n := broken[0].rows):
        warn(
            f"The batch passes, but split() and drop() set aside up to {min(lost, n):,} of its "
            f"{n:,} rows:{reasons(broken, frame)}\n"
            f"If they are right, call rules.accept(batch, {broken[0].rule.name!r})."
        )


def reasons(verdicts: Sequence[RuleVerdict], frame: Measured) -> str:
    """A line for each verdict, with an example where its rule lists what is allowed."""
    text = ""
    for each in verdicts[:MOST_REASONS]:
        rule = each.rule
        text += f"\n  {rule.name}: {each.text}"
        if isinstance(rule, k.Members):
            text += f", such as {absent_members(rule, frame)[0]!r}"
        elif isinstance(rule, k.Labels | k.NewLabels | k.Form | k.Dates) and each.observed > 0:
            broken, _ = rule.aggregates({rule.column: frame.field(rule.column)})
            [label] = labels(frame.tally([rule.column], broken.where, most=1)[0])
            text += f"; broken most often by {label!r}"
    if len(verdicts) > MOST_REASONS:
        text += f"\n  and {len(verdicts) - MOST_REASONS:,} more"
    return text

"""A result and a model as a notebook shows them."""

from collections.abc import Sequence

import numpy as np

from dfoutliers.columns import Encoding, Ints
from dfoutliers.display import markup
from dfoutliers.display.markup import Html, brief, cell, note, tag
from dfoutliers.display.text import headline, model_headline, most_telling, spell_key, spell_value
from dfoutliers.engine.fitted import Fitted, Run
from dfoutliers.engine.notes import worded
from dfoutliers.errors import listing
from dfoutliers.methods.base import Limits

LINES = 12


def result_html(run: Run) -> str:
    return _summary(headline(run), run.fitted, run.verdict.counts(), worded(run.notes))


def model_html(fitted: Fitted) -> str:
    return _summary(model_headline(fitted), fitted, None, ())


def _limit_cells(limits: Limits, group: int, encoding: Encoding, *, by_column: bool) -> list[Html]:
    """One group's center and limits or, for a score of whole rows, its upper limit alone."""
    upper = limits.upper[group]
    values = [limits.center[group], limits.lower[group], upper] if by_column else [upper]
    if np.isnan(upper):
        return [tag("td", "not tested", css="dfo-missing", colspan=len(values))]
    width = upper - limits.lower[group] if by_column else np.inf
    texts = [spell_value(v, encoding, width) if np.isfinite(v) else "none" for v in values]
    return [cell(text, css="dfo-number") for text in texts]


def _summary(title: str, fitted: Fitted, n_flagged: Ints | None, notes: Sequence[str]) -> str:
    """A table of limits. `n_flagged` is by column and group, and None for a model."""
    keys = fitted.keys
    by_column = not fitted.method.judges_rows
    header: list[tuple[object, str]] = [(brief(name), "") for name in keys.names]
    if by_column:
        header.append(("column", ""))
    numbers = ["center", "lower", "upper"] if by_column else ["limit on the score"]
    numbers.append("rows fitted")
    if n_flagged is not None:
        numbers.append("flagged")
    header += [(name, "dfo-number") for name in numbers]

    shown, more = most_telling(fitted, n_flagged, LINES)
    rows = []
    for at, group in shown:
        name, encoding, limits = fitted.limited[at]
        row = [cell(brief(spell_key(key[group].as_py()))) for key in keys.values]
        if by_column:
            row.append(cell(brief(name)))
        row += _limit_cells(limits, group, encoding, by_column=by_column)
        row.append(cell(f"{limits.n[group]:,}", css="dfo-number"))
        if n_flagged is not None:
            flagged = n_flagged[at, group]
            row.append(cell(f"{flagged:,}", css="dfo-number dfo-flag" if flagged else "dfo-number"))
        rows.append(row)

    parts = [tag("p", tag("strong", title)), markup.table(header, rows)]
    if more:
        parts.append(note(f"And {more:,} more: see .limits."))
    if not by_column:
        parts.append(note(f"Columns: {listing(fitted.columns)}."))
    elif fitted.method.history:
        parts.append(note("The limits are those of the last window."))
    used = fitted.options().items()
    parts.append(note(", ".join(f"{name}={value!r}" for name, value in used if value is not None)))
    parts += [tag("p", text, css="dfo-warning") for text in notes]
    return str(markup.fragment(*parts))

"""A result and a model as a notebook shows them."""

from collections.abc import Sequence

import numpy as np

from dfoutliers.columns import Ints
from dfoutliers.display import markup
from dfoutliers.display.markup import brief, cell, note, tag
from dfoutliers.display.text import headline, model_headline, most_telling, spell_key, spell_value
from dfoutliers.engine.fitted import Fitted, Run
from dfoutliers.engine.notes import worded
from dfoutliers.errors import listing

LINES = 12


def result_html(run: Run) -> str:
    return _summary(headline(run), run.fitted, run.verdict.counts(), worded(run.notes))


def model_html(fitted: Fitted) -> str:
    return _summary(model_headline(fitted), fitted, None, ())


def _summary(title: str, fitted: Fitted, found: Ints | None, notes: Sequence[str]) -> str:
    keys = fitted.keys
    lines, more = most_telling(fitted, found, LINES)
    by_column = not fitted.method.judges_rows
    titles = ["center", "lower", "upper"] if by_column else ["limit on the score"]
    titles += ["rows fitted"] + ["flagged"] * (found is not None)
    header: list[tuple[object, str]] = [(brief(name), "") for name in keys.names]
    header += [("column", "")] * by_column + [(title, "dfo-number") for title in titles]
    rows = []
    for at, group in lines:
        name, encoding, limits = fitted.limited[at]
        center, lower, upper = (each[group] for each in (limits.center, limits.lower, limits.upper))
        row = [cell(brief(spell_key(key[group].as_py()))) for key in keys.values]
        row += [cell(brief(name))] * by_column
        values, width = ([center, lower, upper], upper - lower) if by_column else ([upper], np.inf)
        texts = [spell_value(v, encoding, width) if np.isfinite(v) else "none" for v in values]
        untested = [tag("td", "not tested", css="dfo-missing", colspan=len(values))]
        row += untested if np.isnan(upper) else [cell(text, css="dfo-number") for text in texts]
        row.append(cell(f"{limits.n[group]:,}", css="dfo-number"))
        for flagged in () if found is None else [int(found[at, group])]:
            row.append(cell(f"{flagged:,}", css="dfo-number" + " dfo-flag" * (flagged > 0)))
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

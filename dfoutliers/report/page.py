"""A report as HTML. Names and values are page text, never part of a picture."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import dfoutliers.report.text as text
from dfoutliers.display import canvas, markup
from dfoutliers.display.explanation import draw_numbers
from dfoutliers.display.markup import Html, brief, cell, join, note, tag
from dfoutliers.display.pictures import draw_bars
from dfoutliers.display.shapes import Bars, Contrast
from dfoutliers.display.text import percent, shorten, spell_value
from dfoutliers.errors import MissingExtraError, count
from dfoutliers.report.summary import Oddity, Profile, Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PICTURES, MOST_OPEN = 30, 40
"""How many columns get a picture, and how many are listed without a click."""
NUMBER, PROSE = "dfo-number", "dfo-prose"


def render(summary: Summary) -> Html:
    try:
        canvas.require()
        pictures, advice = True, Html()
    except MissingExtraError as error:
        pictures, advice = False, note(f"This report has no pictures. {error}")
    tiles = (tag("div", tag("strong", figure), name) for name, figure in text.totals(summary))
    return markup.fragment(
        tag("h1", "Outlier report"),
        tag("p", f"{text.size(summary)}. An outlier is a value to check, not always an error."),
        advice,
        tag("div", *tiles, css="dfo-tiles"),
        tag("h2", "Columns"),
        *_columns(summary.profiles, pictures),
        tag("h2", "Values in context"),
        *_oddities(summary, pictures),
        tag("h2", "Strangest rows"),
        *_strangest(summary),
        tag("h2", "Not tested"),
        _omissions(summary),
    )


def _columns(profiles: Sequence[Profile], pictures: bool) -> list[Html]:
    limited = sorted(
        (each for each in profiles if each.bars),
        key=lambda each: (not each.n_flagged, each.second_population),
    )
    parts = []
    if limited:
        header = [("column", ""), ("missing", NUMBER), ("range", ""), ("limits", "")]
        header += [("flagged", "")] + [("distribution", "")] * pictures
        rows = [_limited(each, pictures and at < MOST_PICTURES) for at, each in enumerate(limited)]
        key = " Bars count rows on a log scale; dashes are limits, and diamonds flagged values."
        parts += [
            note(
                "Each column by itself, those with flags first. A value is flagged when a clear "
                "gap parts it from the rest (ClubOD). The limits lie evenly about the median."
                + key
                * pictures
            ),
            _folded(header, rows, MOST_OPEN),
        ]
    if others := [each for each in profiles if not each.bars]:
        header = [("column", ""), ("type", ""), ("missing", NUMBER), ("values", ""), ("tested", "")]
        rows = [
            [
                _name(each),
                cell(each.kind),
                _missing(each),
                cell(each.values),
                cell("no, see below", css="dfo-missing") if each.note else cell("in context"),
            ]
            for each in others
        ]
        parts += [note("Columns without limits:"), _folded(header, rows, MOST_OPEN)]
    return parts or [note("The table has no columns.")]


def _folded(header: Sequence[tuple[object, str]], rows: list[list[Html]], most: int) -> Html:
    first = markup.table(header, rows[:most]) if most else Html()
    if len(rows) <= most:
        return first
    more = tag("summary", f"{len(rows) - most:,} more")
    return join([first, tag("details", more, markup.table(header, rows[most:]))])


def _name(profile: Profile) -> Html:
    return tag("th", brief(profile.column, 30), scope="row")


def _missing(profile: Profile) -> Html:
    n, missing = profile.n or 0, profile.n_missing
    if not missing:
        return cell("" if missing is None else "0", css=NUMBER)
    return cell(f"{missing:,} ({percent(missing, n + missing)})", css=NUMBER)


def _limited(profile: Profile, picture: bool) -> list[Html]:
    assert profile.edges is not None
    assert profile.bars is not None
    (lower, upper), encoding = profile.edges, profile.bars.encoding
    limits = " to ".join(spell_value(edge, encoding, upper - lower) for edge in profile.edges)
    flagged = bool(profile.n_flagged) and not profile.second_population
    detail = profile.note or f"farthest: {', '.join(profile.extremes)}" * flagged
    row = [
        _name(profile),
        _missing(profile),
        _range(profile.values),
        _range(limits),
        cell(f"{profile.n_flagged:,}", tag("small", detail), css="dfo-flag" * flagged),
    ]
    if picture:
        row.append(cell(_histogram(profile.bars, lower, upper, f"Histogram of {profile.column}")))
    return row


def _range(words: str) -> Html:
    """A long range, such as one of dates, on two lines."""
    return (
        cell(*(tag("div", end) for end in words.replace(" to ", " to\n").split("\n")))
        if len(words) > 24
        else cell(words)
    )


def _histogram(bars: Bars, lower: float, upper: float, alt: str) -> Html:
    units = []

    def draw(ax: Axes) -> None:
        draw_bars(ax, bars, lower, upper, [], "", ticks=4)
        units.append(ax.get_xlabel().strip())
        ax.set(yticks=[], xlabel="")
        ax.spines[["top", "right", "left"]].set_visible(False)

    height = 0.85 if bars.encoding.temporal else 0.65  # dates have a second line of labels
    below = (height - 0.42) / height
    source = canvas.png(draw, (3.0, height), (0.05, below, 0.9, 0.97 - below))
    picture = tag("img", src=source, alt=alt, width=288, height=round(96 * height))
    return join([picture, tag("small", *units, css="dfo-unit")])


def _oddities(summary: Summary, pictures: bool) -> list[Html]:
    if not summary.searched:
        return [tag("p", "Not tested: see below.")]
    if not summary.oddities:
        return [tag("p", "No value is odd in its context.")]
    first = [each for each in summary.oddities if each.contrast]
    cards = [
        tag(
            "div",
            tag("p", tag("strong", shorten(each.text, 400))),
            note(_cases(each)),
            _contrast(each, pictures),
        )
        for each in first
    ]
    rest = [
        [cell(shorten(each.text, 400), css=PROSE), cell(_cases(each), css=PROSE)]
        for each in summary.oddities
        if not each.contrast
    ]
    capped = f"  The search stopped at {len(summary.scanned):,}; scan(top=None) gives all."
    return [
        note(
            "Values that are unusual among similar rows. The strongest of each column are drawn."
            + capped * summary.capped
        ),
        tag("div", *cards, css="dfo-cards"),
        _folded([("finding", ""), ("where", "")], rest, 6) if rest else Html(),
    ]


def _cases(oddity: Oddity, most: int = 6) -> str:
    (first, value), *others = oddity.cases
    listed = [
        shorten(str(row), 40) + f" ({shorten(own, 24)})" * (own != value)
        for row, own in others[:most]
    ]
    more = f" and {len(others) - most:,} more" * (len(others) > most)
    also = f". Likewise {'rows' if others[1:] else 'row'} {', '.join(listed)}{more}" * bool(others)
    return f"Row {shorten(str(first), 40)}{also}."


def _contrast(oddity: Oddity, pictures: bool) -> Html:
    shape = oddity.contrast
    assert shape is not None
    if shape.labels:
        return _shares(shape)
    if not pictures:
        return Html()
    labelled = shape.encoding.temporal or shape.encoding.origin or shape.squeeze.width
    below = 0.24 if labelled else 0.13

    def draw(ax: Axes) -> None:
        draw_numbers(ax, shape, "", size=8)
        ax.set_xlabel(ax.get_xlabel().strip(), labelpad=1)

    source = canvas.png(draw, (3.4, 1.7), (0.04, below, 0.92, 0.98 - below))
    alt = "The row's value among the rows that meet the rule, and among all rows"
    return tag("img", src=source, alt=alt, width=326, height=163)


def _shares(shape: Contrast) -> Html:
    lanes = [("meet the rule", shape.peers, shape.sizes[0], "")] * shape.conditional
    lanes.append(("all rows", shape.everyone, shape.sizes[1], " dfo-all"))
    rows = []
    for at, label in enumerate(shape.labels):
        row = [cell(brief(label, 14), css="dfo-flag" * (at == shape.value))]
        for _, counts, size, css in lanes:
            bar = tag("span", css="dfo-bar" + css, style=f"width:{40 * counts[at] / size:.1f}px")
            row.append(cell(bar, f"{counts[at]:,}"))
        rows.append(row)
    return markup.table([("", ""), *((lane[0], "") for lane in lanes)], rows)


def _strangest(summary: Summary) -> list[Html]:
    found = summary.strangest
    if found.grid is None:
        return [tag("p", "Not tested: see below.")]
    measure = "the center (ClubOD)" if found.method == "clubod" else "their nearest rows (StrOUD)"
    verdict = f"A clear gap parts {found.n_flagged:,} from the rest, and those are flagged."
    if found.n_flagged > len(found.rows):
        verdict += f" The first {len(found.rows)} are shown."
    if not found.n_flagged:
        verdict = "None is flagged: the strangest are only the tail of the others."
    header = [("row", ""), ("score", NUMBER), ("flagged", "")]
    header += [("farthest value", ""), ("explanation", "")]
    rows = [
        [
            tag("th", brief(each.row), scope="row"),
            cell(
                f"{each.score:,.0f}" if 1e3 <= each.score < 1e12 else f"{each.score:.3g}",
                css=NUMBER,
            ),
            cell("yes", css="dfo-flag") if each.is_outlier else cell("no"),
            cell(brief(each.farthest, 60)),
            cell(shorten(each.text, 400), css=PROSE)
            if each.text
            else cell("none found", css="dfo-missing"),
        ]
        for each in found.rows
    ]
    hidden = len(summary.profiles) - len(found.grid.columns)
    return [
        note(
            f"{count(found.n_tested, 'row')} were ranked by their distance from {measure}, in "
            f"{text.some(list(found.columns))}. {verdict}"
        ),
        markup.table(header, rows),
        note(
            "Their values, with the unusual ones marked."
            + f" Not shown: {count(hidden, 'column')}." * bool(hidden)
        ),
        found.grid.html(),
    ]


def _omissions(summary: Summary) -> Html:
    if not summary.omissions:
        return tag("p", "Nothing was left out, apart from missing values.")
    rows = [
        [
            cell(names or "–", css=PROSE * (len(names) > 30)),
            cell(tests),
            cell(shorten(why, 800), css=PROSE),
        ]
        for names, tests, why in text.omissions(summary)
    ]
    return _folded([("columns", ""), ("left out of", ""), ("why", "")], rows, MOST_OPEN)

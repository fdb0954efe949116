"""Building blocks of HTML. Text is escaped unless it is marked as `Html`."""

from collections.abc import Iterable, Sequence
from html import escape as escape_text
from importlib import resources

from dfoutliers.display.text import shorten


class Html(str):
    """Our own finished markup. A value in a frame is text even if it claims to be markup."""


def escape(content: object) -> Html:
    if isinstance(content, Html):
        return content
    # A lone surrogate, as a badly decoded file leaves them, could not be written as UTF-8.
    return Html(escape_text(str(content).encode(errors="backslashreplace").decode()))


def tag(name: str, *content: object, css: str = "", **attributes: object) -> Html:
    pairs = ({"class": css} if css else {}) | attributes
    opening = name + "".join(f' {key}="{escape(str(value))}"' for key, value in pairs.items())
    inner = "".join(map(escape, content))
    return Html(f"<{opening}>" if name == "img" else f"<{opening}>{inner}</{name}>")


def brief(text: object, most: int = 40) -> Html:
    """Text cut to a table cell's size. More of it shows under the pointer."""
    whole = str(text)
    short = shorten(whole, most)
    return escape(short) if short == whole else tag("span", short, title=shorten(whole, 500))


def cell(*content: object, css: str = "") -> Html:
    return tag("td", *content, css=css)


def table(header: Sequence[tuple[object, str]], rows: Iterable[Sequence[Html]]) -> Html:
    """`header` pairs each title with its class. A wide table scrolls by itself."""
    head = tag("tr", *(tag("th", title, css=css, scope="col") for title, css in header))
    body = tag("tbody", *(tag("tr", *row) for row in rows))
    return tag("div", tag("table", tag("thead", head), body), css="dfo-scroll")


def note(*content: object) -> Html:
    return tag("p", *content, css="dfo-note")


def fragment(*content: object) -> Html:
    """Markup for a notebook cell. The last two classes keep MathJax from reading ``$``."""
    style = Html(resources.files(__package__).joinpath("style.css").read_text("utf-8"))
    return tag("div", tag("style", style), *content, css="dfo tex2jax_ignore mathjax_ignore")


def page(title: str, body: str) -> str:
    """A whole document, which may load nothing and run nothing."""
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>{escape(title)}</title>
<style>body {{ max-width: 1100px; margin: 2em auto; padding: 0 1em; }}</style>
</head>
<body>{body}</body>
</html>
"""

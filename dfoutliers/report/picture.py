"""The report's one picture: a histogram with some rows picked out, drawn as SVG."""

import base64
from collections.abc import Sequence

import numpy as np

from dfoutliers.columns import Bools, Column, Ints
from dfoutliers.display.canvas import FLAGGED, GREY, SQUEEZED, USUAL
from dfoutliers.display.markup import Html, tag
from dfoutliers.display.shapes import bins, drawable
from dfoutliers.words import spell

Rows = Bools | Ints
NONE = np.empty(0, np.intp)
WIDTH = 280
HEIGHT = 44
SVG = f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}">{{}}</svg>'
BAR = f"M{{:.1f}} {HEIGHT}V{{:.1f}}H{{:.1f}}V{HEIGHT}"
"""The path of a bar, from its left, top and right."""


def histogram(column: Column, odd: Rows, peers: Rows = NONE, limits: Sequence[float] = ()) -> Html:
    """All rows in grey, any `peers` in blue, and the `odd` ones in orange. Heights are logarithmic.

    Its labels are text on the page, so that the drawing holds nothing of the user's.
    """
    values = column.values
    encoding = column.encoding
    if encoding.nominal or not len(shown := values[drawable(values)]):
        return Html()
    squeeze, edges = bins(shown, encoding)
    places = squeeze.forward(np.concatenate([edges, limits]))
    x = (places - places[0]) / (places[len(edges) - 1] - places[0]) * (WIDTH - 4) + 2
    dashes = "".join(f"M{at:.1f} 0V{HEIGHT}" for at in x[len(edges) :] if 0 <= at <= WIDTH)
    marks = [f'<path d="{dashes}" stroke="{FLAGGED}" stroke-dasharray="3"/>']
    layers = {GREY: shown, USUAL: values[peers], FLAGGED: values[odd]}
    counts = [np.histogram(some.clip(edges[0], edges[-1]), edges)[0] for some in layers.values()]
    for colour, each, opacity in zip(layers, counts, (0.45, 1, 1), strict=True):
        tops = HEIGHT * (1 - np.log1p(each) / np.log1p(counts[0].max() + 1))
        bars = [BAR.format(x[at], tops[at], x[at + 1]) for at in np.flatnonzero(each)]
        marks.append(f'<path d="{"".join(bars)}" fill="{colour}" opacity="{opacity}"/>')
    svg = SVG.format("".join(marks))
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
    low, high = (spell(float(end), encoding, 4) for end in (shown.min(), shown.max()))
    middle = f"{column.name} {SQUEEZED * bool(squeeze.width)}"
    axis = tag("div", *(tag("span", text) for text in (low, middle, high)), css="dfo-axis")
    return tag("div", tag("img", src=source, alt=f"Histogram of {column.name}"), axis)

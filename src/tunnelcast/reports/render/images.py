"""A picture as SVG that needs no font, with only its crowded layers turned to pixels."""

import io
import re

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tunnelcast.reports.content import Picture
from tunnelcast.reports.style import draw, styled

_MOST_POINTS = 4000
_POINTS_A_MARKER = 6
_PIXELS_AN_INCH = 150
# Comments repeat each label, control characters included, and those are not valid XML.
_COMMENTS = re.compile(r"<!--.*?-->|<!DOCTYPE.*?>", re.S)
_SPARE_DIGITS = re.compile(r"(?<=\d\.\d\d)\d+")
_PATH_DATA = re.compile(r' d="[^"]*"')


def svg(picture: Picture) -> str:
    """Draw `picture`. The same picture always gives the same text."""
    figure = draw(picture)
    for axes in figure.axes:
        if _points(axes) > _MOST_POINTS:
            for layer in (*axes.lines, *axes.collections):
                layer.set_rasterized(True)
    _settle_layout(figure)
    output = io.StringIO()
    with mpl.rc_context(
        {"svg.fonttype": "path", "svg.hashsalt": "tunnelcast", "svg.image_inline": True, "savefig.bbox": None}
    ):
        figure.savefig(output, format="svg", dpi=_PIXELS_AN_INCH, metadata={"Date": None})
    return _PATH_DATA.sub(lambda path: _SPARE_DIGITS.sub("", path[0]), _COMMENTS.sub("", output.getvalue()))


def _settle_layout(figure: Figure) -> None:
    """Lay out once. A figure that keeps its layout engine is drawn twice when it is saved."""
    with styled():
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)


def _points(axes: Axes) -> int:
    """How much the axes would add to the file, counted in points on a line."""
    lines = sum(
        np.size(line.get_xdata()) * (1 if line.get_marker() == "None" else _POINTS_A_MARKER) for line in axes.lines
    )
    outlines = sum(len(path) for layer in axes.collections for path in layer.get_paths())
    markers = sum(np.size(layer.get_offsets()) // 2 for layer in axes.collections)
    return lines + outlines + markers * _POINTS_A_MARKER

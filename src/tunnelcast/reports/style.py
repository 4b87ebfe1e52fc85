"""The one figure style. It needs no pyplot and leaves Matplotlib's settings as it found them."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from numpy.typing import ArrayLike

from tunnelcast.reports.content import Picture, printable
from tunnelcast.reports.render.fonts import BUNDLED_FAMILY, MissingFontWarning, fonts_for

# Okabe and Ito's palette for colour-blind readers, with grey for its yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#808080")
WIDTH = 7.0

_INK = "#1c2630"
_LINE, _HANDLE = 100, 7  # in characters: a legend above a figure, and what each entry adds to its label
_RULE = "#7b8794"
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SETTINGS: dict[Any, Any] = {
    "font.family": [BUNDLED_FAMILY],
    "font.size": 8.5,
    "text.color": _INK,
    "text.parse_math": False,
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "figure.facecolor": "white",
    "axes.facecolor": "white",
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.edgecolor": _RULE,
    "axes.linewidth": 0.7,
    "axes.labelcolor": _INK,
    "axes.labelsize": 8.5,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "grid.color": "#e6eaee",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "xtick.color": _RULE,
    "ytick.color": _RULE,
    "xtick.labelcolor": _INK,
    "ytick.labelcolor": _INK,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
    "legend.edgecolor": "none",
    "legend.framealpha": 0.85,
}


class StyledFigure(Figure):
    """Matplotlib makes ticks as late as saving, so this figure enters the style whenever it is drawn."""

    def draw(self, renderer: RendererBase) -> None:
        with styled():
            super().draw(renderer)

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with styled():
            super().savefig(*args, **kwargs)


def canvas(
    panels: int = 1, *, columns: int = 2, height: float = 2.9, sharey: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure of the page's width, with `panels` axes in rows `height` inches high."""
    columns = min(columns, panels)
    rows = math.ceil(panels / columns)
    with styled():
        figure = StyledFigure(figsize=(WIDTH, height * rows), layout=TightLayoutEngine(pad=0.5, h_pad=1.2, w_pad=1.6))
        axes = list(figure.subplots(rows, columns, sharey=sharey, squeeze=False).flat)
    for spare in axes[panels:]:
        spare.remove()
    for panel in axes[:panels]:
        panel.locator_params(nbins=6 if columns == 1 else 5)
    return figure, axes[:panels]


def band(
    axes: Axes,
    x: ArrayLike,
    lower: ArrayLike,
    middle: ArrayLike,
    upper: ArrayLike,
    colour: str,
    label: str | None = None,
) -> None:
    """An estimate as a line inside its shaded interval."""
    axes.fill_between(x, lower, upper, color=colour, alpha=0.18, linewidth=0)
    axes.plot(x, middle, color=colour, label=label)


def axis_label(name: str, unit: str | None) -> str:
    """Such as 'Wear (mm)'."""
    return f"{name} ({unit})" if unit else name


def legend(axes: Axes, above: bool = False) -> None:
    """A legend of all that was given a label, even one that starts with an underscore."""
    artists: list[Any] = [*axes.lines, *axes.collections, *axes.patches, *axes.containers]
    labelled = [
        (handle, label)
        for handle in artists
        if (label := str(handle.get_label() or "")) and not label.startswith(("_child", "_container", "_nolegend"))
    ]
    if not labelled:
        return
    handles, labels = zip(*labelled, strict=True)
    across = max(_LINE // (sum(map(len, labels)) // len(labels) + _HANDLE), 1)
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": across, "columnspacing": 1.2}
    box = axes.legend(handles, [" "] * len(labels), **place if above else {"ncols": math.ceil(len(labels) / 8)})
    box.set_in_layout(above)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)


def draw(picture: Picture) -> Figure:
    """The picture in the style, with literal text and a font for each character that has one."""
    with styled():
        figure = picture.draw()
        scales = [axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)]
        for axis in scales:
            _replace_maths_labels(axis)
            _drop_crowded_ticks(axis)
        ticks = [
            label
            for axis in scales
            for label in axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
        ]
        texts = figure.findobj(Text)
    families, missing = fonts_for("".join(ticks + [text.get_text() for text in texts]))
    for text in texts:
        text.set_text(printable(text.get_text()))
        text.set_fontfamily(families)
    if missing:
        warnings.warn(MissingFontWarning(missing), stacklevel=2)
    return figure


@contextmanager
def styled() -> Iterator[None]:
    """The style, without the warning that Matplotlib gives for each missing glyph."""
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


class _PlainLogLabels(ticker.LogFormatter):
    """Labels the ticks that Matplotlib would, as 0.01, 2,000 or 10⁻⁶."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        if not super().__call__(x, pos):
            return ""
        if x == 0 or 1e-4 <= abs(x) < 1e6:
            return self.fix_minus(f"{x:,g}")
        mantissa, exponent = f"{x:e}".split("e")
        power = "10" + str(int(exponent)).translate(_SUPERSCRIPT)
        return self.fix_minus(f"{float(mantissa):g}×{power}".removeprefix("1×"))


def _drop_crowded_ticks(axis: Axis) -> None:
    """Over many decades the minor ticks add nothing, and take longer to draw than the data."""
    low, high = sorted(axis.get_view_interval())
    if isinstance(axis.get_minor_locator(), ticker.LogLocator) and high > 1000 * low:
        axis.set_minor_locator(ticker.NullLocator())


def _replace_maths_labels(axis: Axis) -> None:
    """The stock labels of log and logit axes are maths, which the style would show as its source."""
    for ticks, install in ((axis.major, axis.set_major_formatter), (axis.minor, axis.set_minor_formatter)):
        if isinstance(ticks.formatter, ticker.LogFormatterMathtext):
            install(_PlainLogLabels())
        elif isinstance(ticks.formatter, ticker.LogitFormatter):
            install(ticker.StrMethodFormatter("{x:.10g}") if ticks is axis.major else ticker.NullFormatter())

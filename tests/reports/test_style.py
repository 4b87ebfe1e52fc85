import io
import warnings
from xml.etree import ElementTree

import matplotlib as mpl
import pytest

from tunnelcast.reports import style
from tunnelcast.reports.content import Picture
from tunnelcast.reports.render.fonts import fonts_for


def saved_labels(figure):
    output = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        figure.savefig(output, format="svg")
    return [text.text for text in ElementTree.fromstring(output.getvalue()).iterfind(".//{*}text")]


def test_canvas_has_only_the_panels_asked_for():
    figure, axes = style.canvas(3, height=2)
    assert figure.axes == axes
    assert (len(axes), *figure.get_size_inches()) == (3, 7, 4)


def test_axis_label():
    assert [style.axis_label("Wear", unit) for unit in ("mm", "")] == ["Wear (mm)", "Wear"]


@pytest.mark.parametrize("text", ['=1+1 <script> #read("x") $x$ [red]', r"$\nonsense$", "_spare"])
def test_labels_stay_literal_when_saved_later(text, picture_saying):
    before = repr(mpl.rcParams)
    assert saved_labels(style.draw(picture_saying(text))).count(text) == 3
    assert repr(mpl.rcParams) == before


@pytest.mark.parametrize(
    ("scale", "limits", "expected"),
    [
        ("log", (1e-6, 1e-3), {"10⁻⁶", "0.001"}),
        ("log", (1500, 4500), {"2,000", "4,000"}),
        ("logit", (0.005, 0.995), {"0.01", "0.99"}),
    ],
)
def test_log_axes_have_plain_labels(scale, limits, expected):
    def draw():
        figure, (axes,) = style.canvas()
        axes.set(xscale=scale, xlim=limits)
        return figure

    labels = saved_labels(style.draw(Picture("risk", "Risk", draw)))
    assert expected <= set(labels)
    assert "$" not in "".join(labels)


def test_chinese_labels_keep_their_font(picture_saying):
    families, missing = fonts_for("盾构")
    if missing:
        pytest.skip("no Chinese font is installed")
    images = []
    for text in ("盾构", "构盾"):
        with warnings.catch_warnings(action="error"):
            figure = style.draw(picture_saying(text))
        figure.savefig(output := io.BytesIO(), format="raw")
        images.append(output.getvalue())
    assert figure.axes[0].get_xticklabels()[1].get_fontfamily() == families
    assert images[0] != images[1]  # Boxes in place of the glyphs would look alike.

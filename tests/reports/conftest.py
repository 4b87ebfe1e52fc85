import shutil
from dataclasses import dataclass

import pytest

from tunnelcast.reports import style
from tunnelcast.reports.content import Card, Cell, Document, Paragraph, Picture, Section, Table, Verbatim

QUIET_START = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@dataclass(frozen=True)
class Visit:
    """`figures` counts the images that loaded, and `overflow` the pixels by which the page is too wide."""

    figures: int
    errors: list[str]
    requests: list[str]
    text: str
    overflow: int


@pytest.fixture(scope="module")
def open_in_browser():
    """A function that opens an HTML file in headless Chromium and returns a Visit."""
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("no chromium on PATH")

    def visit(path, width=1100):
        address = path.resolve().as_uri()
        errors, requests = [], []
        with browser.new_page(viewport={"width": width, "height": 800}, offline=True) as page:
            page.on("console", lambda message: message.type == "error" and errors.append(message.text))
            page.on("pageerror", lambda error: errors.append(str(error)))
            page.on("request", lambda request: requests.append(request.url))
            page.goto(address)
            return Visit(
                figures=page.evaluate("[...document.images].filter(image => image.naturalWidth).length"),
                errors=errors,
                requests=[url for url in requests if url != address and not url.startswith("data:")],
                text=page.inner_text("body"),
                overflow=page.evaluate("document.documentElement.scrollWidth") - width,
            )

    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=QUIET_START)
        yield visit
        browser.close()


@pytest.fixture
def awkward_text():
    """Text that one format or another would take for markup."""
    return '=1+1 <script> #read("x") $x$ [red] 盾构'


@pytest.fixture
def picture_saying():
    def build(text):
        def draw():
            figure, (axes,) = style.canvas()
            style.band(axes, [0, 1], [1, 2], [2, 3], [3, 4], style.COLOURS[0], label=text)
            axes.set_xticks([0, 1], [text, text])
            style.legend(axes)
            return figure

        return Picture("wear", "Wear against distance", draw)

    return build


@pytest.fixture
def awkward_document(awkward_text, picture_saying):
    """The awkward text in each of a document's 16 kinds of place, and in a figure."""
    text = awkward_text
    table = Table(text, [text, "Life"], [[text, Cell(text, (2.0, 1.0, 3.0), "bad")]], note=text)
    picture = Picture("wear", text, picture_saying(text).draw)
    card = Card(text, text, "good", [Paragraph(text, text)])
    section = Section(text, [Verbatim(text), picture, Section("Checks", [table])])
    return Document(text, text, [Paragraph(text, text, "caution"), card], [section])

import re
import shutil
import subprocess
import warnings
from xml.etree import ElementTree

import numpy as np
import pytest

from tunnelcast.core.errors import InputError
from tunnelcast.reports import style
from tunnelcast.reports.content import Document, Paragraph, Picture, Section, Table, Verbatim
from tunnelcast.reports.render import fonts
from tunnelcast.reports.render.html import html_fragment
from tunnelcast.reports.render.images import svg
from tunnelcast.reports.render.output import write_document

pytestmark = pytest.mark.filterwarnings("ignore::tunnelcast.reports.render.fonts.MissingFontWarning")


def pdf_pages(document, folder):
    if not shutil.which("pdftotext"):
        pytest.skip("no pdftotext on PATH")
    write_document(document, folder / "review.pdf")
    command = ["pdftotext", "-raw", "-enc", "UTF-8", folder / "review.pdf", "-"]
    return subprocess.run(command, capture_output=True, check=True).stdout.decode().split("\f")[:-1]


@pytest.mark.parametrize("width", [360, 1100])
def test_a_browser_shows_text_as_text_offline(width, awkward_document, awkward_text, open_in_browser, tmp_path):
    write_document(awkward_document, tmp_path / "review.html")
    visit = open_in_browser(tmp_path / "review.html", width)
    assert (visit.figures, visit.errors, visit.requests, visit.overflow) == (1, [], [], 0)
    assert visit.text.count(awkward_text) == 17  # The contents repeat the section's title.


def test_the_browser_fixture_notices_a_missing_figure(open_in_browser, tmp_path):
    (tmp_path / "broken.html").write_text('<img src="absent.png">')
    visit = open_in_browser(tmp_path / "broken.html")
    assert (visit.figures, len(visit.errors), len(visit.requests)) == (0, 1, 1)


def test_a_fragment_escapes_text_and_scopes_its_styles(awkward_document):
    fragment = html_fragment(awkward_document.front)
    assert "<script" not in fragment
    assert 'aria-label="caution"' in fragment
    selectors = re.findall(r"^\s*(\S+).*\{", fragment, re.M)
    assert set(selectors) == {".tunnelcast", "@media"}


def test_pdf_shows_text_as_text(awkward_document, tmp_path):
    front, contents, section = pdf_pages(awkward_document, tmp_path)
    literal = '=1+1<script>#read("x")$x$[red]'
    # Each page's footer repeats the title.
    assert ["".join(page.split()).count(literal) for page in (front, contents, section)] == [9, 2, 9]
    assert "Page 3 of 3" in section
    assert "盾构" in front or fonts.fonts_for("盾构")[1]


def test_pdf_repeats_headers_and_wraps_checksums(tmp_path):
    table = Table("Data", ["Ring", "Chainage"], [[str(ring), "1.0"] for ring in range(70)])
    document = Document("Review", "", [Verbatim("0123456789" * 30)], [Section("Data", [table])])
    front, _, *rest = pdf_pages(document, tmp_path)
    assert "0123456789" * 30 in "".join(front.split())
    assert ["Chainage" in page for page in rest] == [True, True]


@pytest.mark.parametrize(("name", "start"), [("a.PDF", b"%PDF"), ("a.htm", b"<!DOCTYPE")])
def test_missing_fonts_give_one_warning(name, start, picture_saying, monkeypatch, tmp_path):
    monkeypatch.setattr(fonts, "_installed", list)
    front = [Paragraph("盾\x00"), picture_saying("构\x1b"), picture_saying("构"), Table("Empty", ["A"], [])]
    with warnings.catch_warnings(action="error"):
        (warning,) = write_document(Document("Review", "", front, []), tmp_path / name)
    assert "No font on this machine has 构, 盾," in warning
    assert (tmp_path / name).read_bytes().startswith(start)


def test_an_unknown_suffix_is_refused(awkward_document, tmp_path):
    with pytest.raises(InputError, match=r"review\.docx.*\.html or \.pdf"):
        write_document(awkward_document, tmp_path / "review.docx")
    assert not list(tmp_path.iterdir())


def test_a_figure_is_valid_and_repeatable(picture_saying):
    picture = picture_saying("--> \x01 <b>")
    assert ElementTree.fromstring(svg(picture)).tag.endswith("svg")
    assert svg(picture) == svg(picture)


def test_a_crowded_figure_stays_small():
    def fan():
        figure, (axes,) = style.canvas()
        paths = np.random.default_rng(1).exponential(size=(200, 300)).cumsum(axis=0)
        axes.plot(paths, color=style.COLOURS[0], alpha=0.1)
        return figure

    assert len(svg(Picture("fan", "Paths", fan))) < 160_000

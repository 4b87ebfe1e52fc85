import re

import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure

import tunnelcast as tc
from tests.support import example_parts, fixed, variant
from tunnelcast.inference.sensitivity import LEANS, prior_sensitivity
from tunnelcast.reports.content import Card, Picture, walk
from tunnelcast.reports.numbers import estimate, rare
from tunnelcast.reports.render.terminal import as_text
from tunnelcast.reports.review import review

EXAMPLES = ["wuhan", "shanghai", "isfahan", "chengdu"]
AWKWARD = '<script>alert(1)</script> #read("x") $x$ [red] 刀盘'


def test_one_review_of_the_four_examples_opens_in_a_browser(fitted, open_in_browser, tmp_path):
    tc.report([fitted(name) for name in EXAMPLES], tmp_path / "review.html")
    page = open_in_browser(tmp_path / "review.html", width=390)
    assert page.figures >= 25
    assert (page.errors, page.requests) == ([], [])
    assert not page.overflow
    assert page.text.index("Chengdu") < page.text.index("Wuhan")
    for words in (
        "Not met",
        "Inspect the screw conveyor by",
        "synthetic",
        "Far extrapolation",
        "Sensitivity to the priors",
        "--seed 1",
    ):
        assert words in page.text


def test_a_pdf_review_has_pages(fitted, tmp_path):
    fitted("isfahan").report(tmp_path / "review.pdf")
    assert len(re.findall(rb"/Type\s*/Page\b", (tmp_path / "review.pdf").read_bytes())) >= 6


@pytest.mark.parametrize(("paper", "size"), [("a4", (595, 842)), ("Letter", (612, 792))])
def test_a_pdf_has_the_paper_that_is_asked_for(fitted, paper, size, tmp_path):
    tc.report([fitted("isfahan")], tmp_path / "review.pdf", brief=True, paper=paper)
    box = re.search(rb"/MediaBox\s*\[0 0 ([\d.]+) ([\d.]+)", (tmp_path / "review.pdf").read_bytes())
    assert tuple(round(float(side)) for side in box.groups()) == size
    with pytest.raises(tc.InputError, match="Did you mean 'letter'"):
        fitted("isfahan").report(tmp_path / "review.pdf", paper="leter")


@pytest.mark.parametrize("name", EXAMPLES)
def test_figures_have_labelled_axes(fitted, name):
    figures = fitted(name).figures()
    assert len(figures) >= 4
    for figure in figures.values():
        assert isinstance(figure, Figure)
        assert figure.axes[0].get_xlabel()
    assert fitted(name).summary()["title"] in fitted(name)._repr_html_()


@pytest.mark.filterwarnings("ignore:.*font")
def test_users_text_stays_text(open_in_browser, tmp_path):
    readings = example_parts("chengdu")[1].replace({"cutter_head": "=1+1", "screw_conveyor": "$x$ [red]"})
    fit = variant("chengdu", readings, {"structure": None}, title=AWKWARD).fit(progress=False)
    for name in ("r.html", "r.pdf", "r.xlsx"):
        fit.report(tmp_path / name)
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "r.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}
    assert fit.summary()["results"]["life"]["system"]["0.2"]["median"] in [
        pytest.approx(c.value) for c in cells if c.data_type == "n" and c.value
    ]
    assert "$x$ [red]" in str(fit)
    assert AWKWARD in open_in_browser(tmp_path / "r.html").text


def test_one_study_has_its_main_figure_and_its_spares_on_page_one(fitted, tmp_path):
    fit = fitted("cutters")
    document = review([fit._record])
    _, spares, figure, signatures = document.front
    assert spares.rows[0][3].values == (fit.plan()["spares"],)
    assert (figure.name, signatures.is_form) == ("readings", True)
    assert "readings" not in [block.name for _, block in walk(document.sections) if isinstance(block, Picture)]
    assert "readings" in fit.figures()
    tc.report([fit], tmp_path / "brief.pdf", brief=True)
    assert len(re.findall(rb"/Type\s*/Page\b", (tmp_path / "brief.pdf").read_bytes())) == 1


def test_a_gamma_review_calls_its_items_what_the_site_does():
    frame = pd.DataFrame({"Section": list("aabb"), "age": [1, 2] * 2, "reading": [1.0, 2.1, 0.9, 1.8]})
    tables = {
        "data": {"columns": {"item": "Section", "age": "age", "reading": "reading"}},
        "model": {"kind": "gamma", "limit": 10, "time_shape": "power", "drift": False, "stages": False},
        "priors": fixed({"shape": 20, "exponent": 1, "rate": 20}),
        "results": {"ages": [9]},
    }
    tables["model"] |= {"noise": False, "item_effects": False, "shocks": False}
    document = review([tc.Study.from_dict(tables, frame).fit(progress=False)._record])
    text = as_text([*document.front, document.sections[0]])
    assert "Sections past the limit" in text
    assert not re.search(r"\b[Rr]ings?\b", text)


def test_a_failed_fit_heads_the_register_and_gets_no_advice(fitted):
    failed = variant("wuhan", sampler={"draws": 10, "tune": 10}).fit(progress=False)
    document = review([fitted("isfahan")._record, failed._record])
    first = next(block for block in document.front if isinstance(block, Card))
    assert first.title == failed.summary()["title"]
    assert first.status == (
        "Not shown" if failed.summary()["acceptance"]["status"] == "not shown" else "Unreliable fit"
    )
    assert any(fact.text.startswith("Do not act") for fact in first.facts)
    assert all(block.caption for _, block in walk(document.sections) if isinstance(block, Picture))


def test_a_result_leans_on_a_prior_that_conflicts_with_the_data(fitted):
    firm = variant("wuhan", priors={"pressure.sd": {"between": [5.5, 6.5]}}).fit(progress=False)
    assert prior_sensitivity(firm._record)["Failure probability"]["pressure.sd"] > LEANS
    assert max(prior_sensitivity(fitted("wuhan")._record)["Failure probability"].values()) < LEANS


@pytest.mark.parametrize(
    ("bounds", "text"),
    [
        ((3.9919, 3.7023, 4.3596), "4.0 (3.7 to 4.4)"),
        ((3991.9, 3702.3, 4359.6), "4000 (3700 to 4400)"),
        ((0.45113, 0.44507, 0.45711), "0.451 (0.445 to 0.457)"),
        ((2.1e-5, 3.3e-7, 1.24e-4), "2e-5 (3e-7 to 1.2e-4)"),
        ((4.1e-4, 9.6e-5, 1.9e-3), "0.0004 (0.0001 to 0.0019)"),
        ((1.0, 1.0, 1.0), "1"),
        ((12.34, 8.76, None), "12 (8.8 to never)"),
    ],
)
def test_digits_follow_the_uncertainty(bounds, text):
    assert estimate(dict(zip(("median", "lower", "upper"), bounds, strict=True))) == text


@pytest.mark.parametrize(
    ("bounds", "text"),
    [((1e-93, 4e-122, 1.3e-70), "under 1e-12"), ((2.3e-9, 0.0, 1.4e-6), "2e-9 (under 1e-12 to 1e-6)")],
)
def test_no_probability_is_smaller_than_can_be_known(bounds, text):
    shown = rare(dict(zip(("median", "lower", "upper"), bounds, strict=True)))
    assert (shown.text, shown.values) == (text, bounds)

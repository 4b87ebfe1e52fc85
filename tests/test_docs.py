"""The docs' commands and code run, and their study tables are valid."""

import re
import tomllib

import pytest

import tunnelcast as tc
from tests.manual import blocks, follow
from tests.support import ROOT, example_parts
from tunnelcast.core.kinds import KINDS
from tunnelcast.models.blueprint import blueprint_of
from tunnelcast.projects import spec
from tunnelcast.studies.spec import Review, Sampler, Tables

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "console") or blocks(page, "python")], ids=name_of
)
def test_commands_and_code_run(page, with_its_fits, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "example project line" in page.read_text(encoding="utf-8"):
        with_its_fits(tmp_path / "line")
    follow(page)


def test_a_page_that_misquotes_its_output_is_noticed(tmp_path):
    (page := tmp_path / "page.md").write_text("```console\n$ tunnelcast --version\ntunnelcost 1.0\n```\n")
    with pytest.raises(AssertionError, match="--version printed"):
        follow(page)


def test_no_page_needs_a_unix_shell():
    assert [name_of(page) for page in PAGES if blocks(page, "bash")] == []


@pytest.mark.parametrize(("index", "name"), [(0, "chengdu"), (1, "shanghai")])
def test_the_planning_tables_are_valid(index, name):
    tables, data = example_parts(name)
    asked = tomllib.loads(blocks(ROOT / "docs" / "planning.md", "toml")[index])
    assert tc.Study.from_dict(tables | asked, data).check()["rows"] == len(data)


def test_the_reference_names_every_key():
    sections = [
        Tables,
        Sampler,
        Review,
        *(each for name in KINDS for each in (blueprint_of(name).options, blueprint_of(name).result_options)),
    ]
    reference = (ROOT / "docs" / "study.md").read_text()
    assert [
        key for section in sections for key in section.model_fields if not re.search(rf"`\[?{key}\]?`", reference)
    ] == []


def test_the_project_page_names_every_key():
    sections = [each for each in vars(spec).values() if isinstance(each, type) and each.__module__ == spec.__name__]
    keys = [field.alias or key for section in sections for key, field in section.model_fields.items()]
    page = (ROOT / "docs" / "project.md").read_text()
    assert [key for key in keys if not re.search(rf"`\[*{key}\]*`", page)] == []


def test_the_api_page_has_every_public_name():
    assert sorted(re.findall(r":: tunnelcast\.(\w+)", (ROOT / "docs" / "api.md").read_text())) == tc.__all__


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"

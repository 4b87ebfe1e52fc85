"""The docs' commands and code run, and their study tables are valid."""

import re
import runpy
import tomllib

import pytest

import tunnelcast as tc
from tests.manual import blocks, follow
from tests.support import ROOT, example_parts
from tunnelcast.core.findings import DOUBT, Code
from tunnelcast.core.kinds import KINDS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "console") or blocks(page, "python")], ids=name_of
)
def test_commands_and_code_run(page, shared_draws, with_its_fits, tmp_path, monkeypatch):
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


@pytest.mark.parametrize("name", ["key_reference", "command_reference"])
def test_a_generated_reference_is_not_stale(name):
    """If this fails, run that script."""
    script = runpy.run_path(str(ROOT / "scripts" / f"{name}.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"]()


def listed_keys(*headings):
    """Each key in those parts of the reference, by its full path, with its meaning."""
    listed, part, table = {}, "", ""
    for line in (ROOT / "docs" / "keys.md").read_text(encoding="utf-8").splitlines():
        if line.startswith("## "):
            part, table = line.removeprefix("## ").lower().replace(" ", "-"), ""
        elif line.startswith("### "):
            table = line.strip("# `[]") + "."
        elif part in headings and (row := re.fullmatch(r"\| \**`(.+?)`.*\|(.*)\|", line)):
            listed[table + row[1]] = row[2].strip()
    return listed


def paths_in(schema, prefix=""):
    """Of the keys that hold a value. A column's roles are listed apart, and a project's route is a study's."""
    for key, node in schema["properties"].items():
        if key == "columns" or (key == "route" and "drive" in schema["properties"]):
            yield prefix + key
        elif "properties" in node.get("items", node):
            yield from paths_in(node.get("items", node), f"{prefix}{key}.")
        elif isinstance(named := node.get("additionalProperties"), dict) and "properties" in named:
            yield from paths_in(named, f"{prefix}{key}.NAME.")
        else:
            yield prefix + key


@pytest.mark.parametrize("kind", [*KINDS, "project"])
def test_the_reference_explains_every_key(kind):
    listed = listed_keys("a-project") if kind == "project" else listed_keys("any-study", kind)
    assert [path for path in paths_in(tc.schema(kind)) if path != "model.kind" and not listed.get(path)] == []


def test_the_verdict_and_project_pages_name_every_reason():
    text = "".join((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("verdict.md", "project.md"))
    assert [code for code in Code if code.severity is DOUBT and f"`{code}`" not in text] == []


def test_the_code_names_only_pages_that_exist():
    sources = "".join(file.read_text(encoding="utf-8") for file in (ROOT / "src").rglob("*.py"))
    assert [page for page in set(re.findall(r"docs/[\w/-]+\.md", sources)) if not (ROOT / page).exists()] == []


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

"""The docs' commands and code run, and their study tables are valid."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import tunnelcast as tc
from tests.support import ROOT, example_parts
from tunnelcast.models.kinds import KINDS, kind_named
from tunnelcast.studies.spec import Sampler, Tables

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), flags=re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "bash") or blocks(page, "python")], ids=lambda page: page.name
)
def test_commands_and_code_run(page, tmp_path):
    """Blocks marked `sh` are not run: they install or validate the project, or need a file of the reader's own."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for command in (
        ["bash", "-ec", "".join(blocks(page, "bash"))],
        [sys.executable, "-c", "".join(blocks(page, "python"))],
    ):
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(("index", "name"), [(0, "chengdu"), (1, "shanghai")])
def test_the_planning_tables_are_valid(index, name):
    tables, data = example_parts(name)
    asked = tomllib.loads(blocks(ROOT / "docs" / "planning.md", "toml")[index])
    assert tc.Study.from_dict(tables | asked, data).check()["rows"] == len(data)


def test_the_reference_names_every_key():
    sections = [
        Tables,
        Sampler,
        *(each for name in KINDS for each in (kind_named(name).Options, kind_named(name).Results)),
    ]
    reference = (ROOT / "docs" / "study.md").read_text()
    assert [
        key for section in sections for key in section.model_fields if not re.search(rf"`\[?{key}\]?`", reference)
    ] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []

"""The contracts on imports fail when they should."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

LINT = "from importlinter.cli import lint_imports_command; lint_imports_command()"
CIRCLE = "in a circle"


@pytest.mark.parametrize(
    ("planted", "broken"),
    [
        ({"core/one": "import tunnelcast.core.two", "core/two": "import tunnelcast.core.one"}, CIRCLE),
        ({"core/errors": "def late():\n    from tunnelcast.core import files"}, CIRCLE),
        ({"inference/compiler/nuts": "from tunnelcast.core import errors"}, "nothing of tunnelcast"),
        ({"cli": "def late():\n    from tunnelcast.core import errors"}, "public names, and starts the app"),
    ],
)
def test_a_planted_import_breaks_its_contract(tmp_path, planted, broken):
    package = tmp_path / "tunnelcast"
    shutil.copytree(ROOT / "src" / "tunnelcast", package, ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in planted.items():
        with (package / f"{name}.py").open("a", encoding="utf-8") as file:
            file.write(f"\n{text}\n")
    command, environment = [sys.executable, "-c", LINT, "--no-cache"], os.environ | {"PYTHONPATH": str(tmp_path)}
    printed = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, encoding="utf-8").stdout
    assert f"{broken} BROKEN" in printed
    assert "1 broken" in printed

#!/bin/sh
# Runs the tests, or those named, on the lowest version of each dependency that pyproject.toml allows.
set -eu
cd "$(dirname "$0")/.."
lowest=build/lowest
mkdir -p build

.venv/bin/python - >build/lowest.txt <<'END'
import re, tomllib
with open("pyproject.toml", "rb") as file:
    project = tomllib.load(file)["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["cluster"]:
    print("{}=={}".format(*re.match(r"([\w.-]+)>=([\w.]+)", requirement).groups()))
END
.venv/bin/uv venv --quiet --clear --python .venv/bin/python "$lowest"
.venv/bin/uv pip install --quiet --compile-bytecode --python "$lowest/bin/python" -c build/lowest.txt -e ".[dev]"
OPENBLAS_NUM_THREADS=1 "$lowest/bin/pytest" -n 2 "$@"

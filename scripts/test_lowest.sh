#!/bin/sh
# Runs the tests, or those named, on the lowest version of each dependency that pyproject.toml allows.
set -eu
cd "$(dirname "$0")/.."
lowest=build/lowest
mkdir -p build

.venv/bin/uv pip compile --quiet --python .venv/bin/python --resolution lowest-direct --only-binary :all: \
    --extra cluster pyproject.toml >build/lowest.txt
.venv/bin/uv venv --quiet --clear --python .venv/bin/python "$lowest"
.venv/bin/uv pip install --quiet --compile-bytecode --python "$lowest/bin/python" -c build/lowest.txt -e ".[dev]"
OPENBLAS_NUM_THREADS=1 "$lowest/bin/pytest" -n 2 "$@"

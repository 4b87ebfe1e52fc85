#!/bin/sh
# Builds .venv with a Python of 3.12 to 3.14, and installs the project there with the extras named in $1.
set -eu
cd "$(dirname "$0")/.."

suitable() {
    "$1" -c 'import sys, ensurepip, venv; sys.exit(not (3, 12) <= sys.version_info < (3, 15))' 2>/dev/null
}

find_python() {
    if [ -n "${PYTHON:-}" ]; then
        suitable "$PYTHON" && echo "$PYTHON"
        return
    fi
    for candidate in python3.12 python3.13 python3 python3.14 python \
        "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python /usr/bin/python3* /usr/local/bin/python3*; do
        case "$candidate" in *-config) continue ;; esac
        if suitable "$candidate"; then
            echo "$candidate"
            return
        fi
    done
    return 1
}

if ! suitable .venv/bin/python; then
    if ! python=$(find_python); then
        echo "tunnelcast needs Python 3.12, 3.13 or 3.14 with its venv module, and found none (${PYTHON:-on PATH or under pyenv})." >&2
        echo "Install one, or name it: make PYTHON=/path/to/python3.12" >&2
        exit 1
    fi
    echo "Creating .venv with $("$python" --version)"
    "$python" -m venv --clear .venv
fi
[ -x .venv/bin/uv ] || { .venv/bin/python -m ensurepip >/dev/null && .venv/bin/python -m pip install --quiet uv; }
target=".${1:+[$1]}"
# uv is several times faster, but does not read pip's configuration of a private index.
.venv/bin/uv pip install --quiet --compile-bytecode --python .venv/bin/python -c constraints.txt -e "$target" ||
    .venv/bin/python -m pip install --quiet -c constraints.txt -e "$target"
.venv/bin/python -m compileall -q src

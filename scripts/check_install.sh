#!/bin/sh
# Installs the built wheel ("wheel") or the committed HEAD by its git URL ("git") into a fresh environment outside
# the checkout, and runs all the examples through to a report, and one through the app.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

uv="$root/.venv/bin/uv"
if [ "$1" = wheel ]; then
    "$uv" build --quiet --wheel --python "$root/.venv/bin/python" --out-dir dist "$root"
    source=$(echo dist/*.whl)
else
    source="git+file://$root"
fi
"$uv" venv --quiet --python "$root/.venv/bin/python" env
"$uv" pip install --quiet --compile-bytecode --python env/bin/python -c "$root/constraints.txt" "$source"

export TUNNELCAST_CACHE="$scratch/cache"
for study in "$root"/src/tunnelcast/data/examples/*/study.toml; do
    name=$(basename "$(dirname "$study")")
    env/bin/tunnelcast example "$name" "examples/$name"
done
env/bin/tunnelcast fit examples/*/study.toml -o fits
env/bin/tunnelcast report fits -o review.html
env/bin/tunnelcast report fits -o review.pdf --brief
env/bin/tunnelcast example project line
env/bin/tunnelcast review line/project.toml --brief -o line.pdf -o line.xlsx
env/bin/python "$root/scripts/check_app.py" site
echo "The $1 install works."

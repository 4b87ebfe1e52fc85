# Untried: it has not run yet. `.ci/run` is the check that has.
name: Windows and macOS

on: [push, pull_request, workflow_dispatch]

permissions:
  contents: read

jobs:
  examples:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
        python: ["3.12", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Install
        run: python -m pip install -c constraints.txt ".[dev]"
      - name: Take every example through to a review
        run: |
          for study in src/tunnelcast/data/examples/*/study.toml; do
            name=$(basename "$(dirname "$study")")
            tunnelcast example "$name" "demo/$name"
          done
          tunnelcast fit demo/*/study.toml -o demo/fits
          tunnelcast report demo/fits --brief -o demo/review.pdf
          tunnelcast example project demo/line
          tunnelcast review demo/line/project.toml --brief -o demo/line.pdf
      - name: Run the quick tests
        run: python -m pytest --quick -n 2

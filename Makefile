BIN := .venv/bin
export PYTHON

.PHONY: demo test lint

demo: .venv/.product
	$(BIN)/tunnelcast example chengdu demo
	$(BIN)/tunnelcast fit demo/study.toml -o demo/fit.nc
	$(BIN)/tunnelcast report demo/fit.nc -o demo/report.html

test: .venv/.development
	$(BIN)/pytest -n 2

lint: .venv/.development
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/.product: pyproject.toml constraints.txt
	sh scripts/setup.sh
	touch $@

.venv/.development: pyproject.toml constraints.txt
	sh scripts/setup.sh dev
	touch $@

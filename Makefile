BIN := .venv/bin
EXAMPLES := $(notdir $(patsubst %/study.toml,%,$(wildcard src/tunnelcast/data/examples/*/study.toml)))
export PYTHON

.PHONY: app demo review docs quick test test-long test-lowest lint check-wheel check-git validate benchmark

demo: .venv/.product
	$(BIN)/tunnelcast example chengdu demo
	$(BIN)/tunnelcast fit demo/study.toml -o demo/fit.nc
	$(BIN)/tunnelcast report demo/fit.nc -o demo/report.html

app: .venv/.product
	$(BIN)/tunnelcast app $(or $(FOLDER),demo/app) $(ARGS)

review: .venv/.product
	for name in $(EXAMPLES); do $(BIN)/tunnelcast example $$name demo/$$name || exit; done
	$(BIN)/tunnelcast fit $(EXAMPLES:%=demo/%/study.toml) -o demo/fits
	$(BIN)/tunnelcast report demo/fits -o demo/review.html
	$(BIN)/tunnelcast report demo/fits -o demo/review.pdf

docs: .venv/.docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs
	@echo "Open build/docs/index.html"

quick: lint
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --quick -rfE

test: .venv/.development
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal -m "not long"

test-long: .venv/.development
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal -m long

test-lowest: .venv/.development
	sh scripts/test_lowest.sh $(ARGS)

lint: .venv/.development
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

check-wheel check-git: .venv/.product
	sh scripts/check_install.sh $(@:check-%=%)

validate: .venv/.development
	$(BIN)/python -m validation $(ARGS)

benchmark: .venv/.development .venv/numpyro
	for name in commands records scaling lives samplers policies reading app; do $(BIN)/python -m benchmarks.$$name || exit; done

.venv/numpyro: benchmarks/numpyro.txt | .venv/.development
	rm -rf $@
	$(BIN)/python -m pip install --quiet --no-deps --target $@ -r $<

.venv/.product: pyproject.toml constraints.txt
	sh scripts/setup.sh
	touch $@

.venv/.development: pyproject.toml constraints.txt
	sh scripts/setup.sh dev
	touch $@

.venv/.docs: pyproject.toml constraints.txt
	sh scripts/setup.sh docs
	touch $@

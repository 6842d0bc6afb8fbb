# make figures | paper | book | test | test-outside | quick | bench | lab | conda | notebooks | clean. Each sets up what it needs first.
PYTHON ?= python3
JOBS ?= 2
BIN := .venv/bin
READY := .venv/.ready

NOTEBOOKS := $(sort $(wildcard notebooks/*/*.ipynb))
STAMPS := $(NOTEBOOKS:notebooks/%.ipynb=build/made/%)
SOURCES := $(shell find scn -type f -not -path '*/__pycache__/*')
# What each group of notebooks loads, beside what all do. tests/check_figures.py holds them to it.
USED_BY_ALL := __init__% model.py _support/% engine/% plots/% publish/%
USED_BY_paper := paper/%
USED_BY_practice := paper/% readers/% operations/% envs/%
USED_BY_edge := edge/% _radio/% readers/%
USED_BY_cran := cran/% _radio/% readers/%
USED_BY_social := social/% readers/%
sources_of = $(filter $(addprefix scn/,$(USED_BY_ALL) $(USED_BY_$(1))),$(SOURCES))
CORE_TESTS := tests/test_model.py tests/engine/network tests/engine/caching tests/engine/delivery
PDF_FLAG := $(if $(PDF),--pdf)

.PHONY: figures paper figures-stamps paper-stamps book test test-queue test-core test-outside quick lint bench lab conda notebooks pins clean FORCE
.SECONDEXPANSION:

figures paper: $(READY)
	@$(MAKE) --no-print-directory --jobs=$(JOBS) $@-stamps
figures-stamps: $(STAMPS)
	@$(BIN)/python docs/generate.py
paper-stamps: $(filter build/made/paper/%,$(STAMPS))
	@$(BIN)/python docs/generate.py

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "scn needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation -e .
	@touch $@

# A notebook's stamp depends on the files it wrote too, so deleting or overwriting one runs it again.
# claims.csv is left out, since every notebook rewrites it. With PDF=1, a notebook last run without it runs again.
build/made/%: notebooks/%.ipynb $(READY) $$(call sources_of,$$(*D)) \
		$(if $(wildcard figures/claims.csv),,FORCE) $$(if $$(PDF),$$(if $$(wildcard build/made/$$*.pdf),,FORCE))
	@mkdir -p $(@D)
	$(BIN)/scn figures $* --out figures $(PDF_FLAG) > $@.list
	@awk '!/\/claims.csv$$/ {print "$@: " $$0; print $$0 ":"}' $@.list > $@.d
	@rm -f $@.list $@.pdf; touch $@ $(if $(PDF),$@.pdf)
-include $(STAMPS:=.d)

# From the outputs stored in the notebooks and from figures/. No notebook runs.
book: $(READY)
	rm -rf build/book
	$(BIN)/python -m book build/book

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The queue takes both cores. The other checks run beside it, one after another, and fill its waits.
test: $(READY)
	@$(MAKE) --no-print-directory --jobs=2 --keep-going test-queue lint test-core

# A notebook's cells must run in order in one worker, so work is handed out by file. The notebooks are longest, and go first.
test-queue: $(READY)
	rm -rf build/checked
	SCN_FIGURES="$(CURDIR)/build/checked" $(BIN)/pytest -q -m "not outside" --nbval --nbval-current-env \
		--numprocesses=$(JOBS) --dist=loadfile --no-loadscope-reorder notebooks tests $(addprefix --ignore=,$(CORE_TESTS))
	SCN_FIGURES="$(CURDIR)/build/checked" $(BIN)/pytest -q tests/check_figures.py

# Compiled code checks no bounds, so the core is tested with code that does. Less optimised, that compiles sooner.
test-core: $(READY)
	NUMBA_BOUNDSCHECK=1 NUMBA_OPT=1 $(BIN)/pytest -q -p no:cacheprovider $(CORE_TESTS)

# Real servers (Dask's too), the book in a browser, the wheel and other copies of scn, the example agent, actionlint and
# repo2docker, each skipped if its program is missing. Then conda.
test-outside: book
	$(BIN)/pytest -q -m outside --numprocesses=$(JOBS) --dist=loadfile --no-loadscope-reorder tests tests/check_book.py
	@if command -v micromamba > /dev/null; then $(MAKE) --no-print-directory conda; \
	else echo "micromamba is not installed, so environment.yml is not tested"; fi

quick: lint
	$(BIN)/pytest -q -m "not slow" $(or $(ONLY),tests $(addprefix --ignore=tests/,edge cran social))

.venv/.bench: $(wildcard benchmarks/requirements*.txt) $(READY)
	$(BIN)/python -m pip install --quiet -c requirements.txt -r benchmarks/requirements.txt
	$(BIN)/python -m pip install --quiet --ignore-requires-python --no-deps -r benchmarks/requirements-nodeps.txt
	@touch $@

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(ONLY)

# JupyterLab opens nothing outside its folder, and the notebooks link to the manual.
lab: $(READY)
	JUPYTER_PATH="$(CURDIR)/.venv/share/jupyter" PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter lab --notebook-dir=. notebooks/index.ipynb

# Builds environment.yml with micromamba, and runs the index and the first notebook in it.
conda:
	rm -rf build/conda
	micromamba create --yes --quiet --prefix "$(CURDIR)/build/conda/env" --file environment.yml
	micromamba run --prefix "$(CURDIR)/build/conda/env" build/conda/env/bin/scn figures \
		notebooks/index.ipynb paper/01_model --out build/conda/figures

# After a deliberate change: store the new outputs in the notebooks, for nbval to compare with.
notebooks: $(READY)
	$(BIN)/scn figures $(ONLY) --out figures --executed notebooks > /dev/null
	$(BIN)/scn figures notebooks/index.ipynb --out figures --executed . > /dev/null
	$(BIN)/python docs/generate.py

# Needs uv. The pins hold for every platform and every Python from 3.11.
pins:
	uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate --all-extras pyproject.toml -o requirements.txt

clean:
	rm -rf build .mypy_cache .pytest_cache .ruff_cache scn/__pycache__/numba-*

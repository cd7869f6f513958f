# `make` runs the paper's study. Pass Snakemake options with ARGS, as in: make ARGS="--dry-run"
PYTHON ?= python3
CORES ?= all
ARGS ?=
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check \
	--only-binary numba,llvmlite,numpy,scipy,pandas
# Intel Macs and Linux with glibc 2.17 have no wheels of the locked versions. Older ones serve there.
UNLOCKED := echo "The locked versions cannot be installed here. Trying the newest that have wheels." \
	&& $(PIP) --prefer-binary
# What the study needs; and that with the tools for tests, linting and the manual.
READY := $(VENV)/installed
TOOLS := $(VENV)/installed-tools
SNAKEMAKE := $(BIN)/metaellip study -- --cores $(CORES)

.PHONY: study quick compare calibrate intervals datasets partial figures reference install docs \
	test test-cluster test-wheel test-oldest lint bench lock

study: $(READY)
	$(SNAKEMAKE) $(ARGS)

quick: $(READY)
	$(SNAKEMAKE) --configfile workflow/configs/quick.yaml $(ARGS)

compare calibrate intervals datasets partial: $(READY)
	$(SNAKEMAKE) $@ $(ARGS)

# Redraws results/reference/figures from the committed tables. Nothing is simulated.
figures: $(READY)
	$(SNAKEMAKE) redraw --forceall $(ARGS)

# Replaces results/reference with the current full run.
reference: $(READY)
	$(SNAKEMAKE) all compare calibrate intervals
	cp results/paper/provenance.json results/reference/
	cp results/paper/tables/*.csv results/reference/tables/
	cp results/paper/figures/fig*.png results/paper/figures/comparison_*.png results/reference/figures/

install: $(READY)

# The manual, as a site in build/docs. Any warning fails it.
docs: $(TOOLS)
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs

test: $(TOOLS)
	$(BIN)/pytest -n auto --dist loadfile --no-loadscope-reorder $(ARGS)

test-cluster: $(TOOLS)
	$(BIN)/python tests/system/cluster.py

test-wheel: $(TOOLS)
	$(BIN)/python tests/system/wheel.py

test-oldest: $(TOOLS)
	$(BIN)/python tests/system/oldest.py

lint: $(TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PATH="$(abspath $(BIN)):$$PATH" snakefmt --check Snakefile workflow/rules
	$(BIN)/snakemake --lint

bench: $(TOOLS)
	$(BIN)/python benchmarks/run.py $(ARGS)
	$(if $(ARGS),,$(BIN)/python benchmarks/against_release.py start points library slow commands quick_study study)

# Needs uv.
lock:
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.lock

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=/path/to/python3.11")'
	$(PYTHON) -m venv $(VENV)
	@echo "Installing the versions in requirements.lock"
	@$(PIP) --constraint requirements.lock --editable . || ($(UNLOCKED) --editable .)
	$(BIN)/python -m compileall -q src
	$(BIN)/python -c 'from metaellip.compiled import jit; jit.load()'
	touch $@

$(TOOLS): $(READY)
	@$(PIP) --no-deps --requirement requirements.lock || ($(UNLOCKED) --editable ".[dev]")
	touch $@

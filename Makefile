PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: paper test lint bench

paper: $(VENV)/.installed
	$(BIN)/fastda paper --out paper

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Benchmarks the last commit. Numba's cache is new, because it misses changes in other files.
bench: $(VENV)/.dev
	$(BIN)/asv machine --yes
	cache=$$(mktemp -d) && trap 'rm -rf "$$cache"' EXIT && \
	NUMBA_CACHE_DIR=$$cache $(BIN)/asv run --show-stderr $(ASV_FLAGS) 'HEAD^!'

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: paper test lint bench lowest

paper: $(VENV)/.installed
	$(BIN)/fastda paper --out paper

# Dozens of tests start Python. With bytecode on disk, each imports the package a second sooner.
# After each call OpenBLAS's threads would spin for 0.1 s, on a core that another worker needs.
test: $(VENV)/.dev
	$(BIN)/python -m compileall -q fastda
	$(BIN)/fastda compile
	OPENBLAS_THREAD_TIMEOUT=4 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Benchmarks the last commit.
bench: $(VENV)/.dev
	$(BIN)/asv machine --yes
	$(BIN)/asv run --show-stderr $(ASV_FLAGS) 'HEAD^!'

# A quick check with every dependency at the lowest version that setup.cfg allows.
lowest:
	$(PYTHON) -m venv $(VENV)-lowest
	sed -n '/^install_requires/,/^$$/s/>=/==/p' setup.cfg > $(VENV)-lowest/floors.txt
	$(VENV)-lowest/bin/python -m pip install --quiet -r $(VENV)-lowest/floors.txt --editable . polars
	$(VENV)-lowest/bin/python -m tests.lowest

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed

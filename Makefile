PYTHON ?= python3
BIN = .venv/bin
PEERS = .venv-peers
LOWEST = .venv-lowest
PLUGINS = $(wildcard plugins/*/pyproject.toml)

.PHONY: demo test test-all test-lowest docs lint bench

demo: .venv/core.stamp
	$(BIN)/adaptcut demo circle --out out
	$(BIN)/adaptcut solve examples/window_frame/frame.toml --out out

test: .venv/dev.stamp
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -m 'not slow'

test-all: .venv/dev.stamp
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

# Each "name>=version" of the pyproject.toml files is installed as "name==version". All else is the newest.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet $(shell grep -ohE '"[][a-z-]+>=[0-9.]+"' pyproject.toml $(PLUGINS) | sed 's/>=/==/') \
		--editable '.[dev]' $(addprefix --editable ,$(dir $(PLUGINS)))
	$(LOWEST)/bin/python -m pytest -q

docs: .venv/dev.stamp
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --quiet --exclude '*.md' .
	$(BIN)/mypy src plugins/*/src
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/python tests/tools/public_imports.py plugins/*/src

# Some machines pin OpenBLAS to a slow, safe kernel. Both sides are timed without that.
bench: .venv/dev.stamp $(PEERS)/stamp
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python tests/benchmarks/compare.py --peers $(PEERS)/bin/python

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[cad]' matplotlib
	touch $@

.venv/dev.stamp: pyproject.toml $(PLUGINS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]' $(addprefix --editable ,$(dir $(PLUGINS)))
	touch $@

$(PEERS)/stamp:
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet xfem
	touch $@

PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-all lint wheel-check benchmark

demo: .venv/installed
	@$(BIN)/perishopt example paper | $(BIN)/perishopt solve -

test: .venv/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4

test-all: .venv/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 -m ""

# mypy cannot follow the package-dir mapping, so it gets a folder of links in its place.
lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing/perishopt
	for part in data formulations runners; do ln -sfn ../../../$$part build/typing/perishopt/$$part; done
	$(BIN)/mypy -p perishopt

wheel-check: .venv/installed-dev
	PYTHON=$(BIN)/python bash .ci/check-wheel

benchmark: .venv/installed-dev
	$(BIN)/python benchmarks/speed.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@ .venv/installed

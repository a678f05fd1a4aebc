PYTHON ?= python3
BIN := .venv/bin
SOLVERS := $(or $(PERISHOPT_TEST_SOLVERS),.solvers)
# pip compiles what it copies, but not an editable package, which would then start slowly.
BYTECODE := $(BIN)/python -m compileall -q formulations runners perishopt
# Editors and type checkers cannot follow the package-dir mapping, so they get a folder of links.
LINK = rm -rf $(1) && mkdir -p $(1)/perishopt && cd $(1)/perishopt && ln -s ../../../data ../../../formulations ../../../runners ../../../perishopt/*.* .
SHOW_LINKS = echo "$(abspath .venv/linked)" >"$$($(BIN)/python -c 'import site; print(site.getsitepackages()[0])')/perishopt-linked.pth"
CONDA_CREATE := micromamba create --yes --quiet --override-channels --channel conda-forge --prefix

.PHONY: demo executables test test-slow test-all lint wheel-check benchmark

demo: .venv/installed
	@$(BIN)/perishopt example paper | $(BIN)/perishopt solve -

# The real solvers for the tests. Ipopt 3.13.2 is the version that IDAES ships.
executables: $(SOLVERS)/installed

test: .venv/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4

test-slow: .venv/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 -m "slow and not exhaustive"

test-all: .venv/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 -m ""

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(call LINK,build/typing)
	$(BIN)/mypy -p perishopt
	cd build/typing && ../../$(BIN)/lint-imports --no-cache --no-logo ../../pyproject.toml

wheel-check: .venv/installed-dev
	PYTHON=$(BIN)/python bash .ci/check-wheel

benchmark: .venv/installed-dev
	$(BYTECODE)
	$(BIN)/python benchmarks/speed.py

$(SOLVERS)/installed:
	@command -v micromamba >/dev/null || { echo "micromamba is not on the PATH: install it, to get Ipopt, Bonmin and SCIP from conda-forge" >&2; exit 1; }
	$(CONDA_CREATE) "$(abspath $(SOLVERS))/current" ipopt=3.14 coin-or-bonmin=1.8 scip=10
	$(CONDA_CREATE) "$(abspath $(SOLVERS))/ipopt-3.13" ipopt=3.13.2
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@$(call LINK,.venv/linked)
	@$(SHOW_LINKS)
	$(BYTECODE)
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	@$(call LINK,.venv/linked)
	@$(SHOW_LINKS)
	$(BYTECODE)
	touch $@ .venv/installed

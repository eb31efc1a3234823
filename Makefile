# Each target sets up what it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: speedup test lint docs smoke test-oldest test-newest

speedup: .venv/core
	$(BIN)/python -m experiments.speedup --procs 1 2 3 4 6 12 $(ARGS)

test: .venv/dev
	$(BIN)/python -m pytest -n 2 $(ARGS)

# The least version of each dependency that pyproject.toml allows. It needs Python 3.11.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	grep -oE '[a-z-]+>=[0-9a-z.]+' pyproject.toml | sed 's/>=/==/' > .venv-oldest/least.txt
	.venv-oldest/bin/pip install --quiet --constraint .venv-oldest/least.txt \
	    --editable ".[pulp,cvxpy,networkx]" pytest
	NUMBA_CACHE_DIR=.venv-oldest/cache .venv-oldest/bin/python -m pytest -p no:cacheprovider \
	    tests/driver/test_solver.py tests/linalg tests/structure tests/networks/test_network.py \
	    tests/networks/test_files.py tests/interfaces/test_modelling_tools.py

# The modelling tools as a newer Python gets them, which means PuLP 4.
NEWEST ?= python3.13
test-newest:
	$(NEWEST) -m venv .venv-newest
	.venv-newest/bin/pip install --quiet --editable ".[pulp,cvxpy]" pytest
	.venv-newest/bin/python -m pytest -p no:cacheprovider tests/interfaces/test_modelling_tools.py \
	    tests/interfaces/test_hosts_own_tests.py -k "not pyomo"

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/dev
	$(BIN)/mkdocs build

smoke: .venv/core
	$(BIN)/python -m experiments.speedup --smoke

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/core

# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
# The dev install leaves bytecode to the first import, which has to be able to keep it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bounds

demo: .venv/installed
	$(BIN)/mosp demo

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# Kernels check no bounds, so their tests run once more with Numba's checks compiled in.
bounds: .venv/installed-dev
	NUMBA_BOUNDSCHECK=1 $(MAKE) test ARGS="-m 'kernels and not nyc and not process'"

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable ".[dev]"
	touch $@ .venv/installed

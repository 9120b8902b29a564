# Each target sets up what it needs in .venv, or for `lowest` in .venv-lowest.
PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest
# UV may name the program uv, which installs in a fraction of pip's time.
install = $(if $(UV),$(UV) pip install --python $1,$1/bin/python -m pip install --disable-pip-version-check) --quiet
PARALLEL := --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder
# The dev install leaves bytecode to the first import, which has to be able to keep it.
unexport PYTHONDONTWRITEBYTECODE
# Each of the tests' many processes would start a spinning thread for each core.
test bounds lowest: export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test quick soak faults lint bounds docs lowest signatures wheel

demo: .venv/installed
	$(BIN)/mosp demo

# With MOSP_WARMED, a test fails if it compiles a kernel.
test: .venv/installed-dev
	$(BIN)/mosp warm
	MOSP_WARMED=1 $(BIN)/pytest $(PARALLEL) $(SELECTED) $(ARGS)

# For everyday use: all but the tests that need the real maps, a browser or other processes.
quick: SELECTED := -m 'not (nyc or browser or process)'
quick: test

MINUTES ?= 20
soak: .venv/installed-dev
	$(BIN)/mosp warm
	$(BIN)/python -m tests.scenarios.soak $(MINUTES) $(ARGS)

faults: .venv/installed-dev
	$(BIN)/mosp warm
	$(BIN)/python -m tests.faults.planting $(ARGS)

# Brings the list of what `mosp warm` compiles up to date with the kernels that tests have called.
signatures: .venv/installed-dev
	$(BIN)/python -P .ci/signatures.py $(ARGS)

wheel: .venv/installed-dev
	$(BIN)/python -P .ci/wheel.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# Kernels check no bounds, so their tests also run with Numba's checks compiled in. Less optimising saves time.
# One process runs them, so nothing is compiled twice.
bounds: export NUMBA_BOUNDSCHECK := 1
bounds: export NUMBA_OPT := 1
bounds: .venv/installed-dev
	$(BIN)/pytest -m 'kernels and not nyc and not process'

# Any warning fails the build, and a broken link is one. Only a fresh build gives them all.
docs: .venv/installed-docs
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir build/docs/.doctrees docs build/docs
	@echo "The manual is at build/docs/index.html"

# The demo and every command's tests, at the lowest declared version of each dependency.
# One process runs them, and compiles only what they use; so the load test, which uses every kernel, is left out.
# One real map is enough to try the libraries on. Old ones use what newer ones deprecate.
lowest: export NUMBA_CACHE_DIR := $(CURDIR)/$(LOWEST)/kernels
lowest: $(LOWEST)/installed
	$(LOWEST)/bin/mosp demo --plot $(LOWEST)/demo.png
	$(LOWEST)/bin/pytest -W ignore::DeprecationWarning \
		-k "not schemathesis and not osmnx and not polars and not under_load and not osrm \
			and (helsinki or not any_front_is_illegal)" \
		$(addprefix tests/mosp/,cli batch plots readers service/test_app.py) \
		tests/datasets/test_download.py tests/release

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(call install,.venv) --editable .
	touch $@

.venv/installed-dev .venv/installed-docs: .venv/installed-%: pyproject.toml | $(BIN)/python
	$(call install,.venv) --no-compile --editable ".[$*]"
	touch $@ .venv/installed

$(LOWEST)/installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/lowest.txt
	$(call install,$(LOWEST)) --no-compile --requirement $(LOWEST)/lowest.txt --editable . \
		httpx hypothesis openpyxl pytest
	touch $@

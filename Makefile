# Each target sets up what it needs in .venv, from Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
# For the two ends of what pyproject.toml allows.
OLDEST_PYTHON ?= 3.11
NEWEST_PYTHON ?= 3.13
TRIALS ?= .venv/trials
UV ?= $(BIN)/uv

.PHONY: demo test test-lowest test-newest lint bench-setup

demo: .venv/with-product
	$(BIN)/tpewatch demo $(ARGS)

# The kernels are compiled once, before the workers that share them start.
define run-tests
	$(1)/python -c "from monitor.compiling import compile_kernels; compile_kernels()"
	$(1)/pytest -n 2 --dist loadfile $(ARGS)
endef

test: .venv/with-test
	$(call run-tests,$(BIN))

# Both resolve afresh, and need mosquitto: amqtt is left out, as it would choose typer and websockets for us.
test-lowest: TRIAL_PYTHON = $(OLDEST_PYTHON)
test-lowest: RESOLUTION = lowest-direct
test-newest: TRIAL_PYTHON = $(NEWEST_PYTHON)
test-newest: RESOLUTION = highest
test-lowest test-newest: export NUMBA_CACHE_DIR = $(abspath $(TRIALS))/$@-kernels
test-lowest test-newest: $(filter $(BIN)/uv,$(UV))
	$(UV) venv --quiet --clear --python $(TRIAL_PYTHON) $(TRIALS)/$@
	echo amqtt > $(TRIALS)/left-out.txt
	$(UV) pip install --python $(TRIALS)/$@ --resolution $(RESOLUTION) --excludes $(TRIALS)/left-out.txt --editable ".[test]"
	$(call run-tests,$(TRIALS)/$@/bin)

lint: .venv/with-lint node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	node_modules/.bin/eslint .

bench-setup: .venv/with-test .venv/with-bench

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("tpewatch needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

node_modules/.installed: package.json
	npm install --silent --no-package-lock --no-audit --no-fund
	@touch $@

$(BIN)/uv: | $(BIN)/python
	$(BIN)/pip install --quiet uv

.venv/with-product: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@

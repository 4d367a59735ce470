PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: example test test-statistical test-slow test-notebooks test-lowest lint

example: $(VENV)/.installed
	$(BIN)/phylosub run --example su070 -o out/su070 --overwrite

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2

test-statistical: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 -m "statistical and not slow" $(ONLY)

test-slow: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 -m slow

test-notebooks: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 -m notebook

# The quick and the statistical tests, with each dependency at the lowest version that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	sed -n '/^dependencies = /,/^]/s/^ *"\(.*\)>=\(.*\)",$$/\1==\2/p' pyproject.toml > .venv-lowest/pins.txt
	.venv-lowest/bin/pip install --quiet --constraint .venv-lowest/pins.txt --editable ".[test]"
	.venv-lowest/bin/pytest -n 2 -m "not slow and not notebook"

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $(VENV)/.installed $@

PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# The tests run in two processes; more BLAS threads would only compete with them.
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2

.PHONY: demo test lint

demo: $(VENV)/.has-demo
	$(BIN)/python examples/quickstart.py

test: $(VENV)/.has-test
	$(PYTEST)

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

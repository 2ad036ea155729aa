PYTHON ?= python3
BIN := .venv/bin
LOWEST ?= .venv-lowest
PYTEST = pytest -n auto --maxprocesses 4 --dist loadfile $(ARGS)

.PHONY: train test lint notebooks wheel bench lowest

train: .venv/ready
	$(BIN)/python train.py $(ARGS)

test: .venv/ready
	OMP_NUM_THREADS=1 $(BIN)/python -m $(PYTEST)

lint: .venv/ready
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

notebooks: .venv/ready
	PATH="$(CURDIR)/$(BIN):$$PATH" jupyter-execute --timeout=600 notebooks/*.ipynb

wheel: .venv/ready
	$(BIN)/python -m build --wheel

bench: .venv/ready
	$(BIN)/python -m benchmarks.speed $(ARGS)

# The tests, with each library at the lowest version that pyproject.toml claims. Use Python 3.11.
lowest:
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt --editable '.[dev]'
	OMP_NUM_THREADS=1 $(LOWEST)/bin/python -m $(PYTEST)

.venv/ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

PYTHON ?= python3
BIN := .venv/bin
LOWEST ?= .venv-lowest
PYTEST = pytest -n auto --maxprocesses 4 --dist loadfile $(ARGS)

.PHONY: train test lint notebooks docs wheel bench lowest

train: .venv/ready
	$(BIN)/python train.py $(ARGS)

test: .venv/ready
	OMP_NUM_THREADS=1 $(BIN)/python -m $(PYTEST)

lint: .venv/ready
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# ARGS=--inplace also stores their outputs, which the manual shows.
notebooks: .venv/ready
	PATH="$(CURDIR)/$(BIN):$$PATH" OMP_NUM_THREADS=1 \
		jupyter-execute --timeout=600 $(ARGS) notebooks/*.ipynb

# The manual, in site/index.html. A broken link or docstring fails it.
docs: .venv/ready
	PATH="$(CURDIR)/$(BIN):$$PATH" NO_MKDOCS_2_WARNING=1 mkdocs build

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

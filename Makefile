PYTHON ?= python3
BIN := .venv/bin

.PHONY: train test lint notebooks wheel bench

train: .venv/ready
	$(BIN)/python train.py $(ARGS)

test: .venv/ready
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile $(ARGS)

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

.venv/ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs bench-setup

demo: .venv/base.stamp
	$(BIN)/python examples/demo.py

# A file's tests stay on one worker, and share their fitted models. The processes that tests start
# use one thread each, and cached bytecode.
test: .venv/test.stamp
	OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest -q -rs -n 2 --dist loadfile

lint: .venv/lint.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

docs: .venv/docs.stamp
	$(BIN)/python -m mkdocs build --strict

bench-setup: .venv/bench.stamp

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

# One stamp for each extra of pyproject.toml.
.venv/%.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	touch $@

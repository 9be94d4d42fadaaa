PYTHON ?= python3
LOWEST_PYTHON ?= $(PYTHON)
BIN := .venv/bin
LOWEST := .venv/lowest

.PHONY: demo test test-lowest lint docs bench-setup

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

# The readers and some fits, with each dependency at the lowest version that pyproject.toml allows.
# Those have wheels only up to Python 3.12. numba gets a cache of its own, since its version differs.
test-lowest: $(LOWEST)/stamp
	OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= NUMBA_CACHE_DIR=$(LOWEST)/numba \
	$(LOWEST)/bin/python -m pytest -q -rs -n 2 --dist loadfile -k "not fuzzer" \
		tests/cli/test_fit.py tests/readers tests/photometry/test_edited_files.py \
		tests/photometry/test_read.py tests/optimizers/test_direct.py

$(LOWEST)/stamp: pyproject.toml
	$(LOWEST_PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -c "import tomllib; project = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
		print(*(line.replace('>=', '==', 1) for line in project['dependencies']), sep='\n')" > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install -q --no-compile -r $(LOWEST)/pins.txt \
		pytest pytest-xdist hypothesis openpyxl xlsxwriter xlwt eulumdat-py
	touch $@

PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
# Tests and notebooks run side by side, so each keeps to one BLAS thread.
export OPENBLAS_NUM_THREADS ?= 1
# Optional: where the site will be served, and its repository on GitHub.
book site: export SIRLIB_SITE := $(SITE)
book site: export SIRLIB_REPOSITORY := $(REPOSITORY)

BUILD := jupyter-book build . -W -n --keep-going --all
PYTEST := -m pytest -n auto --maxprocesses 4 --dist loadscope
NOTEBOOKS := --nbval --nbval-current-env

.PHONY: book site test test-long quick lint lab refresh pdf bench test-latest test-lowest pins clean

book: .venv/.ready
	$(BIN)/$(BUILD)

site: pdf
	SIRLIB_PDF=_build/latex/book.pdf $(BIN)/$(BUILD)

test: .venv/.ready
	$(BIN)/python $(PYTEST) $(NOTEBOOKS) -m "not long"

test-long: .venv/.ready
	$(BIN)/python $(PYTEST) -m long

quick: .venv/.ready
	$(BIN)/python $(PYTEST) -q -m "not slow and not long"

lint: .venv/.ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

lab: .venv/.ready
	$(BIN)/jupyter lab book

refresh: .venv/.ready
	$(BIN)/python -m tests.book.refresh

pdf: .venv/.ready
	$(BIN)/$(BUILD) --builder pdflatex

bench: .venv/.ready
	$(BIN)/uv pip install -q --python $(BIN)/python -c requirements.txt -e ".[bench]"
	$(BIN)/python -m tests.benchmarks.speed
	$(BIN)/python -m tests.benchmarks.particles
	$(BIN)/python -m tests.benchmarks.redraw
	$(BIN)/python -m tests.benchmarks.reading

# The tests, on the newest release of every dependency, or the oldest that pyproject.toml allows.
test-latest: RESOLUTION := highest
test-lowest: RESOLUTION := lowest-direct
test-latest test-lowest: test-%: .venv/.ready
	$(BIN)/uv venv -q --clear --python $(BIN)/python .venv-$*
	$(BIN)/uv pip install -q --python .venv-$* --compile-bytecode --upgrade \
		--resolution $(RESOLUTION) -e ".[dev]"
	PATH="$(CURDIR)/.venv-$*/bin:$$PATH" .venv-$*/bin/python $(PYTEST) $(NOTEBOOKS)

pins: .venv/.ready
	$(BIN)/uv pip compile -q pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --upgrade -o requirements.txt

clean:
	rm -rf _build

.venv/.ready: requirements.txt pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -c requirements.txt uv
	$(BIN)/uv pip install -q --python $(BIN)/python --compile-bytecode -r requirements.txt -e .
	touch $@

# Each target sets up what it needs in .venv. It takes only Python 3.11 to 3.14, and make.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --no-deps
# Bytecode is written on first import, which is quicker than compiling every installed file.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-lowest lint docs bench rivals drills test-latex test-arm lock

demo: .venv/run.stamp
	$(BIN)/sweep run quickstart

test: .venv/dev.stamp
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder -m "not slow"

test-slow: .venv/dev.stamp
	$(BIN)/pytest -n 2 --dist loadfile -m slow

# The tests with each dependency at the lowest version that pyproject.toml allows. TESTS selects.
LOWEST ?= .venv/lowest
test-lowest: $(LOWEST)/lowest.stamp
	$(LOWEST)/bin/pytest -n 2 --dist loadfile -m "not slow" $(TESTS)

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

docs: .venv/dev.stamp
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

bench: .venv/dev.stamp
	$(BIN)/python -m benchmarks $(PARTS)

# Other libraries are for these comparisons alone. DATA is the folder of docs/auto.md.
rivals: .venv/dev.stamp
	$(BIN)/uv pip install --quiet --python $(BIN)/python -c requirements/dev.txt \
	  OpenReservoirComputing==0.4.0 xesn==0.2.2 hyperopt
	$(BIN)/python -m benchmarks.rivals
	$(if $(DATA),$(BIN)/python -m benchmarks.automatic $(DATA) reservoirpy)
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps sysidentpy==0.9.0
	$(if $(DATA),$(BIN)/python -m benchmarks.forced $(DATA) --rivals silverbox tanks narma)

# Real SLURM, PostgreSQL and clusters. See docs/development.md for what they need.
drills: .venv/dev.stamp
	$(BIN)/python -m drills $(PARTS)

# Compiles every kind of table. It needs pdflatex.
test-latex: .venv/dev.stamp
	$(BIN)/python -m drills latex

test-arm: .venv/dev.stamp
	drills/arm.sh $(TESTS)

# Pins every dependency again, after a change to pyproject.toml.
LOCK := $(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml
lock:
	$(LOCK) --extra dev -o requirements/dev.txt
	$(LOCK) -c requirements/dev.txt -o requirements/run.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and "Python 3.11 to 3.14 is needed: make PYTHON=python3.11")'
	@$(PYTHON) -c 'import platform, sys; sys.exit(sys.platform == "darwin" and platform.machine() != "arm64" and "Ray has no wheel for Intel Macs. On Apple silicon, use an arm64 Python.")'
	$(PYTHON) -m venv .venv

.venv/%.stamp: requirements/%.txt pyproject.toml | $(BIN)/pip
	@echo "Installing into .venv; this takes a minute or two."
	$(INSTALL) -r $<
	$(INSTALL) -e .
	@touch $@

$(LOWEST)/lowest.stamp: pyproject.toml | .venv/dev.stamp
	$(BIN)/uv venv --quiet --clear --seed --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile --quiet --python $(LOWEST) --resolution lowest-direct --no-header \
	  --no-annotate pyproject.toml -o $(LOWEST)/pins.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) -c $(LOWEST)/pins.txt -e ".[dev]"
	@touch $@

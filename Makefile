# Every target sets up .venv itself, from the versions pinned in constraints.txt.

PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PIP_INSTALL := $(BIN)/python -m pip install --quiet --quiet --disable-pip-version-check
COMMA := ,

# Stamps: an empty environment, one with the project, and ones with the dev and docs extras too.
EMPTY := $(VENV)/.created
RUNTIME := $(VENV)/.runtime
DEV := $(VENV)/.dev
DOCS := $(VENV)/.docs

.PHONY: demo test test-versions test-lowest test-newest lint docs bench bench-short pins clean
# Targets share one environment, and a benchmark needs the cores to itself.
.NOTPARALLEL:

demo: $(RUNTIME)
	@mkdir -p build
	$(BIN)/simengine run railroad -o build/demo.h5 --force
	$(BIN)/simengine report build/demo.h5 -o build/demo.html --force

# The benchmark plugin is left out because it warns whenever xdist is active. xdist uses every
# core already, so BLAS threads would only compete with it.
TEST_FLAGS ?= --numprocesses auto --dist worksteal -p no:benchmark
test: $(DEV)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest $(TEST_FLAGS)

# The tests at both ends of the ranges in pyproject.toml, each in a fresh environment. The dev
# tools come second, with the rest held, as they would raise typer and rich. The lowest versions
# have wheels for Python 3.11, but not for every later one.
ENDS ?= build
UV ?= $(BIN)/uv
test-versions: test-lowest test-newest
test-lowest: RESOLUTION := lowest-direct
test-newest: RESOLUTION := highest
test-lowest test-newest: $(UV)
	$(UV) venv --quiet --clear --python $(PYTHON) $(ENDS)/$@
	$(UV) pip install --python $(ENDS)/$@ --resolution $(RESOLUTION) --editable '.[cluster]'
	$(UV) pip freeze --python $(ENDS)/$@ --exclude-editable > $(ENDS)/$@/held.txt
	$(UV) pip install --python $(ENDS)/$@ --quiet --constraint $(ENDS)/$@/held.txt --editable '.[dev]'
	$(ENDS)/$@/bin/pytest $(TEST_FLAGS)

lint: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Any warning fails the build. Links are checked only on pages that are read, so all are read afresh.
docs: $(DOCS)
	$(BIN)/python -m sphinx --conf-dir tools/site --fail-on-warning --fresh-env --quiet . build/docs/site
	@echo "Open build/docs/site/index.html"

bench-short: BENCH_FLAGS := --short
bench bench-short: $(DEV)
	@mkdir -p build
	$(BIN)/pytest benchmarks $(BENCH_FLAGS) --benchmark-quiet --benchmark-json build/$@.json
	$(BIN)/python -m benchmarks.ratios build/$@.json

# Existing pins stay where they still fit; `make pins PINS_FLAGS=--upgrade` moves them all.
# setuptools is added so that the build backend is pinned too.
pins: $(UV)
	echo setuptools | $(UV) pip compile pyproject.toml - --output-file constraints.txt \
		--universal --all-extras --python-version 3.11 --fork-strategy fewest \
		--no-header --no-annotate --quiet $(PINS_FLAGS)

clean:
	rm -rf $(VENV) build dist *.egg-info .*_cache .benchmarks .hypothesis
	find . -name __pycache__ -type d -prune -exec rm -rf {} +

# Without bytecode, imports add seconds to the first run, or to every run where Python may not
# write it. pip compiles on one core and includes the libraries' test suites, so it is done here
# instead; as with pip, a file that does not compile is no error.
define install
	@echo "Installing pinned packages into $(VENV)"
	@$(PIP_INSTALL) --constraint constraints.txt setuptools
	@$(PIP_INSTALL) --constraint constraints.txt --no-build-isolation --no-compile --editable '$(1)'
	@$(BIN)/python -m compileall -qq -j 0 -x /tests/ $(VENV)/lib simengine analytic || true
endef

$(EMPTY):
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit(sys.argv[1])' \
		'Python 3.11 or later is needed: name one with make PYTHON=...'
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(BIN)/uv: $(EMPTY)
	$(PIP_INSTALL) uv
	@touch $@

$(RUNTIME): pyproject.toml constraints.txt $(EMPTY)
	$(call install,.)
	@touch $@

$(DEV): pyproject.toml constraints.txt $(EMPTY)
	$(call install,.[dev])
	@touch $(RUNTIME) $@

$(DOCS): pyproject.toml constraints.txt $(EMPTY)
	$(call install,.[dev$(COMMA)docs])
	@touch $(RUNTIME) $(DEV) $@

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

.PHONY: demo kernels browser test test-versions test-lowest test-newest lint docs bench bench-short pins clean
# Targets share one environment, and a benchmark needs the cores to itself.
.NOTPARALLEL:

demo: $(RUNTIME)
	@mkdir -p build
	$(BIN)/simengine run railroad -o build/demo.h5 --force
	$(BIN)/simengine report build/demo.h5 -o build/demo.html --force

kernels: $(DEV)
	$(BIN)/python -m tools.precompile

browser:
	@bash tools/install-browser.sh

# With this set, a browser test fails where it would be skipped.
test test-lowest test-newest: export SIMENGINE_REQUIRE_BROWSER := 1

# The benchmark plugin is left out because it warns whenever xdist is active. xdist uses every
# core already, so BLAS threads would only compete with it.
TEST_FLAGS ?= --numprocesses auto --dist worksteal -p no:benchmark
test: $(DEV) browser
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest $(TEST_FLAGS)

# All the tests at both ends of the ranges in pyproject.toml, each in a fresh environment. The dev
# and docs tools come second, with the rest held, as they would raise typer and rich. The lowest
# versions have wheels for Python 3.11, but not for every later one.
ENDS ?= build
UV ?= $(BIN)/uv
test-versions: test-lowest test-newest
test-lowest: RESOLUTION := lowest-direct
test-newest: RESOLUTION := highest --refresh
test-lowest test-newest: $(UV) browser
	$(UV) venv --quiet --clear --python $(PYTHON) $(ENDS)/$@
	$(UV) pip install --python $(ENDS)/$@ --resolution $(RESOLUTION) --editable '.[cluster,xarray]'
	$(UV) pip freeze --python $(ENDS)/$@ --exclude-editable > $(ENDS)/$@/held.txt
	$(UV) pip install --python $(ENDS)/$@ --quiet --constraint $(ENDS)/$@/held.txt --editable '.[dev,docs]'
	$(call compile,$(ENDS)/$@)
	OPENBLAS_NUM_THREADS=1 $(ENDS)/$@/bin/pytest $(TEST_FLAGS)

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
# setuptools and uv are added so that the build backend and the installer are pinned too.
pins: $(UV)
	printf 'setuptools\nuv\n' | $(UV) pip compile pyproject.toml - --output-file constraints.txt \
		--universal --all-extras --python-version 3.11 --fork-strategy fewest \
		--no-header --no-annotate --quiet $(PINS_FLAGS)

clean:
	rm -rf $(VENV) build dist *.egg-info .*_cache .benchmarks .hypothesis
	find . -name __pycache__ -type d -prune -exec rm -rf {} +

# Without bytecode, imports add seconds to the first run, or to every run where Python may not
# write it. pip compiles on one core and includes the libraries' test suites, so it is done here
# instead; as with pip, a file that does not compile is no error.
compile = @$(1)/bin/python -m compileall -qq -j 0 -x /tests/ $(1)/lib simengine analytic || true

# uv is several times faster than pip, but does not read pip's settings, such as a mirror's address.
# So pip takes over where uv fails, and `make INSTALLER=pip` does not try uv.
INSTALLER ?= uv
with = $(1) --constraint constraints.txt setuptools && \
	$(1) --constraint constraints.txt --no-build-isolation --editable '$(2)'
define install
	@echo "Installing pinned packages into $(VENV)"
	@{ [ $(INSTALLER) = uv ] && $(PIP_INSTALL) --constraint constraints.txt uv && \
		$(call with,$(BIN)/uv pip install --quiet --python $(VENV),$(1)); } || \
		{ $(call with,$(PIP_INSTALL) --no-compile,$(1)); }
	$(call compile,$(VENV))
endef

$(EMPTY):
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit(sys.argv[1])' \
		'Python 3.11 or later is needed: name one with make PYTHON=...'
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(BIN)/uv: $(EMPTY)
	$(PIP_INSTALL) --constraint constraints.txt uv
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

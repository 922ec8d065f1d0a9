PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: run test test-all test-checked test-oldest test-arm lint docs docs-figures tables bench install

# A first look: the main study at a few hundred replicates.
run: $(READY)
	$(BIN)/python -m simstudy +grid=phld_cpalt replicates=$(or $(REPLICATES),300)

test: $(READY)
	$(BIN)/python -m pytest -n 2

# Adds the slow tests: every family under every plan, calibration, faults and clusters.
test-all: $(READY)
	$(BIN)/python -m pytest -n 2 -m "" $(PYTEST_ARGS)

# The kernel tests and random small designs, with compiled code checking every index.
test-checked: $(READY)
	SIMSTUDY_CHECK_BOUNDS=1 $(BIN)/python -m pytest -s -m "" tests/kernels tests/lifetime/test_random_designs.py

# A short test on the lowest versions that pyproject.toml allows.
test-oldest:
	PYTHON=$(PYTHON) .ci/oldest

# The kernel and reference tests on 64-bit ARM, emulated. It needs Debian and qemu-user-static.
test-arm: $(READY)
	.ci/arm

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Builds the manual into site/. Any warning, such as one for a broken link, is an error.
# To read it with its search, run `.venv/bin/python -m mkdocs serve`.
docs: $(READY)
	$(BIN)/python -m mkdocs build

# Runs the tutorials and the gallery, and copies their figures into docs/images.
docs-figures: $(READY)
	$(BIN)/python docs/tools/examples.py docs/tutorials/*.md docs/gallery.md

# Runs or resumes the five studies, then rebuilds their tables, figures and comparisons.
tables: $(READY)
	$(BIN)/python analysis/rebuild.py $(if $(REPLICATES),--replicates $(REPLICATES))
	$(BIN)/python analysis/real_data.py

bench: $(READY)
	$(BIN)/python -m benchmarks

install: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	$(BIN)/python -m compileall -q simstudy
	touch $@

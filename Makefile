PYTHON ?= python3
BIN := .venv/bin
# Stamps: the product alone, and the product with every extra and the test tools.
PRODUCT := .venv/.product
READY := .venv/.ready
BIOME := node_modules/.bin/biome
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
# Where Python may not cache bytecode, each new process would compile what has changed.
COMPILE := $(BIN)/python -m compileall -q cpfr_batch

.PHONY: install demo test quick lint bounds

install: $(READY)

$(PRODUCT): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	$(COMPILE)
	touch $@

$(READY): $(PRODUCT)
	$(INSTALL) ".[dask,delta,s3,dev]"
	touch $@

demo: $(PRODUCT)
	$(BIN)/cpfr demo

test: $(READY)
	$(COMPILE)
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

quick: $(READY)
	$(COMPILE)
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m "not slow"

# The tests, on the lowest version of each dependency that pyproject.toml allows.
bounds: $(READY)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/bounds
	$(BIN)/uv pip install --quiet --python .venv/bounds --resolution lowest-direct --editable ".[dask,delta,s3,dev]"
	.venv/bounds/bin/pytest --numprocesses 2 --dist loadgroup $(TESTS)

$(BIOME): package.json
	npm install --no-package-lock --no-audit --no-fund --silent
	touch $@

lint: $(READY) $(BIOME)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIOME) check --error-on-warnings
	$(BIN)/mypy
	$(BIN)/lint-imports

PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
BIOME := node_modules/.bin/biome

.PHONY: install demo test quick lint bounds

install: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dask,delta,s3,dev]"
	$(BIN)/python -m compileall -q cpfr_batch
	touch $@

demo: $(READY)
	$(BIN)/cpfr demo

test: $(READY)
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

quick: $(READY)
	$(BIN)/pytest --numprocesses 2 -m "not slow"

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

PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: install demo test quick lint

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

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

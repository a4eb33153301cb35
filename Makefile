# Every target sets up what it needs in .venv, with the tested versions of constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: demo demo-kafka test lint bench

demo: $(INSTALLED)
	$(BIN)/tickcov demo

demo-kafka: $(INSTALLED)
	@dir=$$(mktemp -d) && trap 'deploy/local-kafka stop --dir "$$dir"; rm -rf "$$dir"' EXIT && trap 'exit 130' INT TERM && \
	address=$$(deploy/local-kafka start --port 0 --dir "$$dir") && $(BIN)/tickcov demo --bootstrap "$$address"

test: $(INSTALLED)
	$(BIN)/pytest -n 2 --dist loadgroup

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(INSTALLED)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[bench]'
	$(BIN)/python -m benchmarks

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "tickcov needs Python 3.11 or newer: make PYTHON=...")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@

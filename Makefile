PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint install

demo: .venv/product
	$(BIN)/indextrack demo

test: install
	$(BIN)/pytest -n auto

# mypy and the import check cannot follow an editable install, so they read a plain one.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build
	$(BIN)/pip install --quiet --no-deps --target build/site .
	cd build/site && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p indextrack
	cd build/site && ../../$(BIN)/lint-imports ../../pyproject.toml

install: .venv/tools

# What the product needs to run, and no more.
.venv/product: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/tools: .venv/product
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

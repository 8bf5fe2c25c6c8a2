PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: example test lint benchmark install

example: $(VENV)/installed
	$(BIN)/nsi run --example

test: $(VENV)/installed-dev
	$(BIN)/pytest -n 2 --dist loadfile

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow/Snakefile workflow/rules
	$(BIN)/snakemake --lint

benchmark: $(VENV)/installed-dev $(VENV)/adelie/installed
	$(BIN)/python -m benchmarks $(ONLY)

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml envs/requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "NSI needs Python 3.11 or later. Name one: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --requirement envs/requirements.txt --editable .
	touch $@

$(VENV)/installed-dev: $(VENV)/installed envs/requirements-dev.txt
	$(BIN)/pip install --quiet --requirement envs/requirements.txt --requirement envs/requirements-dev.txt
	touch $@

# adelie needs numpy < 2, so it has an environment of its own.
$(VENV)/adelie/installed: benchmarks/peers/requirements-adelie.txt
	$(PYTHON) -m venv $(VENV)/adelie
	$(VENV)/adelie/bin/pip install --quiet --requirement $<
	touch $@

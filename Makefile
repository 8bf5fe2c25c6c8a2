PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
OLDEST := $(VENV)/oldest
COMMA := ,

# Nothing is compiled. connection_pool, which Snakemake needs, has no wheel but is plain Python.
WHEELS := install --quiet --only-binary :all: --no-binary connection_pool

# $(call install,REQUIREMENTS,PROJECT): the pinned versions, or else the newest that have wheels.
define install
@echo "Installing NSI into $(VENV)."
@$(BIN)/pip $(WHEELS) $(1:%=--requirement %) --editable '$(2)' 2> $(VENV)/pinned.log || { \
	echo "The pinned versions cannot be had here ($(VENV)/pinned.log). Trying others."; \
	$(BIN)/pip $(WHEELS) --editable '$(2)'; } || { \
	echo "NSI stopped: pip found no ready-built packages for this Python on this system." \
	"If the network works, use Python 3.11 to 3.13 on 64-bit Linux or macOS:" \
	"rm -r $(VENV); make PYTHON=python3.12" >&2; exit 1; }
@touch $@
endef

.PHONY: example test test-long test-oldest lint reference benchmark install

example: $(VENV)/installed
	$(BIN)/nsi run --example

test: $(VENV)/installed-dev
	$(BIN)/pytest -n 2 --dist loadfile

test-long: $(VENV)/installed-dev
	$(BIN)/pytest -n 2 --dist loadfile -m long

# Two versions of numba would keep overwriting each other's kernels.
test-oldest: $(OLDEST)/installed
	NUMBA_CACHE_DIR=$(abspath $(OLDEST))/kernels $(OLDEST)/bin/pytest \
		tests/data/files tests/data/tabular tests/models/test_estimator_contract.py \
		tests/workflow/test_terminal.py tests/workflow/test_end_to_end.py

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow/Snakefile workflow/rules
	$(BIN)/snakemake --lint
	$(BIN)/python docs/make_reference.py --check

# The manual's pages of settings, tables and notes, and the config's schema.
reference: $(VENV)/installed
	$(BIN)/python docs/make_reference.py

benchmark: $(VENV)/installed-dev $(VENV)/adelie/installed
	$(BIN)/python -m benchmarks $(ONLY)

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml envs/requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "NSI needs Python 3.11 or later. Name one: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(call install,envs/requirements.txt,.)

$(VENV)/installed-dev: $(VENV)/installed envs/requirements-dev.txt
	$(call install,envs/requirements.txt envs/requirements-dev.txt,.[cluster$(COMMA)dev])

# Every dependency at the lower bound that pyproject.toml gives it.
$(OLDEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(OLDEST)
	sed -n '/^dependencies/,/^]/s/^ *"\([^>]*\)>=\([^,"]*\).*/\1==\2/p' $< > $(OLDEST)/bounds.txt
	$(OLDEST)/bin/pip $(WHEELS) --requirement $(OLDEST)/bounds.txt --editable . pytest hypothesis
	touch $@

# adelie needs numpy < 2, so it has an environment of its own, which hidimstat shares.
$(VENV)/adelie/installed: benchmarks/peers/requirements-adelie.txt
	$(PYTHON) -m venv $(VENV)/adelie
	$(VENV)/adelie/bin/pip install --quiet --requirement $<
	touch $@

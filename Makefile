# Needs Python 3.11 or newer. Choose one with `make PYTHON=/path/to/python`.
PYTHON ?= $(shell command -v python3.11 || echo python3)
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo serve test lint format pins

# Send the bearing-and-gear example through a temporary service, and keep its report.
demo: $(VENV)/.installed
	@$(BIN)/maintopt demo --report demo-report.html

# Keep the service running. Options go in ARGS, as in `make serve ARGS="--port 8080"`.
serve: $(VENV)/.installed
	@exec $(BIN)/maintopt serve $(ARGS)

# The kernels are compiled first, from both ends, so that the test processes do not each do it.
WARM := $(BIN)/python -c 'import sys, maintopt.registry as r; r.warm_up([*r.KINDS][:: int(sys.argv[1])])'
test: $(VENV)/.installed
	@echo "Compiling or loading the kernels"; $(WARM) -1 & last=$$!; $(WARM) 1 & first=$$!; \
		$(MAKE) --silent $(VENV)/.installed-dev && wait $$first && wait $$last
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.installed-dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

# Pin the dependencies again after changing them in pyproject.toml. Needs uv.
UV ?= uv
PIN = $(UV) pip compile --quiet --universal --python-version 3.11 --no-annotate \
	--custom-compile-command "make pins" pyproject.toml
pins:
	$(PIN) --output-file requirements.txt
	$(PIN) --extra dev --constraint requirements.txt --output-file requirements-dev.txt

# The pins are complete. pip would compile to bytecode on one core, and the packages' own tests too.
INSTALL := $(BIN)/python -m pip install --quiet --no-deps --no-compile
BYTECODE := $(BIN)/python -m compileall -qq -j0 -x '/tests/' \
	$(VENV)/lib api cli maintopt models services workers || true

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("maintopt needs Python 3.11 or newer; name one with make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml requirements.txt | $(BIN)/pip
	@echo "Installing maintopt into $(VENV)"
	@$(INSTALL) --requirement requirements.txt
	@$(INSTALL) --editable .
	@$(BYTECODE)
	@touch $@

$(VENV)/.installed-dev: requirements-dev.txt $(VENV)/.installed
	@echo "Installing the development tools into $(VENV)"
	@$(INSTALL) --requirement requirements-dev.txt
	@$(BYTECODE)
	@touch $@

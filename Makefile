# Each target installs what it needs into .venv. ARGS is passed on: make demo ARGS="--port 8080".
PYTHON ?= $(shell command -v python3.11 || echo python3)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# Many tests wait for servers, so one more process than there are cores keeps the cores busy.
PARALLEL := --numprocesses $(shell expr $$(nproc) + 1) --maxprocesses 8 --dist worksteal
PYTEST := $(BIN)/pytest $(PARALLEL)

.PHONY: help demo test test-fast test-compression test-lowest soak fuzz lint bench campaign

help:
	@echo "make demo              run a simulated plant with the service on top"
	@echo "make test              run the tests"
	@echo "make test-fast         run the tests that are not marked slow"
	@echo "make test-compression  test compression on TimescaleDB Community: give SERVER=URL or POSTGRES_BIN=FOLDER"
	@echo "make test-lowest       run the tests on the lowest versions that pyproject.toml allows"
	@echo "make soak              run a whole site through 1,000 faults, and account for every reading"
	@echo "make fuzz              send generated requests to every route of the API, with Schemathesis"
	@echo "make lint              check style, types and the direction of imports"
	@echo "make bench             run the benchmarks"
	@echo "make campaign          put faults into simulated plants, and count those that are caught"

demo: .venv/installed
	@exec $(BIN)/cogenledger demo $(ARGS)

test: .venv/installed-dev
	$(PYTEST) $(ARGS)

test-fast: .venv/installed-dev
	$(PYTEST) -m "not slow" $(ARGS)

# SERVER is a running server on which databases may be created. POSTGRES_BIN is the folder of `initdb` in a PostgreSQL
# that has the extension; a server is started from it for the run.
COMPRESSION_TESTS = $(PYTEST) --compression -m compression $(ARGS)
test-compression: .venv/installed-dev
ifdef SERVER
	@COGENLEDGER_TEST_DATABASE_URL="$$SERVER" $(COMPRESSION_TESTS)
else ifdef POSTGRES_BIN
	COGENLEDGER_TEST_TIMESCALEDB_BIN="$$POSTGRES_BIN" .ci/timescaledb $(COMPRESSION_TESTS)
else
	$(error Name a TimescaleDB Community with SERVER=postgresql://user@host:5432/postgres or POSTGRES_BIN=/usr/lib/postgresql/17/bin)
endif

# Only the direct dependencies are held down. The tools and everything else come in their latest versions.
LOWEST := .venv/lowest
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest $(PARALLEL) $(ARGS)

$(LOWEST)/installed: pyproject.toml .ci/lowest-versions
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest-versions >$(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check --constraint $(LOWEST)/constraints.txt --editable ".[dev]"
	@touch $@

soak: .venv/installed-dev
	$(BIN)/python -m tests.soak $(ARGS)

fuzz: .venv/installed-dev
	$(BIN)/python -m tests.fuzz $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

campaign: .venv/installed-dev
	$(BIN)/python -m tests.campaign $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing the packages into .venv. This takes a minute or two, once."
	$(INSTALL) --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing the packages and the development tools into .venv. This takes a few minutes, once."
	$(INSTALL) --editable ".[dev]"
	@touch .venv/installed $@

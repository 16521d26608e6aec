PYTHON ?= python3
BIN := .venv/bin
# The build compiles the kernels, which serve only the same numba. Older pips read the first name.
PINNED := PIP_CONSTRAINT=constraints.txt PIP_BUILD_CONSTRAINT=constraints.txt

.PHONY: demo test pytest test-arm lint validate bench soak servers schema screenshots

demo: .venv/installed
	$(BIN)/structwatch demo $(ARGS)

# Installing and linting each use one core, so something else runs beside them.
test:
	@$(MAKE) --no-print-directory --jobs 2 lint pytest

# Three workers keep two cores busy, since the tests of the service wait in real time.
# Many tests start the command, and without bytecode each start would compile the source anew.
pytest: .venv/installed-dev servers
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 3 --dist worksteal $(ARGS)

test-arm: | .venv/bin/pip
	sh tests/support/arm-python.sh -m pytest -p no:cacheprovider $(or $(ARGS),tests/estimators)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

validate bench soak: .venv/installed-dev
	$(BIN)/python -m benchmarks $@ $(ARGS)

soak: servers

schema: .venv/installed
	$(BIN)/python -m agent.site.json_schema > docs/site.schema.json

screenshots: .venv/installed-dev servers
	$(BIN)/python -m docs.images.screenshots

# It waits for the environment, which may need apt too.
servers: | .venv/bin/pip
	@sh tests/support/install-debian.sh mosquitto influxdb influxdb-client chromium

.venv/bin/pip:
	$(PYTHON) -m venv .venv || { sh tests/support/install-debian.sh python3-venv && $(PYTHON) -m venv .venv; }

.venv/installed: pyproject.toml constraints.txt | .venv/bin/pip
	@echo "Installing, and compiling the kernels, which takes a minute or more."
	$(PINNED) $(BIN)/pip install --quiet --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | .venv/bin/pip
	$(PINNED) $(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ .venv/installed

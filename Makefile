PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint soak

demo: $(VENV)/.user
	@$(BIN)/pqedge demo substation

test: $(VENV)/.developer
	$(BIN)/pytest -n auto --dist loadfile

lint: $(VENV)/.developer
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python tools/modbus_map.py --check
	find firmware boards -name '*.py' ! -name host.py ! -name shapes.py -print0 | xargs -0 -n1 $(BIN)/mpy-cross -march=armv7emsp -o /dev/null

soak: $(VENV)/.developer
	PQEDGE_SOAK_HOURS=$${PQEDGE_SOAK_HOURS:-48} $(BIN)/pytest -n auto -m soak

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.user: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.developer: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.user

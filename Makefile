# Each target sets up what it needs in .venv. Only Python 3.11+ and make are assumed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test test-lowest test-field lint wheel bench clean

demo: $(VENV)/.base
	$(BIN)/meritmesh demo

test: $(VENV)/.test
	$(BIN)/python -m pytest -n 3

# The product's main work, on the lowest version of each library that pyproject.toml allows.
test-lowest: | $(BIN)/python
	bash .ci/check-lowest $(BIN)/python

# Nodes in network namespaces, and on aarch64 under qemu. It needs root on Debian, and
# apt-get install iproute2 qemu-user-static faketime mosquitto mosquitto-clients
test-field: $(VENV)/.test
	$(BIN)/python -m pytest tests/field_rigs

lint: $(VENV)/.lint $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Build the wheel, and prove that it and the git URL each work outside the checkout.
wheel: $(VENV)/.base
	bash .ci/check-release $(BIN)/python

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

clean:
	rm -rf $(VENV) dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(PIP) --editable .
	@touch $@

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(PIP) --editable '.[$*]'
	@touch $@

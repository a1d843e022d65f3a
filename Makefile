PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test bench clean

demo: $(VENV)/.plot
	$(BIN)/python examples/eu_capitals.py

test: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -q -n 2 --dist loadfile

bench: $(VENV)/.hdmedians
	$(BIN)/python -m experiments.benchmark

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One stamp for each set of extras.
$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

# Its own build set-up compiles it against NumPy 1, and then it does not import.
$(VENV)/.hdmedians: $(VENV)/.bench
	$(BIN)/python -m pip install --quiet --force-reinstall --no-deps --no-cache-dir \
		--no-build-isolation --no-binary hdmedians hdmedians
	touch $@

clean:
	rm -rf $(VENV) build dist results

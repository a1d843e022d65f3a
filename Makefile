PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# CMake remembers which Python it found, so each environment has its own.
OBJECTS := build/kernel$(notdir $(VENV))
CPP := $(wildcard fermat_jax/*/native/*.?pp)
WERROR ?= ON
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)

.PHONY: demo test docs bench kernel clean lint site
MAKEFLAGS += --no-print-directory
# Bytecode is written as modules are first used, which is much less work than compiling them all.
unexport PYTHONDONTWRITEBYTECODE
$(VENV)/.test: PIP_FLAGS := --no-compile

demo: $(VENV)/.plot
	-$(MAKE) kernel WERROR=OFF
	$(BIN)/python examples/eu_capitals.py

# The kernel compiles while the packages install, and the manual builds while the code is checked.
test: $(VENV)/.cmake
	$(MAKE) -j2 $(VENV)/.test kernel
	$(MAKE) -j2 lint site
	$(BIN)/pytest -q -n 2 --dist loadgroup

docs: $(VENV)/.docs
	$(MAKE) site

# Any warning, such as a broken link, is an error.
site:
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env -d build/doctrees docs build/site

lint:
	$(BIN)/clang-format --dry-run --Werror $(CPP)
	$(BIN)/python -c 'import fermat_jax as fj; fj.solve([[0, 0]], backend="native")'
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.hdmedians kernel
	$(BIN)/python -m experiments.benchmark

# Compiles what has changed, and puts the modules beside their sources.
kernel: $(VENV)/.cmake
	$(BIN)/cmake -S . -B $(OBJECTS) --log-level=WARNING -DCMAKE_BUILD_TYPE=Release \
		-DPython_EXECUTABLE=$(abspath $(BIN)/python) -DFERMAT_WERROR=$(WERROR)
	$(BIN)/cmake --build $(OBJECTS) --parallel $(JOBS)
	$(BIN)/cmake --install $(OBJECTS) --prefix .

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.cmake: | $(BIN)/python
	$(BIN)/python -m pip install --quiet cmake
	touch $@

# One stamp for each set of extras. The kernel is left to its own rule.
$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) --editable ".[$*]" \
		--config-settings=wheel.cmake=false --config-settings=wheel.py-api=py3 \
		--config-settings=editable.mode=inplace
	touch $@

# Its own build set-up compiles it against NumPy 1, and then it does not import.
$(VENV)/.hdmedians: $(VENV)/.bench
	$(BIN)/python -m pip install --quiet --force-reinstall --no-deps --no-cache-dir \
		--no-build-isolation --no-binary hdmedians hdmedians
	touch $@

clean:
	rm -rf $(VENV) build dist results fermat_jax/_newton/native/*.so

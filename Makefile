PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo ui test test-slow test-lowest lint lock

install: .venv/.installed

.venv/.installed: pyproject.toml requirements.lock
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint requirements.lock uv
	@# uv is much faster, but does not read pip's settings, such as a mirror.
	$(BIN)/uv pip install --quiet --compile-bytecode --python .venv -r requirements.lock -e . \
		|| $(BIN)/pip install --quiet -r requirements.lock -e .
	$(BIN)/python -m compileall -q ec_assets
	touch $@

demo: install
	$(BIN)/ec-assets demo

ui: install
	$(BIN)/ec-assets ui

test: install
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile -m "not slow"

test-slow: install
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 -m slow

# A short forecast with the lowest version of each dependency that pyproject.toml allows.
test-lowest: install
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install --quiet --python .venv-lowest --resolution lowest-direct -e ".[notify]"
	.venv-lowest/bin/python -m ec_assets_tests.short_forecast

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

lock: install
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-annotate \
		--custom-compile-command "make lock" pyproject.toml -o requirements.lock

# The Python package: its wheel, tests, lint and benchmark. They set up their tools by themselves.

PYTHON3 ?= python3
WHEELS ?= $(TARGET)/wheels
WHEEL_PROFILE ?= release
PY := $(abspath $(TARGET))/python
PY_TOOLS := $(PY)/venv/bin
PY_CODE := python benches/python tests/install
PY_INPUTS := Cargo.toml Cargo.lock build.rs python/Cargo.toml $(shell find src pdl/std python/src -type f)

# The stable ABI needs no interpreter. If PyO3 looked for one, a change of PATH would rebuild it.
PYO3 := PYO3_NO_PYTHON=1 PYO3_BUILD_EXTENSION_MODULE=1
# Finds the package in the folder of one profile, and leaves nothing in the checkout.
py-run = PYTHONPATH=$(PY)/$(1) PYTHONDONTWRITEBYTECODE=1 $(PY_TOOLS)/python

# Naming a test gives the library the features that it has under `cargo test`, so it is built once.
BUILD_FOR_TESTS = $(PYO3) $(CARGO) build --locked --workspace --lib --bins --test manual

.PHONY: wheel test-python lint-python bench-python need-python python-debug python-release
wheel: $(PY)/venv/installed
	$(PY_TOOLS)/maturin build --profile $(WHEEL_PROFILE) --manifest-path python/Cargo.toml --out $(WHEELS)

# TESTS="-k cancel" picks some.
test-python: $(PY)/venv/installed python-debug need-c need-java need-openssl
	REOWOLF_BUILD=$(PY)/debug $(call py-run,debug) -m pytest -q -o cache_dir=$(PY)/cache/pytest \
		python/tests $(TESTS)

lint-python: export RUFF_CACHE_DIR := $(PY)/cache/ruff
lint-python: export MYPY_CACHE_DIR := $(PY)/cache/mypy
lint-python: $(PY)/venv/installed python-debug
	$(PY_TOOLS)/ruff format --config python/pyproject.toml --check $(PY_CODE)
	$(PY_TOOLS)/ruff check --config python/pyproject.toml $(PY_CODE)
	$(call py-run,debug) -m mypy --config-file python/pyproject.toml python/reowolf python/examples
	$(call py-run,debug) -m mypy.stubtest --mypy-config-file python/pyproject.toml reowolf

bench-python: $(PY)/venv/installed python-release
	$(call py-run,release) benches/python/compare.py '$(ROWS)' $(TURNS)

need-python:
	@scripts/need $(PYTHON3) python3
	@$(PYTHON3) -c 'import ensurepip' 2>/dev/null || scripts/need /usr/share/doc/python3-venv python3-venv

$(PY)/venv/installed: python/requirements.txt | need-python
	$(PYTHON3) -m venv --clear $(@D)
	$(@D)/bin/pip install --quiet --no-compile --no-deps --requirement $<
	touch $@

# The package as a wheel would install it, without the second build of the library that maturin's
# flags would take.
python-debug python-release: python-%: $(PY)/%/reowolf/_native.abi3.so
	@ln -sf $(abspath $(wildcard python/reowolf/*.*)) $(<D)

# The C library and the program are for the tests' other peers.
$(PY)/debug/reowolf/_native.abi3.so: $(PY_INPUTS)
	$(BUILD_FOR_TESTS)
	install -D $(TARGET)/debug/libreowolf.so $(PY)/debug/libreowolf.so
	install -D $(TARGET)/debug/reowolf $(PY)/debug/bin/reowolf
	install -D $(TARGET)/debug/libreowolf_python.so $@

$(PY)/release/reowolf/_native.abi3.so: $(PY_INPUTS)
	$(PYO3) $(CARGO) build --locked --release --package reowolf-python
	install -D $(TARGET)/release/libreowolf_python.so $@

LINT_STEPS += lint-python

# `make demo` shows a round; `make test` and `make lint` are the checks.
# The heavier targets are in mk/, one file a topic.

CARGO ?= cargo
TARGET := $(or $(CARGO_TARGET_DIR),target)

.PHONY: all test test-simulator test-others test-minimum lint
all:
	$(CARGO) build --release

# A topic adds what its tests or its lint need to these two lists.
TEST_NEEDS :=
LINT_STEPS :=
include $(wildcard mk/*.mk)

# Many tests mostly wait for a timeout, so they get more threads than there are cores.
test: export RUST_TEST_THREADS ?= $(shell expr $$(nproc) + 3)
test: $(TEST_NEEDS)
	$(BUILD_FOR_TESTS)
	$(MAKE) --no-print-directory python-debug
	$(CARGO) test --locked --no-run
	$(MAKE) --no-print-directory --jobs=2 test-simulator test-others
	@cat $(SIMULATOR_LOG)

# The simulator's tests only compute, so they run beside the others, on the time that those leave.
SIMULATOR_LOG := $(TARGET)/simulator.log
test-simulator:
	nice -n 19 $(CARGO) test --locked --test rounds >$(SIMULATOR_LOG) 2>&1 || ! cat $(SIMULATOR_LOG)

# Some of the others run rustc, which must not look for the jobs of this make.
OTHER_TESTS := $(filter-out rounds,$(patsubst tests/%/main.rs,%,$(wildcard tests/*/main.rs)))
test-others: test-python
	MAKEFLAGS= $(CARGO) test --locked --no-fail-fast --lib --bins $(OTHER_TESTS:%=--test %)
	MAKEFLAGS= $(CARGO) test --locked --doc

# The same with the oldest dependencies, and the oldest Rust, that Cargo.toml allows.
test-minimum: $(TEST_NEEDS)
	@scripts/need git git
	CARGO="$(CARGO)" scripts/test-minimum $(TARGET)/minimum

lint: $(LINT_STEPS)
	$(CARGO) fmt --all --check
	$(CARGO) clippy --locked --no-default-features -- -D warnings
	$(PYO3) $(CARGO) clippy --locked --workspace --all-targets -- -D warnings
	RUSTDOCFLAGS="-D warnings" $(CARGO) doc --locked --no-deps

# The language's benchmarks, and fuzzing: `make fuzz-parser`, or `fuzz-` and any target in fuzz/.

FUZZ_SECONDS ?= 600
FUZZ_HOST = $(shell rustc -vV | sed -n 's/^host: //p')
# libFuzzer's coverage counters, which stable Rust can add without cargo-fuzz.
FUZZ_RUSTFLAGS := --cfg fuzzing -Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=3 \
	-Cllvm-args=-sanitizer-coverage-inline-8bit-counters -Cllvm-args=-sanitizer-coverage-pc-table
# Watching comparisons finds a grammar's words. The other targets start from real frames, and are
# faster without.
fuzz-parser: FUZZ_RUSTFLAGS += -Cllvm-args=-sanitizer-coverage-trace-compares
FUZZ_OPTIONS_parser := -max_len=500 fuzz/seeds/parser tests/language/mistakes

.PHONY: bench-compile bench-typed
bench-compile:
	$(CARGO) bench --bench compile

bench-typed:
	$(CARGO) bench --bench typed

fuzz-%:
	@scripts/need c++ g++
	RUSTFLAGS="$(FUZZ_RUSTFLAGS)" $(CARGO) build --release --manifest-path fuzz/Cargo.toml \
		--target-dir fuzz/target --target $(FUZZ_HOST) --example $*
	mkdir -p fuzz/corpus/$* fuzz/artifacts/$*
	fuzz/target/$(FUZZ_HOST)/release/examples/$* -max_total_time=$(FUZZ_SECONDS) -timeout=60 \
		-artifact_prefix=fuzz/artifacts/$*/ fuzz/corpus/$* $(FUZZ_OPTIONS_$*)

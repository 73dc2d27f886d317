# The model checker beside SPIN.

.PHONY: need-spin test-spin bench-verify
TEST_NEEDS += need-spin
need-spin:
	@scripts/need spin spin

# What `make test` does for a few random models and formulas, for many.
CASES ?= 100
test-spin: need-spin
	CASES=$(CASES) $(CARGO) test --locked --test verify temporal:: -- --nocapture

bench-verify: need-spin
	$(CARGO) bench --bench verify

.PHONY: bench-actors
bench-actors:
	$(CARGO) bench --bench actors

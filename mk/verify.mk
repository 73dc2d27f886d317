# The model checker beside SPIN.

.PHONY: bench-verify
bench-verify:
	@scripts/need spin spin
	$(CARGO) bench --bench verify

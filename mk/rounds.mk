# The rounds at length and at scale. `make fuzz-decoder` and `make fuzz-controller` attack the wire.

# Each of the simulator's kinds of random run judges this many rounds.
SOAK_ROUNDS ?= 350000
FUZZ_OPTIONS_decoder := -max_len=400 -len_control=0
# A run is so short that libFuzzer's entropic schedule would take most of the time.
FUZZ_OPTIONS_controller := -max_len=42 -len_control=0 -entropic=0 -reload=0

.PHONY: soak bench-scale
soak:
	REOWOLF_ROUNDS=$(SOAK_ROUNDS) $(CARGO) test --locked --profile soak --test rounds -- random:: sides:: queues:: fairness::random slow:: --include-ignored --nocapture

bench-scale:
	$(CARGO) bench --locked --bench scale

# Peers that optimize beside the same peers that do not: where that should pay, and then in the
# workloads of `make bench`, where it must not cost. ROWS and TURNS are as there.

.PHONY: bench-share bench-share-cost
bench-share:
	$(CARGO) bench --locked --bench share

bench-share-cost: $(addprefix $(BENCH)/,connector cert.pem)
	BENCH_PROGRAMS=$(abspath $(BENCH)) $(CARGO) bench --locked --bench rounds -- --sharing '$(ROWS)' $(TURNS)

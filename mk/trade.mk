# The three-way trade on a connector, beside a two-phase commit by hand on sockets.

BENCH_LIBS_trade_connector = $(BENCH_LIBS_connector)

.PHONY: bench-trade
bench-trade: $(addprefix $(BENCH)/trade_,connector sockets)
	BENCH_PROGRAMS=$(abspath $(BENCH)) $(CARGO) bench --locked --bench trade

$(BENCH)/trade_%: benches/c/trade_%.c $(addprefix benches/c/,trade.h delay.h bench.h) | need-c
	@mkdir -p $(@D)
	$(CC) $(BENCH_CFLAGS) $< $(BENCH_LIBS_trade_$*) -o $@

$(BENCH)/trade_connector: bench-library

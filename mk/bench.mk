# A round beside bare sockets, ZeroMQ, NNG and Open MPI. `make bench ROWS=merger` picks rows by name.

BENCH := $(TARGET)/bench
BENCH_CFLAGS := -std=c11 -O2 -Wall -Wextra -Werror
BENCH_LIBS_zeromq := -lzmq
BENCH_LIBS_nng := -lnng
BENCH_LIBS_connector := -Iinclude $(TARGET)/release/libreowolf.a -lpthread -ldl -lm

.PHONY: bench need-bench
bench: $(addprefix $(BENCH)/,tcp zeromq nng connector mpi Exchange.class cert.pem)
	BENCH_PROGRAMS=$(abspath $(BENCH)) $(CARGO) bench --locked --bench rounds -- '$(ROWS)'

need-bench:
	@scripts/need /usr/include/zmq.h libzmq3-dev
	@scripts/need /usr/include/nng/nng.h libnng-dev
	@scripts/need mpirun openmpi-bin
	@scripts/need /usr/lib/$(shell $(CC) -dumpmachine)/openmpi/include/mpi.h libopenmpi-dev
	@scripts/need openssl openssl
	@mkdir -p $(BENCH)

$(BENCH)/%: benches/c/%.c benches/c/bench.h | need-bench
	$(CC) $(BENCH_CFLAGS) $< $(BENCH_LIBS_$*) -o $@

$(BENCH)/connector: all

$(BENCH)/mpi: benches/c/mpi.c benches/c/bench.h | need-bench
	mpicc $(BENCH_CFLAGS) $< -o $@

$(BENCH)/Exchange.class: benches/java/Exchange.java jar | need-bench
	javac $(JAVAC_FLAGS) -cp $(TARGET)/reowolf.jar -d $(BENCH) $<

# Made anew each time, since it lasts a day.
$(BENCH)/cert.pem: need-bench
	cd $(BENCH) && new="openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1" && \
		$$new -subj /CN=bench -keyout ca-key.pem -out ca.pem 2>/dev/null && \
		$$new -subj /CN=peer -keyout key.pem -out cert.pem -CA ca.pem -CAkey ca-key.pem \
			-addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1 2>/dev/null

# A round beside Open MPI, plain sockets, ZeroMQ and NNG. `make bench ROWS=merger TURNS=3` runs the rows
# with that in their names, or the one with just that name, and what they are held against.

BENCH := $(TARGET)/bench
BENCH_CFLAGS := -std=c11 -O2 -Wall -Wextra -Werror
BENCH_LIBS_zeromq := -lzmq
BENCH_LIBS_nng := -lnng
BENCH_LIBS_connector := -Iinclude $(TARGET)/release/libreowolf.a -lpthread -ldl -lm
BENCH_LIBS_service_zeromq := $(BENCH_LIBS_zeromq)
BENCH_LIBS_service_connector := $(BENCH_LIBS_connector)
BENCH_LIBS_stream_zeromq := $(BENCH_LIBS_zeromq)
BENCH_LIBS_stream_connector := $(BENCH_LIBS_connector)

.PHONY: bench bench-library need-bench bench-service bench-stream need-zeromq
bench: $(addprefix $(BENCH)/,tcp zeromq nng connector mpi Exchange.class cert.pem)
	BENCH_PROGRAMS=$(abspath $(BENCH)) $(CARGO) bench --locked --bench rounds -- '$(ROWS)' $(TURNS)

# A server with many clients, beside ZeroMQ and epoll.
bench-service: $(addprefix $(BENCH)/service_,connector zeromq epoll)
	BENCH_PROGRAMS=$(abspath $(BENCH)) $(CARGO) bench --locked --bench service

# Queues, beside ZeroMQ.
bench-stream: $(addprefix $(BENCH)/stream_,connector zeromq)
	BENCH_PROGRAMS=$(abspath $(BENCH)) $(CARGO) bench --locked --bench stream

# `cargo bench` builds the library with the features that the dev-dependencies add to its own, and
# under the same name as `make all`. Naming a benchmark gives that build, so it is made only once.
bench-library:
	$(CARGO) build --locked --release --lib --bench stream

need-zeromq:
	@scripts/need /usr/include/zmq.h libzmq3-dev
	@mkdir -p $(BENCH)

need-bench: need-zeromq
	@scripts/need /usr/include/nng/nng.h libnng-dev
	@scripts/need mpirun openmpi-bin
	@scripts/need /usr/lib/$(shell $(CC) -dumpmachine)/openmpi/include/mpi.h libopenmpi-dev
	@scripts/need openssl openssl

$(BENCH)/service_%: benches/c/service_%.c benches/c/service.h benches/c/bench.h | need-zeromq
	$(CC) $(BENCH_CFLAGS) $< $(BENCH_LIBS_service_$*) -o $@

$(BENCH)/stream_%: benches/c/stream_%.c $(addprefix benches/c/,stream.h delay.h bench.h) | need-zeromq
	$(CC) $(BENCH_CFLAGS) $< $(BENCH_LIBS_stream_$*) -o $@

$(BENCH)/%: benches/c/%.c benches/c/bench.h | need-bench
	$(CC) $(BENCH_CFLAGS) $< $(BENCH_LIBS_$*) -o $@

$(BENCH)/connector $(BENCH)/service_connector $(BENCH)/stream_connector: bench-library

$(BENCH)/mpi: benches/c/mpi.c benches/c/bench.h | need-bench
	mpicc $(BENCH_CFLAGS) $< -o $@

$(BENCH)/Exchange.class: benches/java/Exchange.java bench-library | need-bench need-java
	java/build-jar $(TARGET)/release/libreowolf.so $(BENCH)/reowolf.jar
	javac $(JAVAC_FLAGS) -cp $(BENCH)/reowolf.jar -d $(BENCH) $<

# Made anew each time, since it lasts a day.
$(BENCH)/cert.pem: need-bench
	cd $(BENCH) && new="openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1" && \
		$$new -subj /CN=bench -keyout ca-key.pem -out ca.pem 2>/dev/null && \
		$$new -subj /CN=peer -keyout key.pem -out cert.pem -CA ca.pem -CAkey ca-key.pem \
			-addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1 2>/dev/null

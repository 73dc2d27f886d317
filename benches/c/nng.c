/* The two-process exchange over NNG's pair protocol. */
#include "bench.h"

#include <nng/nng.h>
#include <nng/protocol/pair0/pair.h>

static int ports[2];
static nng_socket pair;

static void receiver(int index) {
    (void)index;
    nng_listener listener;
    nng_msg *got;
    int port;
    REQUIRE(nng_pair0_open(&pair) == 0 && nng_listen(pair, "tcp://127.0.0.1:0", &listener, 0) == 0);
    REQUIRE(nng_listener_get_int(listener, NNG_OPT_TCP_BOUND_PORT, &port) == 0);
    REQUIRE(write(ports[1], &port, sizeof port) == sizeof port);
    for (uint64_t number = 0, more = 1; more; number++) {
        REQUIRE(nng_recvmsg(pair, &got, 0) == 0 && nng_send(pair, "k", 1, 0) == 0);
        more = (uint64_t)check(nng_msg_body(got), nng_msg_len(got), number);
        nng_msg_free(got);
    }
    /* A send only queues, and the last byte has yet to leave. */
    usleep(100000);
}

static void exchange(uint64_t number) {
    char ack;
    stamp(number);
    REQUIRE(nng_send(pair, message, bytes, 0) == 0 && nng_recv(pair, &ack, &(size_t){1}, 0) == 0);
}

int main(int argc, char **argv) {
    char address[64];
    int port;
    read_arguments(argc, argv);
    REQUIRE(pipe(ports) == 0);
    spawn(receiver, 0);
    REQUIRE(read(ports[0], &port, sizeof port) == sizeof port);
    snprintf(address, sizeof address, "tcp://127.0.0.1:%d", port);
    REQUIRE(nng_pair0_open(&pair) == 0 && nng_dial(pair, address, NULL, 0) == 0);
    measure(exchange, 1);
    await_peers();
}

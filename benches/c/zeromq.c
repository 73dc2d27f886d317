/* The two-process exchange over ZeroMQ's REQ and REP. */
#include "bench.h"

#include <zmq.h>

static int addresses[2];
static void *requester;

static void receiver(int index) {
    (void)index;
    char address[64] = {0};
    void *context = zmq_ctx_new(), *replier = zmq_socket(context, ZMQ_REP);
    REQUIRE(zmq_bind(replier, "tcp://127.0.0.1:*") == 0);
    REQUIRE(zmq_getsockopt(replier, ZMQ_LAST_ENDPOINT, address, &(size_t){sizeof address}) == 0);
    REQUIRE(write(addresses[1], address, sizeof address) == sizeof address);
    for (uint64_t number = 0, more = 1; more; number++) {
        zmq_msg_t got;
        zmq_msg_init(&got);
        REQUIRE(zmq_msg_recv(&got, replier, 0) >= 0 && zmq_send(replier, "k", 1, 0) == 1);
        more = (uint64_t)check(zmq_msg_data(&got), zmq_msg_size(&got), number);
        zmq_msg_close(&got);
    }
    zmq_close(replier);
    zmq_ctx_term(context);
}

static void exchange(uint64_t number) {
    char ack;
    stamp(number);
    REQUIRE(zmq_send(requester, message, bytes, 0) >= 0 && zmq_recv(requester, &ack, 1, 0) == 1);
}

int main(int argc, char **argv) {
    char address[64];
    read_arguments(argc, argv);
    REQUIRE(pipe(addresses) == 0);
    spawn(receiver, 0);
    REQUIRE(read(addresses[0], address, sizeof address) == sizeof address);
    requester = zmq_socket(zmq_ctx_new(), ZMQ_REQ);
    REQUIRE(zmq_connect(requester, address) == 0);
    measure(exchange, 1);
    await_peers();
}

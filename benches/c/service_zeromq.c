/* The echo service on ZeroMQ's ROUTER and DEALER. A process's clients share one context. */
#include "service.h"

#include <zmq.h>

static void serve(int seats) {
    char address[ADDRESS_BYTES];
    void *router = zmq_socket(zmq_ctx_new(), ZMQ_ROUTER);
    (void)seats;
    REQUIRE(zmq_bind(router, "tcp://127.0.0.1:*") == 0);
    REQUIRE(zmq_getsockopt(router, ZMQ_LAST_ENDPOINT, address, &(size_t){sizeof address}) == 0);
    announce(address);
    for (zmq_msg_t who, what;;) {
        zmq_msg_init(&who);
        zmq_msg_init(&what);
        REQUIRE(zmq_msg_recv(&who, router, 0) >= 0 && zmq_msg_recv(&what, router, 0) >= 0);
        REQUIRE(zmq_msg_send(&who, router, ZMQ_SNDMORE) >= 0 && zmq_msg_send(&what, router, 0) >= 0);
    }
}

static void *join(const char *address) {
    static void *context;
    if (!context) REQUIRE((context = zmq_ctx_new()) && zmq_ctx_set(context, ZMQ_MAX_SOCKETS, 4096) == 0);
    void *dealer = zmq_socket(context, ZMQ_DEALER);
    REQUIRE(dealer && zmq_connect(dealer, address) == 0);
    return dealer;
}

static void call(void *dealer, uint64_t number) {
    stamp(number);
    REQUIRE(zmq_send(dealer, message, bytes, 0) >= 0);
    memset(message, 0, bytes);
    check(message, (size_t)zmq_recv(dealer, message, bytes, 0), number);
}

static void await_more(void *dealer) {
    (void)dealer;
}

static void leave(void *dealer) {
    zmq_close(dealer);
}

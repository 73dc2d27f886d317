/* The streams on ZeroMQ: PUSH and PULL, XPUB that drops nothing and SUB, or PAIR. */
#include "stream.h"

#include <zmq.h>

static void *context, *input, *output;
static zmq_msg_t received;

static void *open_socket(int type) {
    void *socket = zmq_socket(context, type);
    REQUIRE(socket && zmq_setsockopt(socket, ZMQ_SNDHWM, &queue_length, sizeof(int)) == 0);
    REQUIRE(zmq_setsockopt(socket, ZMQ_RCVHWM, &queue_length, sizeof(int)) == 0);
    return socket;
}

static void open_ends(const char *from, int outputs) {
    char address[ADDRESS_BYTES];
    REQUIRE((context = zmq_ctx_new()) && zmq_msg_init(&received) == 0);
    if (from) {
        input = output = open_socket(is_echo ? ZMQ_PAIR : is_fan ? ZMQ_SUB : ZMQ_PULL);
        REQUIRE(!is_fan || zmq_setsockopt(input, ZMQ_SUBSCRIBE, "", 0) == 0);
        REQUIRE(zmq_connect(input, from) == 0);
    }
    if (!outputs) return;
    output = open_socket(is_echo ? ZMQ_PAIR : is_fan ? ZMQ_XPUB : ZMQ_PUSH);
    if (!from) input = output;
    REQUIRE(!is_fan || zmq_setsockopt(output, ZMQ_XPUB_NODROP, &(int){1}, sizeof(int)) == 0);
    REQUIRE(!is_fan || zmq_setsockopt(output, ZMQ_XPUB_VERBOSE, &(int){1}, sizeof(int)) == 0);
    REQUIRE(zmq_bind(output, "tcp://127.0.0.1:*") == 0);
    REQUIRE(zmq_getsockopt(output, ZMQ_LAST_ENDPOINT, address, &(size_t){sizeof address}) == 0);
    announce(address);
    for (int i = 0; is_fan && i < outputs; i++) REQUIRE(zmq_msg_recv(&received, output, 0) >= 0);
}

static void send_one(const uint8_t *data, size_t length) {
    REQUIRE(zmq_send(output, data, length, 0) >= 0);
}

static const uint8_t *receive_one(size_t *length) {
    REQUIRE(zmq_msg_recv(&received, input, 0) >= 0);
    *length = zmq_msg_size(&received);
    return zmq_msg_data(&received);
}

static void close_ends(void) {
    REQUIRE(zmq_close(output) == 0 && (input == output || zmq_close(input) == 0));
    REQUIRE(zmq_ctx_term(context) == 0);
}

/* A stream of numbers through a queue, of which none is lost at the end:
 *
 *     stream receive 127.0.0.1:7000
 *     stream send '127.0.0.1:7000?queue=1000'
 */
#include "pair.h"

static void send_numbers(Connector *c) {
    for (int number = 1; number <= 10000; number++) {
        must(connector_put(c, INPUT, &number, sizeof number));
        must(connector_sync(c, TIMEOUT_MS)); /* waits only while the queue is full */
    }
    must(connector_flush(c, TIMEOUT_MS)); /* the receiver's rounds have taken them all */
    connector_destroy(c);
}

static void receive_numbers(Connector *c) {
    int count = 0;
    for (;; count++) {
        must(connector_get(c, OUTPUT));
        int result = connector_sync(c, TIMEOUT_MS);
        if (result == CONNECTOR_ERR_CLOSED) break; /* only after the last message */
        must(result);
    }
    printf("got %d messages\n", count);
    connector_destroy(c);
}

int main(int argc, char **argv) {
    int sends = is_sender(argc, argv);
    (sends ? send_numbers : receive_numbers)(hello_peer(sends, argv[2]));
    return 0;
}

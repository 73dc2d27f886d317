/* A message, and a second round that shows that the receiver has dealt with it:
 *
 *     confirm receive 127.0.0.1:7000
 *     confirm send 127.0.0.1:7000
 */
#include "pair.h"

static void send_and_confirm(Connector *c) {
    put_text(c, INPUT, "hello");
    must(connector_sync(c, TIMEOUT_MS));
    puts("committed"); /* the receiver may yet die without having seen it */
    fflush(stdout);
    must(connector_sync(c, TIMEOUT_MS)); /* an empty batch */
    puts("confirmed");
}

static void receive_and_confirm(Connector *c) {
    must(connector_get(c, OUTPUT));
    must(connector_sync(c, TIMEOUT_MS));
    print_gotten(c, OUTPUT, "got ");
    must(connector_sync(c, TIMEOUT_MS)); /* only once the message has been dealt with */
}

int main(int argc, char **argv) {
    int sends = is_sender(argc, argv);
    Connector *c = hello_peer(sends, argv[2]);
    (sends ? send_and_confirm : receive_and_confirm)(c);
    connector_destroy(c);
    return 0;
}

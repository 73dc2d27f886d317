/* One message from one process to another. In two terminals, in either order:
 *
 *     hello receive 127.0.0.1:7000
 *     hello send 127.0.0.1:7000
 */
#include "example.h"

enum { INPUT, OUTPUT }; /* the ports of pdl/hello.pdl, in order */

static void send_hello(Connector *c, const char *address) {
    must(connector_bind_native(c, INPUT));
    must(connector_bind_active(c, OUTPUT, address));
    must(connector_connect(c, TIMEOUT_MS));

    must(connector_put(c, INPUT, "hello", 5));
    must(connector_sync(c, TIMEOUT_MS));
    puts("the round has committed");
}

static void receive_hello(Connector *c, const char *address) {
    must(connector_bind_passive(c, INPUT, address));
    must(connector_bind_native(c, OUTPUT));
    printf("listening on %s\n", connector_local_address(c, INPUT));
    fflush(stdout);
    must(connector_connect(c, TIMEOUT_MS));

    const uint8_t *message;
    size_t length;
    must(connector_get(c, OUTPUT));
    must(connector_sync(c, TIMEOUT_MS));
    must(connector_gotten(c, OUTPUT, &message, &length));
    printf("got %.*s\n", (int)length, (const char *)message);
}

int main(int argc, char **argv) {
    if (argc != 3 || (strcmp(argv[1], "send") != 0 && strcmp(argv[1], "receive") != 0)) {
        fputs("usage: hello send|receive HOST:PORT\n", stderr);
        return 2;
    }
    Connector *c = connector_new();
    must(connector_configure_file(c, "pdl/hello.pdl", NULL));
    if (strcmp(argv[1], "send") == 0) {
        send_hello(c, argv[2]);
    } else {
        receive_hello(c, argv[2]);
    }
    connector_destroy(c);
    return 0;
}

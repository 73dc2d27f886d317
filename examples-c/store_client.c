/* Sends each line of standard input to a store_server, and prints its answer: store_client ADDRESS */
#include "service.h"

enum { REQUEST, ANSWER, TO_SERVER, FROM_SERVER };

int main(int argc, char **argv) {
    if (argc != 2) {
        fputs("usage: store_client ADDRESS\n", stderr);
        return 2;
    }
    Connector *c = connector_new();
    must(connector_configure_file(c, "pdl/store.pdl", "client"));
    must(connector_bind_native(c, REQUEST));
    must(connector_bind_native(c, ANSWER));
    must(connector_bind_active(c, TO_SERVER, argv[1]));
    must(connector_bind_active(c, FROM_SERVER, argv[1]));
    must(connector_connect(c, TIMEOUT_MS));

    char line[1024];
    while (fgets(line, sizeof line, stdin)) {
        put_text(c, REQUEST, line);
        must(connector_sync(c, TIMEOUT_MS)); /* the server has committed the request */
        must(connector_get(c, ANSWER));
        must(connector_sync(c, TIMEOUT_MS));
        gotten_text(c, ANSWER, line, sizeof line);
        fputs(line, stdout);
        fflush(stdout);
    }
    connector_destroy(c);
    return 0;
}

/* backlog ADDRESS MODE: puts 500 numbers into an nfifo, says so, flushes, and is destroyed. */
#include "check.h"

#define BUFFER \
    "import std.reo; composite main(in input, out output) { new nfifo(input, output, 500); }"

enum { COUNT = 500 };

int main(int argc, char **argv) {
    CHECK(argc == 3);
    Connector *c = connector_new();
    OK(connector_set_option(c, "mode", argv[2]));
    OK(connector_configure(c, BUFFER, NULL));
    OK(connector_bind_native(c, 0));
    OK(connector_bind_active(c, 1, argv[1]));
    CHECK(connector_rounds(c) == 0);
    FAILS(connector_flush(c, 0), CONNECTOR_ERR_STATE, "not connected");
    FAILS(connector_flush(NULL, 0), CONNECTOR_ERR_ARGUMENT, "NULL");
    CHECK(connector_rounds(NULL) == CONNECTOR_ERR_ARGUMENT);
    OK(connector_connect(c, PATIENCE_MS));

    for (int number = 0; number < COUNT; number++) {
        char text[16];
        OK(connector_put(c, 0, text, sprintf(text, "%d", number)));
        OK(connector_sync(c, PATIENCE_MS));
    }
    FAILS(connector_flush(c, 0), CONNECTOR_ERR_TIMEOUT, "for port `output`");
    puts("put");
    fflush(stdout);

    OK(connector_flush(c, PATIENCE_MS));
    OK(connector_flush(c, 0));
    CHECK(connector_rounds(c) > COUNT);
    connector_destroy(c);
    return 0;
}

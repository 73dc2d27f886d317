/* last_word ADDRESS LENGTH exit|destroy: sends one message, and is gone at once. */
#include "check.h"

#include <unistd.h>

int main(int argc, char **argv) {
    CHECK(argc == 4);
    size_t length = strtoul(argv[2], NULL, 10);
    char *message = malloc(length + 1);
    memset(message, 'x', length);

    Connector *c = sender(argv[1]);
    OK(connector_connect(c, PATIENCE_MS));
    OK(connector_put(c, 0, message, length));
    OK(connector_sync(c, PATIENCE_MS));
    if (strcmp(argv[3], "destroy") == 0) connector_destroy(c);
    _exit(0);
}

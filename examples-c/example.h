/* What the examples share. Run them from the top of the repository, where pdl/ is. */
#ifndef EXAMPLE_H
#define EXAMPLE_H

#include <reowolf.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { TIMEOUT_MS = 30000 };

/* Passes a result on, or exits with the sentence for its error. */
static inline int must(int result) {
    if (result < 0) {
        fprintf(stderr, "%s\n", connector_error_message());
        exit(1);
    }
    return result;
}

static inline void put_text(Connector *c, unsigned port, const char *text) {
    must(connector_put(c, port, text, strlen(text)));
}

/* Prints a line that ends in what the last sync got on a port. */
static inline void print_gotten(Connector *c, unsigned port, const char *before) {
    const uint8_t *message;
    size_t length;
    must(connector_gotten(c, port, &message, &length));
    printf("%s%.*s\n", before, (int)length, (const char *)message);
    fflush(stdout);
}

#endif

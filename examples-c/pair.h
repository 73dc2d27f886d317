/* What the examples share that have a sender and a receiver, which both run pdl/hello.pdl. */
#ifndef PAIR_H
#define PAIR_H

#include "example.h"

enum { INPUT, OUTPUT }; /* the ports of pdl/hello.pdl, in order */

/* Reads the command line, or exits. */
static inline int is_sender(int argc, char **argv) {
    if (argc != 3 || (strcmp(argv[1], "send") != 0 && strcmp(argv[1], "receive") != 0)) {
        fprintf(stderr, "usage: %s send|receive ADDRESS\n", argv[0]);
        exit(2);
    }
    return strcmp(argv[1], "send") == 0;
}

/* A connected sender that dials `address`, or a receiver that listens on it. */
static inline Connector *hello_peer(int sends, const char *address) {
    Connector *c = connector_new();
    must(connector_configure_file(c, "pdl/hello.pdl", NULL));
    must(connector_bind_native(c, sends ? INPUT : OUTPUT));
    if (sends) {
        must(connector_bind_active(c, OUTPUT, address));
    } else {
        must(connector_bind_passive(c, INPUT, address));
        printf("listening on %s\n", connector_local_address(c, INPUT));
        fflush(stdout);
    }
    must(connector_connect(c, TIMEOUT_MS));
    return c;
}

#endif

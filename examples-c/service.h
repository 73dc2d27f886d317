/* For examples whose partners come and go. */
#ifndef SERVICE_H
#define SERVICE_H

#include "example.h"

/* Makes `count` ports, from `first` on, open ports of one listener, and says where that is. */
static inline void listen_open(Connector *c, unsigned first, unsigned count, const char *address) {
    char open[300];
    for (unsigned port = first; port < first + count; port++) {
        snprintf(open, sizeof open, "%s%copen", address, strchr(address, '?') ? '&' : '?');
        must(connector_bind_passive(c, port, open));
        address = connector_local_address(c, first); /* with the number that port 0 stood for */
    }
    printf("listening on %s\n", address);
    fflush(stdout);
}

/* Copies what the last sync got on a port, as a string. What does not fit is left out. */
static inline void gotten_text(Connector *c, unsigned port, char *text, size_t size) {
    const uint8_t *message;
    size_t length;
    must(connector_gotten(c, port, &message, &length));
    snprintf(text, size, "%.*s", (int)(length < size ? length : size), (const char *)message);
}

#endif

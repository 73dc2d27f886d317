/* Assertions for the tests' C programs. Include it first. */
#ifndef CHECK_H
#define CHECK_H

#define _GNU_SOURCE
#include <reowolf.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { PATIENCE_MS = 60000, BRIEFLY_MS = 50 };

/* Passes messages from port 0 to port 1. */
#define FORWARD "import std.reo; composite main(in input, out output) { new sync(input, output); }"

#define CHECK(condition) check(!!(condition), 1, "", #condition, __FILE__, __LINE__)
#define OK(call) check((call), CONNECTOR_OK, "", #call, __FILE__, __LINE__)
#define RETURNS(call, result) check((call), (result), "", #call, __FILE__, __LINE__)
/* The call returns `code`, with a sentence that contains `words`. */
#define FAILS(call, code, words) check((call), (code), (words), #call, __FILE__, __LINE__)

static inline void check(int result, int wanted, const char *words, const char *call,
                         const char *file, int line) {
    const char *message = connector_error_message();
    if (result != wanted || !strstr(message, words)) {
        fprintf(stderr, "%s:%d: %s gave %d, not %d \"%s\"; the last error is: %s\n", file, line,
                call, result, wanted, words, message);
        exit(1);
    }
}

/* Whether the last sync got exactly these bytes on the port. */
static inline int got(Connector *c, unsigned port, const void *wanted, size_t wanted_length) {
    const uint8_t *message;
    size_t length;
    OK(connector_gotten(c, port, &message, &length));
    return length == wanted_length && memcmp(message, wanted, length) == 0;
}

/* Not yet connected: puts on port 0, and dials `address` with port 1. */
static inline Connector *sender(const char *address) {
    Connector *c = connector_new();
    OK(connector_configure(c, FORWARD, NULL));
    OK(connector_bind_native(c, 0));
    OK(connector_bind_active(c, 1, address));
    return c;
}

/* Not yet connected: listens on `address` with port 0, and gets on port 1. */
static inline Connector *receiver(const char *address) {
    Connector *c = connector_new();
    OK(connector_configure(c, FORWARD, NULL));
    OK(connector_bind_passive(c, 0, address));
    OK(connector_bind_native(c, 1));
    return c;
}

#endif

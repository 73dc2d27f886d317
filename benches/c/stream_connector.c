/* The streams through the public C API, with a put or a get and a sync for each message. A QUEUE of 0
 * gives ordinary links. The variants are `shm`, `filter` for a sender whose protocol reads each message,
 * and `publisher` for std.peer's on open ports in place of a replicator. */
#include "stream.h"

#include <reowolf.h>

#define OK(call) REQUIRE((call) >= 0 || (fprintf(stderr, "%s\n", connector_error_message()), 0))
#define TIMEOUT_MS 20000

static const char PROTOCOLS[] =
    "import std.reo; import std.peer;"
    "composite both(in a, out b, in c, out d) { new sync(a, b); new sync(c, d); }"
    "primitive filter(in a, out b) {"
    "    while (true) synchronous {"
    "        if (fires(a)) {"
    "            msg m = get(a);"
    "            if (m[m.length - 1] == 0x5A) put(b, m);"
    "        }"
    "    }"
    "}";

static Connector *c;
static unsigned gotten_at;

static void listen_at(unsigned first, unsigned count, const char *open) {
    char place[ADDRESS_BYTES] = "127.0.0.1:0", address[2 * ADDRESS_BYTES];
    if (!strcmp(variant, "shm")) snprintf(place, sizeof place, "shm://stream-%d", (int)getpid());
    for (unsigned port = first; port < first + count; port++) {
        snprintf(address, sizeof address, queue_length ? "%s?queue=%d%s" : "%s", place, queue_length, open);
        OK(connector_bind_passive(c, port, address));
        const char *local = connector_local_address(c, port);
        snprintf(place, sizeof place, "%.*s", (int)strcspn(local, "?"), local);
    }
    announce(place);
}

static void open_ends(const char *from, int outputs) {
    char main[64];
    int is_open = !from && !strcmp(variant, "publisher"), has_both = is_echo || (from && outputs);
    if (is_open) snprintf(main, sizeof main, "publisher(subscribers=%d, backlog=1)", outputs);
    else if (is_fan && !from) snprintf(main, sizeof main, "replicator(outputs=%d)", outputs);
    else strcpy(main, has_both ? "both" : !from && !strcmp(variant, "filter") ? "filter" : "sync");
    c = connector_new();
    OK(connector_configure(c, PROTOCOLS, main));
    gotten_at = has_both ? 3 : 1;
    if (outputs || is_echo) OK(connector_bind_native(c, 0));
    if (from || is_echo) OK(connector_bind_native(c, gotten_at));
    if (from && is_echo) OK(connector_bind_active(c, 1, from));
    if (from) OK(connector_bind_active(c, gotten_at - 1, from));
    if (outputs) listen_at(1, is_echo ? 2 : (unsigned)outputs, is_open ? "&open" : "");
    OK(connector_connect(c, TIMEOUT_MS));
    for (int port = 1; is_open && port <= outputs; port++) {
        while (connector_partner(c, (unsigned)port) == 0) usleep(200);
    }
}

static void send_one(const uint8_t *data, size_t length) {
    OK(connector_put(c, 0, data, length));
    OK(connector_sync(c, TIMEOUT_MS));
}

static const uint8_t *receive_one(size_t *length) {
    const uint8_t *got;
    OK(connector_get(c, gotten_at));
    OK(connector_sync(c, TIMEOUT_MS));
    OK(connector_gotten(c, gotten_at, &got, length));
    return got;
}

static void close_ends(void) {
    if (!strcmp(variant, "publisher")) OK(connector_flush(c, TIMEOUT_MS));
    connector_destroy(c);
}

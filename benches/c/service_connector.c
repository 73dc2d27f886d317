/* The echo service on a switchboard, through the public C API. */
#include "service.h"

#include <reowolf.h>

#define OK(call) REQUIRE((call) >= 0 || (fprintf(stderr, "%s\n", connector_error_message()), 0))
#define TIMEOUT_MS 20000

enum { REQUEST, TO_SERVER, FROM_SERVER, REPLY };
static const char CLIENT[] =
    "import std.reo;"
    "composite main(in request, out to_server, in from_server, out reply) {"
    "    new sync(request, to_server);"
    "    new sync(from_server, reply);"
    "}";

static void serve(int seats) {
    char main[128], address[ADDRESS_BYTES + 8] = "127.0.0.1:0?open";
    unsigned events = 2 * (unsigned)seats, replies = events + 1;
    Connector *c = connector_new();
    snprintf(main, sizeof main, "switchboard(from_clients=%d, to_clients=%d, backlog=16)", seats, seats);
    OK(connector_set_option(c, "mode", "preemptive"));
    OK(connector_configure(c, "import std.peer;", main));
    OK(connector_bind_passive(c, 0, address));
    snprintf(address, sizeof address, "%s?open", connector_local_address(c, 0));
    for (unsigned port = 1; port < events; port++) OK(connector_bind_passive(c, port, address));
    OK(connector_bind_native(c, events));
    OK(connector_bind_native(c, replies));
    OK(connector_connect(c, TIMEOUT_MS));
    announce(connector_local_address(c, 0));
    for (;;) {
        const uint8_t *event;
        size_t length;
        OK(connector_get(c, events));
        OK(connector_sync(c, -1));
        OK(connector_gotten(c, events, &event, &length));
        if (event[0] != 'M') continue;
        OK(connector_put(c, replies, event, length));
        OK(connector_sync(c, -1));
    }
}

static void *join(const char *place) {
    char address[2 * ADDRESS_BYTES];
    snprintf(address, sizeof address, "%s%s", place, is_queued ? "?queue=16" : "");
    Connector *c = connector_new();
    OK(connector_configure(c, CLIENT, NULL));
    OK(connector_bind_native(c, REQUEST));
    OK(connector_bind_active(c, TO_SERVER, address));
    OK(connector_bind_active(c, FROM_SERVER, address));
    OK(connector_bind_native(c, REPLY));
    OK(connector_connect(c, TIMEOUT_MS));
    return c;
}

static void call(void *c, uint64_t number) {
    const uint8_t *got;
    size_t length;
    stamp(number);
    OK(connector_put(c, REQUEST, message, bytes));
    OK(connector_sync(c, TIMEOUT_MS));
    OK(connector_get(c, REPLY));
    OK(connector_sync(c, TIMEOUT_MS));
    OK(connector_gotten(c, REPLY, &got, &length));
    check(got, length, number);
}

static void await_more(void *c) {
    OK(connector_get(c, REPLY));
    OK(connector_sync_start(c, -1));
}

static void leave(void *c) {
    connector_destroy(c);
}

/* The trade of pdl/trade.pdl, through the public C API. */
#include "trade.h"

#include <reowolf.h>

#define OK(call) REQUIRE((call) >= 0 || (fprintf(stderr, "%s\n", connector_error_message()), 0))

enum { GIVE, WANT, GOT, NEXT, PREVIOUS };

static Connector *c;

static void listen_for_previous(char address[ADDRESS_BYTES]) {
    c = connector_new();
    if (!polls) OK(connector_set_option(c, "spin_us", "0"));
    OK(connector_configure_file(c, "pdl/trade.pdl", "party"));
    for (unsigned port = GIVE; port <= GOT; port++) OK(connector_bind_native(c, port));
    OK(connector_bind_passive(c, PREVIOUS, "127.0.0.1:0"));
    snprintf(address, ADDRESS_BYTES, "%s", connector_local_address(c, PREVIOUS));
}

static void join_ring(const char *next) {
    OK(connector_bind_active(c, NEXT, next));
    OK(connector_connect(c, TIMEOUT_MS));
}

static const uint8_t *trade(const uint8_t *give, const uint8_t *want) {
    const uint8_t *got;
    size_t length;
    OK(connector_put(c, GIVE, give, bytes));
    OK(connector_put(c, WANT, want, bytes));
    OK(connector_get(c, GOT));
    int result = connector_sync(c, TIMEOUT_MS);
    if (result == CONNECTOR_ERR_NO_SOLUTION) return NULL;
    OK(result);
    OK(connector_gotten(c, GOT, &got, &length));
    REQUIRE(length == bytes);
    return got;
}

static void leave_ring(void) {
    connector_destroy(c);
}

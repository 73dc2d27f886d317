/* Connects from an event loop, and polls only when the descriptor says to. */
#include "check.h"

#include <poll.h>

static int is_readable(Connector *c, int within_ms) {
    struct pollfd fd = {.fd = connector_fd(c), .events = POLLIN};
    return poll(&fd, 1, within_ms) == 1;
}

static int finish(Connector *c, int (*poll_call)(Connector *)) {
    int result;
    do CHECK(is_readable(c, PATIENCE_MS));
    while ((result = poll_call(c)) == CONNECTOR_ERR_WOULD_BLOCK);
    return result;
}

static void pass_a_message(Connector *from, Connector *to) {
    OK(connector_put(from, 0, "hello", 5));
    OK(connector_sync_start(from, PATIENCE_MS));
    OK(connector_get(to, 1));
    OK(connector_sync(to, PATIENCE_MS));
    OK(finish(from, connector_sync_poll));
    CHECK(got(to, 1, "hello", 5));
}

static void every_result_wakes_the_loop(void) {
    Connector *to = receiver("127.0.0.1:0");
    FAILS(connector_connect_poll(to), CONNECTOR_ERR_STATE, "start one");
    OK(connector_connect_start(to, BRIEFLY_MS));
    FAILS(finish(to, connector_connect_poll), CONNECTOR_ERR_TIMEOUT, "no partner came for");
    FAILS(connector_connect_poll(to), CONNECTOR_ERR_STATE, "start one");
    CHECK(!is_readable(to, 0));

    OK(connector_connect_start(to, -1));
    OK(connector_interrupt(to));
    FAILS(finish(to, connector_connect_poll), CONNECTOR_ERR_INTERRUPTED, "connect");

    OK(connector_connect_start(to, -1));
    FAILS(connector_connect_poll(to), CONNECTOR_ERR_WOULD_BLOCK, "poll again");
    CHECK(!is_readable(to, BRIEFLY_MS));
    FAILS(connector_connect_start(to, -1), CONNECTOR_ERR_STATE, "poll it");
    FAILS(connector_connect(to, -1), CONNECTOR_ERR_STATE, "poll it");
    FAILS(connector_get(to, 1), CONNECTOR_ERR_STATE, "poll it");
    FAILS(connector_sync_poll(to), CONNECTOR_ERR_STATE, "start a sync");

    char wrong[128];
    snprintf(wrong, sizeof wrong, "%s/other", connector_local_address(to, 0));
    Connector *stranger = sender(wrong);
    OK(connector_connect_start(stranger, -1));
    FAILS(finish(stranger, connector_connect_poll), CONNECTOR_ERR_REFUSED, "other");
    connector_destroy(stranger);

    Connector *from = sender(connector_local_address(to, 0));
    OK(connector_connect_start(from, -1));
    OK(finish(from, connector_connect_poll));
    OK(finish(to, connector_connect_poll));
    CHECK(!is_readable(to, BRIEFLY_MS) && !is_readable(from, 0));
    FAILS(connector_connect_start(to, -1), CONNECTOR_ERR_STATE, "connected already");
    pass_a_message(from, to);
    connector_destroy(from);
    connector_destroy(to);
}

static void a_connector_without_links_connects_too(void) {
    Connector *c = connector_new();
    OK(connector_configure(c, FORWARD, NULL));
    OK(connector_bind_native(c, 0));
    FAILS(connector_connect_start(c, -1), CONNECTOR_ERR_STATE, "output");
    OK(connector_bind_native(c, 1));
    OK(connector_connect_start(c, -1));
    OK(finish(c, connector_connect_poll));
    CHECK(!is_readable(c, 0));
    connector_destroy(c);
}

static void a_connector_may_be_destroyed_meanwhile(void) {
    Connector *c = receiver("127.0.0.1:0");
    OK(connector_connect_start(c, -1));
    connector_destroy(c);
}

int main(void) {
    every_result_wakes_the_loop();
    a_connector_without_links_connects_too();
    a_connector_may_be_destroyed_meanwhile();
    return 0;
}

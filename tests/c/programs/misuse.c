/* One connector is misused at every stage of its life, and still completes its rounds. */
#include "check.h"

#define ARGUMENT(call, words) FAILS(call, CONNECTOR_ERR_ARGUMENT, words)
#define STATE(call, words) FAILS(call, CONNECTOR_ERR_STATE, words)
#define PORT(call, words) FAILS(call, CONNECTOR_ERR_PORT, words)

static const uint8_t *message;
static size_t length = 77;

static void without_a_connector(void) {
    CHECK(connector_error_message() != NULL);
    connector_destroy(NULL);
    ARGUMENT(connector_set_option(NULL, "mode", "preemptive"), "NULL");
    ARGUMENT(connector_register_module(NULL, "a", ""), "NULL");
    ARGUMENT(connector_configure(NULL, FORWARD, NULL), "NULL");
    ARGUMENT(connector_configure_file(NULL, "pdl/hello.pdl", NULL), "NULL");
    ARGUMENT(connector_port(NULL, "input"), "NULL");
    ARGUMENT(connector_port_count(NULL), "NULL");
    ARGUMENT(connector_bind_native(NULL, 0), "NULL");
    ARGUMENT(connector_bind_passive(NULL, 0, "127.0.0.1:0"), "NULL");
    ARGUMENT(connector_bind_active(NULL, 0, "127.0.0.1:0"), "NULL");
    CHECK(connector_local_address(NULL, 0) == NULL);
    ARGUMENT(connector_connect(NULL, 0), "NULL");
    ARGUMENT(connector_put(NULL, 0, "", 0), "NULL");
    ARGUMENT(connector_get(NULL, 0), "NULL");
    ARGUMENT(connector_next_batch(NULL), "NULL");
    ARGUMENT(connector_sync(NULL, 0), "NULL");
    ARGUMENT(connector_gotten(NULL, 0, &message, &length), "NULL");
    ARGUMENT(connector_close_port(NULL, 0), "NULL");
    ARGUMENT(connector_fd(NULL), "NULL");
    ARGUMENT(connector_connect_start(NULL, 0), "NULL");
    ARGUMENT(connector_connect_poll(NULL), "NULL");
    ARGUMENT(connector_sync_start(NULL, 0), "NULL");
    ARGUMENT(connector_sync_poll(NULL), "NULL");
    ARGUMENT(connector_interrupt(NULL), "NULL");
    CHECK(connector_describe(NULL) == NULL);
}

static void configuring(Connector *c) {
    STATE(connector_port(c, "input"), "configure");
    STATE(connector_bind_native(c, 0), "configure");
    STATE(connector_connect(c, 0), "configure");
    ARGUMENT(connector_set_option(c, NULL, "1"), "NULL");
    ARGUMENT(connector_set_option(c, "mode", NULL), "NULL");
    ARGUMENT(connector_set_option(c, "max_step", "1"), "max_steps");
    ARGUMENT(connector_set_option(c, "mode", "eager"), "preemptive");
    ARGUMENT(connector_set_option(c, "spin_us", "-1"), "spin_us");
    ARGUMENT(connector_set_option(c, "\xff", "1"), "UTF-8");
    OK(connector_set_option(c, "max_message_bytes", "4"));
    ARGUMENT(connector_register_module(c, "std.reo", ""), "built in");
    ARGUMENT(connector_register_module(c, "a/b", ""), "a/b");
    ARGUMENT(connector_configure(c, NULL, NULL), "NULL");
    FAILS(connector_configure(c, "primitive main(in a) {\n oops; }", NULL), CONNECTOR_ERR_PDL, ":2:");
    FAILS(connector_configure(c, FORWARD, "absent"), CONNECTOR_ERR_PDL, "absent");
    FAILS(connector_configure_file(c, "pdl/absent.pdl", NULL), CONNECTOR_ERR_IO, "pdl/absent.pdl");
    OK(connector_configure(c, FORWARD, NULL));
    STATE(connector_configure(c, FORWARD, NULL), "already");
    STATE(connector_register_module(c, "a", ""), "already");
}

static void binding(Connector *c) {
    RETURNS(connector_port_count(c), 2);
    RETURNS(connector_port(c, "output"), 1);
    PORT(connector_port(c, "outpot"), "`output`");
    PORT(connector_bind_native(c, 2), "no port 2");
    PORT(connector_bind_native(c, (unsigned)-1), "no port");
    ARGUMENT(connector_bind_passive(c, 0, NULL), "NULL");
    ARGUMENT(connector_bind_passive(c, 0, "127.0.0.1"), "127.0.0.1");
    ARGUMENT(connector_bind_active(c, 0, "127.0.0.1:0"), "port number");

    Connector *other = receiver("127.0.0.1:0");
    const char *taken = connector_local_address(other, 0);
    FAILS(connector_bind_passive(c, 0, taken), CONNECTOR_ERR_IO, taken);
    CHECK(connector_local_address(other, 0) == taken);
    connector_destroy(other);

    OK(connector_bind_native(c, 0));
    PORT(connector_bind_native(c, 0), "`input`");
    PORT(connector_bind_passive(c, 0, "127.0.0.1:0"), "`input`");
    CHECK(connector_local_address(c, 0) == NULL);
    STATE(connector_connect(c, 0), "`output`");
    OK(connector_bind_native(c, 1));
    STATE(connector_put(c, 0, "a", 1), "connect");
    STATE(connector_sync(c, 0), "connect");
    OK(connector_connect(c, PATIENCE_MS));
    STATE(connector_connect(c, 0), "already");
    STATE(connector_bind_native(c, 0), "before connect");
    STATE(connector_set_option(c, "mode", "preemptive"), "before connect");
}

static void staging(Connector *c) {
    PORT(connector_gotten(c, 1, &message, &length), "`output`");
    CHECK(message == NULL && length == 77);
    PORT(connector_put(c, 1, "a", 1), "`output`");
    PORT(connector_get(c, 0), "`input`");
    PORT(connector_get(c, 2), "no port 2");
    ARGUMENT(connector_put(c, 0, NULL, 1), "NULL");
    FAILS(connector_put(c, 0, "large", 5), CONNECTOR_ERR_LIMIT, "max_message_bytes");
    FAILS(connector_put(c, 0, "a", SIZE_MAX), CONNECTOR_ERR_LIMIT, "max_message_bytes");
    OK(connector_put(c, 0, "kept", 4));
    PORT(connector_put(c, 0, "lost", 4), "already");
    OK(connector_get(c, 1));
    PORT(connector_get(c, 1), "already");
    PORT(connector_close_port(c, 1), "staged");
    STATE(connector_sync_poll(c), "start");
    OK(connector_sync(c, INT64_MAX));
    CHECK(got(c, 1, "kept", 4));
    ARGUMENT(connector_gotten(c, 1, NULL, &length), "NULL");
    PORT(connector_gotten(c, 0, &message, &length), "`input`");

    OK(connector_put(c, 0, NULL, 0));
    OK(connector_get(c, 1));
    CHECK(got(c, 1, "kept", 4));
    OK(connector_sync_start(c, -1));
    STATE(connector_get(c, 1), "round is open");
    STATE(connector_sync(c, 0), "round is open");
    OK(connector_sync_poll(c));
    CHECK(got(c, 1, "", 0));

    OK(connector_close_port(c, 0));
    PORT(connector_put(c, 0, "a", 1), "closed");
    OK(connector_get(c, 1));
    RETURNS(connector_sync(c, -1), CONNECTOR_ERR_NO_SOLUTION);
    PORT(connector_gotten(c, 1, &message, &length), "`output`");
}

static void describing(Connector *silent) {
    CHECK(!connector_describe(silent) && strstr(connector_error_message(), "`share`"));
    Connector *c = connector_new();
    ARGUMENT(connector_set_option(c, "share", "all"), "`optimize`");
    ARGUMENT(connector_set_option(c, "peer_name", "two words"), "a letter");
    OK(connector_set_option(c, "share", "describe"));
    OK(connector_set_option(c, "peer_name", "ann"));
    OK(connector_configure(c, FORWARD, NULL));
    OK(connector_bind_native(c, 0));
    OK(connector_bind_native(c, 1));
    CHECK(!connector_describe(c) && strstr(connector_error_message(), "not connected"));
    OK(connector_connect(c, PATIENCE_MS));
    const char *text = connector_describe(c);
    CHECK(text && connector_describe(c) == text && strstr(text, "\n#peer ann\n"));

    Connector *whole = connector_new();
    OK(connector_configure(whole, text, NULL));
    RETURNS(connector_port(whole, "ann_output"), 1);
    connector_destroy(whole);
    connector_destroy(c);
}

int main(void) {
    without_a_connector();
    Connector *c = connector_new();
    configuring(c);
    binding(c);
    staging(c);
    describing(c);
    connector_destroy(c);
    return 0;
}

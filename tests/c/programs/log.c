/* The callback gets the lines up to its level, and none once it is removed. */
#include "check.h"

static void count(void *context, int level, const char *line) {
    if (level == CONNECTOR_LOG_DEBUG && strstr(line, "127.0.0.1:")) {
        __atomic_add_fetch((int *)context, 1, __ATOMIC_SEQ_CST);
    }
}

static void dial_self(void) {
    Connector *c = connector_new();
    OK(connector_configure(c, FORWARD, NULL));
    OK(connector_bind_passive(c, 0, "127.0.0.1:0"));
    OK(connector_bind_active(c, 1, connector_local_address(c, 0)));
    OK(connector_connect(c, PATIENCE_MS));
    connector_destroy(c);
}

int main(void) {
    int lines = 0;
    FAILS(connector_set_log_callback(count, &lines, 9), CONNECTOR_ERR_ARGUMENT, "level 9");
    OK(connector_set_log_callback(count, &lines, CONNECTOR_LOG_INFO));
    dial_self();
    CHECK(lines == 0);

    OK(connector_set_log_callback(count, &lines, CONNECTOR_LOG_DEBUG));
    dial_self();
    CHECK(lines > 0);

    lines = 0;
    OK(connector_set_log_callback(NULL, NULL, 0));
    dial_self();
    CHECK(lines == 0);
    return 0;
}

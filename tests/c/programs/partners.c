/* The partner calls, at an open port whose client is in this process too. */
#include "check.h"

#include <unistd.h>

enum { INPUT, OUTPUT };

static int64_t next_partner(Connector *c, int64_t last) {
    for (int waited_ms = 0; waited_ms < PATIENCE_MS; waited_ms++) {
        int64_t partner = connector_partner(c, INPUT);
        if (partner > last) return partner;
        usleep(1000);
    }
    return 0;
}

int main(void) {
    Connector *server = receiver("127.0.0.1:0?open");
    CHECK(connector_partner(NULL, 0) == CONNECTOR_ERR_ARGUMENT);
    CHECK(connector_partner(server, 2) == CONNECTOR_ERR_PORT);
    CHECK(connector_partner(server, INPUT) == 0 && connector_partner(server, OUTPUT) == -1);
    CHECK(!connector_partner_name(NULL, 1) && !connector_partner_name(server, 1));
    FAILS(connector_drop_partner(server, 1), CONNECTOR_ERR_STATE, "not connected");
    FAILS(connector_set_option(server, "max_partner_rows", "0"), CONNECTOR_ERR_ARGUMENT, "from 1");
    OK(connector_connect(server, PATIENCE_MS));

    char address[100];
    CHECK(!strchr(connector_local_address(server, INPUT), '?'));
    snprintf(address, sizeof address, "%s?open", connector_local_address(server, INPUT));
    Connector *client = sender(address);
    OK(connector_connect(client, PATIENCE_MS));

    int64_t partner = 0;
    for (int turn = 0; turn < 5; turn++) {
        CHECK(partner = next_partner(server, partner));
        const char *name = connector_partner_name(server, partner);
        CHECK(name && connector_partner_name(server, partner) == name);
        OK(connector_drop_partner(server, partner));
        CHECK(strncmp(name, "127.0.0.1:", 10) == 0);
        CHECK(!connector_partner_name(server, partner));
        FAILS(connector_drop_partner(server, partner), CONNECTOR_ERR_ARGUMENT, "has gone");
    }
    connector_destroy(client);
    connector_destroy(server);
    return 0;
}

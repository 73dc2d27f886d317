/* A failed round changes nothing, and the next one works. */
#include "example.h"

enum { WITHDRAWAL, REMAINING }; /* the ports of pdl/recovery.pdl, in order */

static void withdraw(Connector *c, uint8_t amount) {
    must(connector_put(c, WITHDRAWAL, &amount, 1));
    must(connector_get(c, REMAINING));
    int result = connector_sync(c, TIMEOUT_MS);
    if (result == CONNECTOR_ERR_NO_SOLUTION) {
        printf("refused %d: %s\n", amount, connector_error_message());
        return;
    }
    must(result);

    const uint8_t *balance;
    size_t length;
    must(connector_gotten(c, REMAINING, &balance, &length));
    printf("withdrew %d, leaving %d\n", amount, balance[0]);
}

int main(void) {
    Connector *c = connector_new();
    must(connector_configure_file(c, "pdl/recovery.pdl", "account(balance=100)"));
    must(connector_bind_native(c, WITHDRAWAL));
    must(connector_bind_native(c, REMAINING));
    must(connector_connect(c, TIMEOUT_MS));

    withdraw(c, 60);
    withdraw(c, 50); /* the account subtracts this before it objects, and is rolled back */
    withdraw(c, 30);
    connector_destroy(c);
    return 0;
}

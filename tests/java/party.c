/* party GIVE WANT...: a party to pdl/trade.pdl, which makes one offer for each pair of arguments.
 * It prints its own address, and reads the next party's. */
#include "check.h"

enum { GIVE, WANT, GOT, NEXT, PREVIOUS };

int main(int argc, char **argv) {
    Connector *c = connector_new();
    OK(connector_configure_file(c, "pdl/trade.pdl", "party"));
    for (unsigned port = GIVE; port <= GOT; port++) OK(connector_bind_native(c, port));
    OK(connector_bind_passive(c, PREVIOUS, "127.0.0.1:0"));
    printf("listening on %s\n", connector_local_address(c, PREVIOUS));
    fflush(stdout);
    char next[64];
    CHECK(scanf("%63s", next) == 1);
    OK(connector_bind_active(c, NEXT, next));
    OK(connector_connect(c, PATIENCE_MS));

    for (int i = 1; i + 1 < argc; i += 2) {
        OK(connector_put(c, GIVE, argv[i], strlen(argv[i])));
        OK(connector_put(c, WANT, argv[i + 1], strlen(argv[i + 1])));
        OK(connector_get(c, GOT));
        int result = connector_sync(c, PATIENCE_MS);
        if (result == CONNECTOR_ERR_NO_SOLUTION) {
            puts("refused");
            continue;
        }
        OK(result);
        const uint8_t *goods;
        size_t length;
        OK(connector_gotten(c, GOT, &goods, &length));
        printf("got %.*s\n", (int)length, (const char *)goods);
    }
    connector_destroy(c);
    return 0;
}

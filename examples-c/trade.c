/* Three processes trade round a ring, over TCP. In one round every party gives and gets, or
 * nobody does: there is no broker, and no moment at which one has paid and not been paid. */
#define _POSIX_C_SOURCE 200809L
#include <sys/wait.h>
#include <unistd.h>

#include "example.h"

enum { GIVE, WANT, GOT, NEXT, PREVIOUS }; /* the ports of pdl/trade.pdl, in order */
enum { PARTIES = 3, ROUNDS = 2 };

static const struct party {
    const char *name, *wants, *offers[ROUNDS];
} parties[PARTIES] = {
    {"Ada", "cheese", {"apples", "apples"}},
    {"Ben", "apples", {"bread", "bread"}},
    {"Cas", "bread", {"chalk", "cheese"}}, /* tries to pass off chalk */
};

static void trade(Connector *c, const struct party *me) {
    must(connector_connect(c, TIMEOUT_MS));
    for (int round = 0; round < ROUNDS; round++) {
        const char *offer = me->offers[round];
        put_text(c, GIVE, offer);
        put_text(c, WANT, me->wants);
        must(connector_get(c, GOT));
        int result = connector_sync(c, TIMEOUT_MS);

        printf("round %d: %s offers %-6s for %-6s -> ", round + 1, me->name, offer, me->wants);
        if (result == CONNECTOR_ERR_NO_SOLUTION) {
            printf("refused, keeps the %s\n", offer);
            if (me == &parties[0]) printf("  why: %s\n", connector_error_message());
            fflush(stdout);
        } else {
            must(result);
            print_gotten(c, GOT, "committed, has the ");
        }
    }
}

int main(void) {
    /* The ring is laid out before the processes part, so that the system can pick the ports. */
    Connector *ring[PARTIES];
    for (int i = 0; i < PARTIES; i++) {
        ring[i] = connector_new();
        must(connector_configure_file(ring[i], "pdl/trade.pdl", "party"));
        must(connector_bind_native(ring[i], GIVE));
        must(connector_bind_native(ring[i], WANT));
        must(connector_bind_native(ring[i], GOT));
        must(connector_bind_passive(ring[i], PREVIOUS, "127.0.0.1:0"));
    }
    for (int i = 0; i < PARTIES; i++) {
        const char *address = connector_local_address(ring[(i + 1) % PARTIES], PREVIOUS);
        must(connector_bind_active(ring[i], NEXT, address));
    }
    setvbuf(stdout, NULL, _IOFBF, BUFSIZ); /* so that the parties' lines do not mingle */
    puts("Three processes trade in a ring: Ada to Ben, Ben to Cas, Cas to Ada.");
    fflush(stdout);

    int me = 0;
    for (int i = 1; i < PARTIES && me == 0; i++) {
        pid_t child = fork();
        if (child < 0) {
            perror("fork");
            return 1;
        }
        if (child == 0) me = i;
    }
    for (int i = 0; i < PARTIES; i++) {
        if (i != me) connector_destroy(ring[i]);
    }
    trade(ring[me], &parties[me]);
    connector_destroy(ring[me]);

    int status, failed = 0;
    while (wait(&status) > 0) failed |= status != 0;
    return failed;
}

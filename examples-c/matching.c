/* A matchmaker, and a process for each wish among the arguments. A:BC: A would take B or C. */
#include "processes.h"

enum { WISH, PARTNER, ASK, ANSWER }; /* the ports of a member */
enum { MAX_MEMBERS = 26 };

static char **wishes;
static int members;

/* A round in which nothing fires is the last resort, so each round makes a pair while one exists. */
static void play(Connector *c, int me) {
    int is_single = me < members; /* the matchmaker, which comes last, only lets rounds pass */
    for (int round = 0; round < members / 2; round++) {
        if (is_single) {
            must(connector_next_batch(c)); /* batch 0 sits this round out */
            put_text(c, WISH, wishes[me]);
            must(connector_get(c, PARTNER));
        }
        if (must(connector_sync(c, TIMEOUT_MS)) == 1) {
            printf("%.1s is with ", wishes[me]);
            print_gotten(c, PARTNER, "");
            is_single = 0;
        }
    }
    if (is_single) printf("%.1s is alone\n", wishes[me]);
}

int main(int argc, char **argv) {
    wishes = argv + 1;
    members = argc - 1;
    if (members < 2 || members > MAX_MEMBERS) {
        fprintf(stderr, "usage: matching WISH WISH... (at most %d, such as A:BC)\n", MAX_MEMBERS);
        return 2;
    }

    char component[64];
    snprintf(component, sizeof component, "matchmaker(wishes=%d, partners=%d)", members, members);
    Connector *all[MAX_MEMBERS + 1];
    Connector *hub = all[members] = connector_new();
    must(connector_configure_file(hub, "pdl/matching.pdl", component));
    must(connector_bind_passive(hub, 0, "127.0.0.1:0"));
    const char *address = connector_local_address(hub, 0);
    for (int port = 1; port < 2 * members; port++) must(connector_bind_passive(hub, port, address));

    for (int i = 0; i < members; i++) {
        Connector *c = all[i] = connector_new();
        must(connector_configure_file(c, "pdl/matching.pdl", "member"));
        must(connector_bind_native(c, WISH));
        must(connector_bind_native(c, PARTNER));
        must(connector_bind_active(c, ASK, address));
        must(connector_bind_active(c, ANSWER, address));
    }
    return in_processes(all, members + 1, play);
}

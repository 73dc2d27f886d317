/* The processes of a ring, one for each argument, elect a leader with one sync each. */
#include "processes.h"

enum { NAME, LEADER, NEXT }; /* the ports of a node: then next[1] and on, then all of previous */
enum { MAX_NODES = 16 };

static char **names;

static void play(Connector *c, int me) {
    put_text(c, NAME, names[me]);
    must(connector_get(c, LEADER));
    must(connector_sync(c, TIMEOUT_MS));
    printf("%s follows ", names[me]);
    print_gotten(c, LEADER, "");
}

int main(int argc, char **argv) {
    int count = argc - 1, hops = count - 1, previous = NEXT + hops;
    if (count < 2 || count > MAX_NODES) {
        fprintf(stderr, "usage: election NAME NAME... (at most %d)\n", MAX_NODES);
        return 2;
    }
    names = argv + 1;

    char component[64];
    snprintf(component, sizeof component, "node(next=%d, previous=%d)", hops, hops);
    Connector *ring[MAX_NODES];
    for (int i = 0; i < count; i++) {
        Connector *c = ring[i] = connector_new();
        must(connector_configure_file(c, "pdl/election.pdl", component));
        must(connector_bind_native(c, NAME));
        must(connector_bind_native(c, LEADER));
        for (int hop = 0; hop < hops; hop++) {
            const char *address = hop == 0 ? "127.0.0.1:0" : connector_local_address(c, previous);
            must(connector_bind_passive(c, previous + hop, address));
        }
    }
    /* Ports that dial one address are matched in order, and share one connection. */
    for (int i = 0; i < count; i++) {
        const char *address = connector_local_address(ring[(i + 1) % count], previous);
        for (int hop = 0; hop < hops; hop++) {
            must(connector_bind_active(ring[i], NEXT + hop, address));
        }
    }
    return in_processes(ring, count, play);
}

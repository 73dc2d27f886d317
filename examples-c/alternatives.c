/* Batches are alternatives: offer several, and the round takes one that the protocol allows. */
#include "example.h"

enum { ORDER, SERVED }; /* the ports of pdl/alternatives.pdl, in order */

int main(void) {
    Connector *c = connector_new();
    must(connector_configure_file(c, "pdl/alternatives.pdl", "counter"));
    must(connector_bind_native(c, ORDER));
    must(connector_bind_native(c, SERVED));
    must(connector_connect(c, TIMEOUT_MS));

    for (int day = 0; day < 3; day++) {
        put_text(c, ORDER, "coffee");
        must(connector_get(c, SERVED));

        must(connector_next_batch(c));
        put_text(c, ORDER, "tea");
        must(connector_get(c, SERVED));

        int batch = must(connector_sync(c, TIMEOUT_MS));
        printf("day %d: batch %d, ", day, batch);
        print_gotten(c, SERVED, "served ");
    }
    connector_destroy(c);
    return 0;
}

/* A client, a firewall and a server. The rule is in pdl/firewall.pdl, and none of the C knows it. */
#include "processes.h"

enum { CLIENT, FIREWALL, SERVER, PEERS };
enum { INPUT, OUTPUT };        /* the ports of pdl/hello.pdl, for the client and the server */
enum { OUTSIDE, INSIDE, LOG }; /* the ports of the firewall */

static void client(Connector *c) {
    static const char *const requests[] = {
        "GET /public/index.html", "GET /private/keys",    "GET /public/../private/keys",
        "PUT /public/index.html", "GET /public/logo.png",
    };
    for (size_t i = 0; i < sizeof requests / sizeof *requests; i++) {
        put_text(c, INPUT, requests[i]);
        must(connector_sync(c, TIMEOUT_MS));
    }
}

/* Prints what comes to a port, until the client leaves. */
static void watch(Connector *c, unsigned port, const char *label) {
    for (;;) {
        must(connector_get(c, port));
        must(connector_next_batch(c)); /* or a round in which this port is silent */
        int batch = connector_sync(c, TIMEOUT_MS);
        if (batch == CONNECTOR_ERR_CLOSED) return;
        if (must(batch) == 0) print_gotten(c, port, label);
    }
}

static void play(Connector *c, int me) {
    if (me == CLIENT) client(c);
    if (me == FIREWALL) watch(c, LOG, "firewall dropped ");
    if (me == SERVER) watch(c, OUTPUT, "server got ");
}

int main(void) {
    Connector *c[PEERS] = {connector_new(), connector_new(), connector_new()};
    must(connector_configure_file(c[SERVER], "pdl/hello.pdl", NULL));
    must(connector_bind_passive(c[SERVER], INPUT, "127.0.0.1:0"));
    must(connector_bind_native(c[SERVER], OUTPUT));

    must(connector_configure_file(c[FIREWALL], "pdl/firewall.pdl", "firewall"));
    must(connector_bind_passive(c[FIREWALL], OUTSIDE, "127.0.0.1:0"));
    must(connector_bind_active(c[FIREWALL], INSIDE, connector_local_address(c[SERVER], INPUT)));
    must(connector_bind_native(c[FIREWALL], LOG));

    must(connector_configure_file(c[CLIENT], "pdl/hello.pdl", NULL));
    must(connector_bind_native(c[CLIENT], INPUT));
    must(connector_bind_active(c[CLIENT], OUTPUT, connector_local_address(c[FIREWALL], OUTSIDE)));
    return in_processes(c, PEERS, play);
}

/* The echo server as a connector, for one client. Its address says what kind of client that is:
 *
 *     echo_connector 'raw-tcp://127.0.0.1:7000?framing=line'    one that uses plain sockets
 *     echo_connector 127.0.0.1:7000                             another connector
 */
#include <errno.h>
#include <reowolf_socket.h>

#include "echo_protocol.h"
#include "example.h"

enum { FROM_CLIENT, TO_SERVER, FROM_SERVER, TO_CLIENT }; /* the ports of pdl/echo.pdl, in order */

static void serve(int c) {
    char line[80];
    for (;;) {
        must(reowolf_get(c, TO_SERVER, line, sizeof line));
        if (reowolf_sync(c) < 0) return;
        must(reowolf_put(c, FROM_SERVER, line, reowolf_gotten(c, TO_SERVER, NULL)));
        if (reowolf_sync(c) < 0) return;
    }
}

int main(int argc, char **argv) {
    if (argc != 2) {
        fputs("usage: echo_connector ADDRESS\n", stderr);
        return 2;
    }
    int c = must(reowolf_connector());
    must(reowolf_configure(c, echo_protocol()));
    must(reowolf_bind_passive_text(c, FROM_CLIENT, argv[1]));
    const char *address = reowolf_local_address_text(c, FROM_CLIENT);
    must(reowolf_bind_passive_text(c, TO_CLIENT, address));
    must(reowolf_bind_native(c, TO_SERVER));
    must(reowolf_bind_native(c, FROM_SERVER));
    printf("listening on %s\n", address);
    fflush(stdout);
    must(reowolf_connect(c));

    serve(c);
    if (errno != EPIPE) must(-1);
    return reowolf_close_connector(c);
}

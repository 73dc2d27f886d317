/* One poll loop serves two connectors and standard input, until all three have ended.
 *
 *     event_loop 127.0.0.1:7000 127.0.0.1:7001
 *     hello send 127.0.0.1:7000
 *     hello send 127.0.0.1:7001
 */
#define _POSIX_C_SOURCE 200809L
#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "example.h"

enum { INPUT, OUTPUT }; /* the ports of pdl/hello.pdl, in order */
enum { PEERS = 2 };

static void await_message(Connector *c) {
    must(connector_get(c, OUTPUT));
    must(connector_sync_start(c, -1));
}

/* Call this when the connector's descriptor is readable. Returns 0 once the peer has left. */
static int serve(Connector *c, const char *name) {
    int result = connector_sync_poll(c);
    if (result == CONNECTOR_ERR_WOULD_BLOCK) return 1;
    if (result == CONNECTOR_ERR_CLOSED) return 0;
    must(result);
    print_gotten(c, OUTPUT, name);
    await_message(c);
    return 1;
}

/* The same while it connects. Returns 1 once the peer has come. */
static int meet(Connector *c) {
    int result = connector_connect_poll(c);
    if (result == CONNECTOR_ERR_WOULD_BLOCK) return 0;
    must(result);
    await_message(c);
    return 1;
}

static int echo_input(void) {
    char typed[4096];
    ssize_t length = read(STDIN_FILENO, typed, sizeof typed);
    if (length > 0) printf("typed: %.*s", (int)length, typed);
    fflush(stdout);
    return length > 0;
}

int main(int argc, char **argv) {
    static const char *names[PEERS] = {"first: ", "second: "};
    if (argc != 1 + PEERS) {
        fputs("usage: event_loop HOST:PORT HOST:PORT\n", stderr);
        return 2;
    }
    Connector *peers[PEERS];
    int is_connected[PEERS] = {0};
    struct pollfd fds[PEERS + 1];
    for (int i = 0; i < PEERS; i++) {
        peers[i] = connector_new();
        must(connector_configure_file(peers[i], "pdl/hello.pdl", NULL));
        must(connector_bind_passive(peers[i], INPUT, argv[1 + i]));
        must(connector_bind_native(peers[i], OUTPUT));
        printf("listening on %s\n", connector_local_address(peers[i], INPUT));
        must(connector_connect_start(peers[i], TIMEOUT_MS));
        fds[i] = (struct pollfd){.fd = must(connector_fd(peers[i])), .events = POLLIN};
    }
    fflush(stdout);
    fds[PEERS] = (struct pollfd){.fd = STDIN_FILENO, .events = POLLIN};

    for (int open = PEERS + 1; open > 0;) {
        if (poll(fds, PEERS + 1, -1) < 0) {
            if (errno == EINTR) continue;
            perror("poll");
            return 1;
        }
        for (int i = 0; i <= PEERS; i++) {
            if (!fds[i].revents) continue;
            if (i < PEERS && !is_connected[i]) {
                is_connected[i] = meet(peers[i]);
            } else if (!(i < PEERS ? serve(peers[i], names[i]) : echo_input())) {
                fds[i].fd = -1;
                open--;
            }
        }
    }
    for (int i = 0; i < PEERS; i++) connector_destroy(peers[i]);
    return 0;
}

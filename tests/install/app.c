/* A user's program: one round between two processes. With NEIGHBOUR, beside another Rust library. */
#include <reowolf.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

enum { TIMEOUT_MS = 60000 };

int neighbour(void);

static void must(int result) {
    if (result < 0) {
        fprintf(stderr, "%s\n", connector_error_message());
        exit(1);
    }
}

static Connector *configured(void) {
    Connector *c = connector_new();
    must(connector_configure(c, "import std.reo;", "sync"));
    return c;
}

static void send_to(const char *address) {
    Connector *c = configured();
    must(connector_bind_native(c, 0));
    must(connector_bind_active(c, 1, address));
    must(connector_connect(c, TIMEOUT_MS));
    must(connector_put(c, 0, "hello", 5));
    must(connector_sync(c, TIMEOUT_MS));
    connector_destroy(c);
}

int main(void) {
#ifdef NEIGHBOUR
    if (neighbour() != 1) return 1;
#endif
    Connector *c = configured();
    must(connector_bind_passive(c, 0, "127.0.0.1:0"));
    must(connector_bind_native(c, 1));
    if (fork() == 0) {
        send_to(connector_local_address(c, 0));
        _exit(0);
    }

    const uint8_t *message;
    size_t length;
    must(connector_connect(c, TIMEOUT_MS));
    must(connector_get(c, 1));
    must(connector_sync(c, TIMEOUT_MS));
    must(connector_gotten(c, 1, &message, &length));
    printf("got %.*s\n", (int)length, (const char *)message);
    connector_destroy(c);
    int status;
    return wait(&status) < 0 || status != 0;
}

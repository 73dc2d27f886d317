/* With SIGPIPE fatal, sends to a peer that has died: short and vectored writes, and a goodbye. */
#include "host.h"

enum { LONG_BYTES = 8 << 20, REPEATS = 4 };

static void send_to_the_dead(const char *message, size_t length, int dies_midway) {
    Connector *doomed = secured(receiver(getenv("address")));
    Connector *c = secured(sender(connector_local_address(doomed, 0)));
    pid_t child = fork();
    if (child == 0) {
        alarm(PATIENCE_MS / 1000);
        connect_one(doomed);
        OK(connector_get(doomed, 1));
        connector_sync(doomed, -1);
        _exit(1);
    }
    connector_destroy(doomed);
    connect_one(c);
    OK(connector_put(c, 0, message, length));
    /* It may not yet know that it is connected, which is as good a time to die as any. */
    kill(child, SIGSTOP);
    CHECK(waitpid(child, NULL, WUNTRACED) == child);
    if (dies_midway) OK(connector_sync_start(c, PATIENCE_MS));
    kill(child, SIGKILL);
    CHECK(waitpid(child, NULL, 0) == child);
    if (!dies_midway) OK(connector_sync_start(c, PATIENCE_MS));
    int result;
    while ((result = connector_sync_poll(c)) == CONNECTOR_ERR_WOULD_BLOCK) usleep(1000);
    /* If its vote came before its death, the round may have committed here. */
    if (result == 0) result = connector_sync(c, PATIENCE_MS);
    CHECK(result == CONNECTOR_ERR_PEER_LOST || result == CONNECTOR_ERR_IN_DOUBT);
    connector_destroy(c);
}

int main(void) {
    static char message[LONG_BYTES];
    signal(SIGPIPE, SIG_DFL);
    for (int i = 0; i < REPEATS; i++) {
        send_to_the_dead(message, 8, i % 2);
        send_to_the_dead(message, LONG_BYTES, i % 2);
    }
    CHECK(signal(SIGPIPE, SIG_DFL) == SIG_DFL);
    return 0;
}

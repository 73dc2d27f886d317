/* A wait without a timeout ends when a signal handler, or another thread, interrupts it. */
#include "check.h"

#include <pthread.h>
#include <signal.h>
#include <unistd.h>

static Connector *c;

static void on_alarm(int signal) {
    (void)signal;
    connector_interrupt(c);
}

static void *interrupt_soon(void *unused) {
    usleep(BRIEFLY_MS * 1000);
    OK(connector_interrupt(c));
    return unused;
}

int main(void) {
    c = receiver("127.0.0.1:0");
    signal(SIGALRM, on_alarm);
    ualarm(BRIEFLY_MS * 1000, 0);
    FAILS(connector_connect(c, -1), CONNECTOR_ERR_INTERRUPTED, "connect");
    FAILS(connector_connect(c, BRIEFLY_MS), CONNECTOR_ERR_TIMEOUT, "`input`");

    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, interrupt_soon, NULL) == 0);
    FAILS(connector_connect(c, -1), CONNECTOR_ERR_INTERRUPTED, "connect");
    CHECK(pthread_join(thread, NULL) == 0);
    connector_destroy(c);
    return 0;
}

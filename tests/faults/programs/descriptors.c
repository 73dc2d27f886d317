/* Starves one end of descriptors, and gives it one more each time that it says so. So every call
 * that needs one fails once, and must work when it is repeated. */
#include "host.h"

#include <sys/resource.h>

enum { LIMIT = 64, MIN_FAILURES = 4 };

static int hoard[LIMIT], hoarded, failures;

#define EVENTUALLY(call)                                             \
    for (int result; (result = (call)) < 0; failures++) {            \
        FAILS(result, CONNECTOR_ERR_IO, "Too many open files");      \
        CHECK(hoarded > 0);                                          \
        close(hoard[--hoarded]);                                     \
    }

static void starve(Connector *c, int is_sender) {
    OK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){LIMIT, LIMIT}));
    for (int fd; (fd = dup(0)) >= 0;) hoard[hoarded++] = fd;
    Connector *another = connector_new();
    OK(connector_configure(another, FORWARD, NULL));
    FAILS(connector_bind_passive(another, 0, "127.0.0.1:0"), CONNECTOR_ERR_IO, "Too many open");
    connector_destroy(another);
    EVENTUALLY(connector_fd(c));
    EVENTUALLY(connector_connect(c, PATIENCE_MS));
    CHECK(failures >= MIN_FAILURES);
    OK(is_sender ? connector_put(c, 0, "fed", 3) : connector_get(c, 1));
    OK(connector_sync(c, PATIENCE_MS));
}

static void run(int starves_sender) {
    Pair pair = unconnected_pair(getenv("address"));
    Connector *starved = starves_sender ? pair.sender : pair.receiver;
    Connector *fed = starves_sender ? pair.receiver : pair.sender;
    pid_t child = fork();
    connector_destroy(child == 0 ? fed : starved);
    if (child == 0) {
        starve(starved, starves_sender);
        _exit(0);
    }
    connect_one(fed);
    OK(starves_sender ? connector_get(fed, 1) : connector_put(fed, 0, "fed", 3));
    OK(connector_sync(fed, PATIENCE_MS));
    expect_success(child);
    connector_destroy(fed);
}

int main(void) {
    run(0);
    run(1);
    return 0;
}

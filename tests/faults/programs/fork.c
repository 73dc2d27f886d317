/* Nothing of a connector survives exec, and a forked child disturbs none of its parent's. */
#include "host.h"

enum { MAX_FD = 256 };

static char inherited[MAX_FD];

static void check_close_on_exec(void) {
    int ours = 0;
    for (int fd = 0; fd < MAX_FD; fd++) {
        int flags = fcntl(fd, F_GETFD);
        if (flags < 0 || inherited[fd]) continue;
        CHECK(flags & FD_CLOEXEC);
        ours++;
    }
    CHECK(ours > 0);
}

int main(void) {
    for (int fd = 0; fd < MAX_FD; fd++) inherited[fd] = fcntl(fd, F_GETFD) >= 0;
    Pair pair = unconnected_pair(getenv("address"));
    RETURNS(connector_connect(pair.sender, BRIEFLY_MS), CONNECTOR_ERR_TIMEOUT);
    check_close_on_exec();
    pass(connected(pair), "before", 6);
    check_close_on_exec();

    pid_t child = fork();
    if (child == 0) {
        alarm(PATIENCE_MS / 1000);
        Pair own = connected(unconnected_pair(getenv("address")));
        destroy_pair(pair);
        pass(own, "child", 5);
        destroy_pair(own);
        _exit(0);
    }
    pass(pair, "during", 6);
    expect_success(child);
    pass(pair, "after", 5);

    /* A child that holds copies of the descriptors does not hide a departure. */
    child = fork();
    if (child == 0) _exit(sleep(PATIENCE_MS / 1000));
    connector_destroy(pair.sender);
    int result = connector_sync(pair.receiver, PATIENCE_MS / 2);
    kill(child, SIGKILL);
    RETURNS(result, CONNECTOR_ERR_CLOSED);
    connector_destroy(pair.receiver);
    return 0;
}

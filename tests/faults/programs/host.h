/* Pairs of connectors over the medium that the environment describes. Include it first. */
#ifndef HOST_H
#define HOST_H

#include "check.h"

#include <dirent.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

typedef struct {
    Connector *sender, *receiver;
} Pair;

static inline Connector *secured(Connector *c) {
    const char *names[] = {"tls_cert", "tls_key", "tls_ca"};
    for (int i = 0; i < 3; i++) {
        if (getenv(names[i])) OK(connector_set_option(c, names[i], getenv(names[i])));
    }
    return c;
}

static inline Pair unconnected_pair(const char *address) {
    Pair pair;
    pair.receiver = secured(receiver(address));
    pair.sender = secured(sender(connector_local_address(pair.receiver, 0)));
    return pair;
}

static inline void *connect_one(void *c) {
    OK(connector_connect(c, PATIENCE_MS));
    return NULL;
}

static inline Pair connected(Pair pair) {
    pthread_t thread;
    OK(pthread_create(&thread, NULL, connect_one, pair.sender));
    connect_one(pair.receiver);
    OK(pthread_join(thread, NULL));
    return pair;
}

/* One round, with both ends driven from this thread. */
static inline void pass(Pair pair, const void *message, size_t length) {
    Connector *ends[] = {pair.sender, pair.receiver};
    struct pollfd fds[2];
    OK(connector_put(pair.sender, 0, message, length));
    OK(connector_get(pair.receiver, 1));
    for (int i = 0; i < 2; i++) {
        fds[i] = (struct pollfd){.fd = connector_fd(ends[i]), .events = POLLIN};
        OK(connector_sync_start(ends[i], PATIENCE_MS));
    }
    while (fds[0].fd >= 0 || fds[1].fd >= 0) {
        CHECK(poll(fds, 2, PATIENCE_MS) > 0);
        for (int i = 0; i < 2; i++) {
            int result = fds[i].revents ? connector_sync_poll(ends[i]) : CONNECTOR_ERR_WOULD_BLOCK;
            if (result == CONNECTOR_ERR_WOULD_BLOCK) continue;
            OK(result);
            fds[i].fd = -1;
        }
    }
    CHECK(got(pair.receiver, 1, message, length));
}

static inline void destroy_pair(Pair pair) {
    connector_destroy(pair.receiver);
    connector_destroy(pair.sender);
}

static inline int count_entries(const char *path) {
    DIR *dir = opendir(path);
    int count = 0;
    CHECK(dir);
    while (readdir(dir)) count++;
    closedir(dir);
    return count;
}

static inline void expect_success(pid_t child) {
    int status;
    CHECK(waitpid(child, &status, 0) == child && WIFEXITED(status) && WEXITSTATUS(status) == 0);
}

#endif

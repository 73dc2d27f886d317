/* A relay on loopback that holds each byte of one connection for a while, in both directions. */
#ifndef DELAY_H
#define DELAY_H

#include "bench.h"

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <poll.h>

/* What one direction holds at most, as a long path would. */
#define PATH_BYTES (32 << 20)
#define PATH_READS 65536

struct path {
    int from, to, has_ended;
    uint8_t *ring;
    size_t read, due, written;
    /* The reads that are not due yet: when each is, and how far it goes. */
    struct { int64_t due_ns; size_t end; } *reads;
    size_t first, last;
};

static inline size_t contiguous(size_t from, size_t to) {
    size_t rest = PATH_BYTES - from % PATH_BYTES;
    return to - from < rest ? to - from : rest;
}

/* Moves what it can, says what to wait for, and returns when the next bytes are due. */
static inline int64_t pump(struct path *path, int64_t delay_ns, struct pollfd waits[2]) {
    size_t room = contiguous(path->read, path->written + PATH_BYTES);
    int may_read = !path->has_ended && room > 0 && path->last - path->first < PATH_READS;
    ssize_t count = may_read ? recv(path->from, path->ring + path->read % PATH_BYTES, room, MSG_DONTWAIT) : -1;
    int64_t now = now_ns();
    path->has_ended |= count == 0;
    if (count > 0) {
        path->reads[path->last % PATH_READS].due_ns = now + delay_ns;
        path->reads[path->last++ % PATH_READS].end = path->read += (size_t)count;
    }
    while (path->first < path->last && path->reads[path->first % PATH_READS].due_ns <= now) {
        path->due = path->reads[path->first++ % PATH_READS].end;
    }
    size_t ready = contiguous(path->written, path->due);
    count = ready ? send(path->to, path->ring + path->written % PATH_BYTES, ready, MSG_DONTWAIT | MSG_NOSIGNAL) : 0;
    if (count > 0) path->written += (size_t)count;
    if (path->has_ended && path->written == path->read) shutdown(path->to, SHUT_WR);
    may_read = !path->has_ended && path->read - path->written < PATH_BYTES;
    waits[0] = (struct pollfd){may_read ? path->from : -1, POLLIN, 0};
    waits[1] = (struct pollfd){path->written < path->due ? path->to : -1, POLLOUT, 0};
    return path->first < path->last ? path->reads[path->first % PATH_READS].due_ns : INT64_MAX;
}

static inline void relay_between(int sockets[2], int64_t delay_ns) {
    struct path paths[2];
    for (int i = 0; i < 2; i++) {
        paths[i] = (struct path){.from = sockets[i], .to = sockets[1 - i], .ring = malloc(PATH_BYTES)};
        paths[i].reads = calloc(PATH_READS, sizeof *paths[i].reads);
        REQUIRE(paths[i].ring && paths[i].reads);
        REQUIRE(setsockopt(sockets[i], IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) == 0);
    }
    for (struct pollfd waits[4];;) {
        int64_t there = pump(&paths[0], delay_ns, waits), back = pump(&paths[1], delay_ns, waits + 2);
        int64_t wait_ns = (there < back ? there : back) - now_ns();
        wait_ns = wait_ns < 0 ? 0 : wait_ns < delay_ns ? wait_ns : delay_ns;
        ppoll(waits, 4, &(struct timespec){wait_ns / 1000000000, wait_ns % 1000000000}, NULL);
    }
}

/* Starts a relay to `address`, which is on 127.0.0.1, and puts its own port number into that. */
static inline pid_t start_relay(char *address, size_t size, int delay_ms) {
    char *digits = strrchr(address, ':') + 1;
    struct sockaddr_in own = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}}, far = own;
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    far.sin_port = htons((uint16_t)atoi(digits));
    REQUIRE(bind(listener, (struct sockaddr *)&own, sizeof own) == 0 && listen(listener, 1) == 0);
    REQUIRE(getsockname(listener, (struct sockaddr *)&own, &(socklen_t){sizeof own}) == 0);
    snprintf(digits, size - (size_t)(digits - address), "%d", ntohs(own.sin_port));
    pid_t child = fork();
    REQUIRE(child >= 0);
    if (child == 0) {
        alarm(WATCHDOG_SECONDS);
        int sockets[2] = {accept(listener, NULL, NULL), socket(AF_INET, SOCK_STREAM, 0)};
        REQUIRE(connect(sockets[1], (struct sockaddr *)&far, sizeof far) == 0);
        relay_between(sockets, delay_ms * INT64_C(1000000));
    }
    return child;
}

#endif

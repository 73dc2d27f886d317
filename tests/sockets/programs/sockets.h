/* What these programs share. Include it first. */
#ifndef SOCKETS_H
#define SOCKETS_H

#include "check.h"

#include <arpa/inet.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <reowolf_socket.h>
#include <sys/wait.h>
#include <unistd.h>

/* Lets everything through. */
#define OPEN                                                                                      \
    "import std.reo; composite main(in from_client, out to_server, in from_server, out to_client)" \
    "{ new sync(from_client, to_server); new sync(from_server, to_client); }"

/* No message may start with '!', in either direction. */
#define POLITE                                                                        \
    "primitive polite(in a, out b) { while (true) synchronous { if (fires(a)) {\n"    \
    "  assert get(a)[0] != '!' : \"no shouting\"; put(b, get(a)); } } }\n"            \
    "composite both(in from_client, out to_server, in from_server, out to_client) {\n" \
    "  new polite(from_client, to_server); new polite(from_server, to_client); }"

/* The call returns -1 and sets errno to `code`, with a sentence that contains `words`. */
#define REFUSED(call, code, words) check((call) == -1 ? errno : 0, code, words, #call, __FILE__, __LINE__)
#define ERRNO(call, code) REFUSED(call, code, "")

/* The arguments that pass an address. */
#define AT(address) (struct sockaddr *)&(address), sizeof(address)

static inline struct sockaddr_in loopback(int port) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(port)};
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    return address;
}

static inline struct sockaddr_in name_of(int socket) {
    struct sockaddr_in address;
    socklen_t size = sizeof address;
    OK(getsockname(rw_wire(socket), (struct sockaddr *)&address, &size));
    return address;
}

/* One of the system's sockets, on a port that it picks. A TCP one listens. */
static inline int plain(int type) {
    struct sockaddr_in any = loopback(0);
    int made = socket(AF_INET, type, 0);
    OK(bind(made, AT(any)));
    if (type == SOCK_STREAM) OK(listen(made, 4));
    return made;
}

static inline int is_ready(int descriptor, short events, int timeout_ms) {
    struct pollfd entry = {descriptor, events, 0};
    return poll(&entry, 1, timeout_ms) == 1 && (entry.revents & events);
}

/* Whether `receive` gives exactly `text` next. */
static inline int hears(ssize_t (*receive)(int, void *, size_t, int), int socket, const char *text) {
    char buffer[64];
    ssize_t length = strlen(text);
    return receive(socket, buffer, length, MSG_WAITALL) == length && !memcmp(buffer, text, length);
}

/* A new TCP socket on which no line may start with '!'. */
static inline int polite(int flags) {
    int s = rw_socket(AF_INET, SOCK_STREAM | flags, 0);
    OK(rw_protocol(s, POLITE, "both", RW_CLIENT, "line"));
    return s;
}

/* Connects `s` to one of the system's sockets, and gives that. */
static inline int meet(int s) {
    int listener = plain(SOCK_STREAM);
    struct sockaddr_in address = name_of(listener);
    CHECK(rw_connect(s, AT(address)) == 0 || errno == EINPROGRESS);
    int peer = accept(listener, NULL, NULL);
    CHECK(peer >= 0 && close(listener) == 0);
    return peer;
}

/* Has `s` listen on a port that the system picks. */
static inline struct sockaddr_in serve(int s) {
    struct sockaddr_in any = loopback(0);
    OK(rw_bind(s, AT(any)));
    OK(rw_listen(s, 4));
    return name_of(s);
}

static inline int call(struct sockaddr_in address) {
    int s = socket(AF_INET, SOCK_STREAM, 0);
    OK(connect(s, AT(address)));
    return s;
}

/* Closes one of the system's sockets with a reset. */
static inline void abandon(int s) {
    struct linger abrupt = {1, 0};
    OK(setsockopt(s, SOL_SOCKET, SO_LINGER, &abrupt, sizeof abrupt));
    OK(close(s));
}

static inline int count_descriptors(void) {
    DIR *folder = opendir("/proc/self/fd");
    int count = 0;
    while (readdir(folder)) count++;
    closedir(folder);
    return count;
}

static inline void await_success(pid_t child) {
    int status;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
}

#define EVENTUALLY(condition)                                                     \
    for (int waited_ms = 0; !(condition); waited_ms++) {                          \
        check(waited_ms < PATIENCE_MS, 1, "", #condition, __FILE__, __LINE__);    \
        poll(NULL, 0, 1);                                                         \
    }

/* In `main`: runs a case if the first argument names it, or if there is none. */
#define CASE(name) \
    if (argc < 2 || strcmp(argv[1], #name) == 0) name()

#endif

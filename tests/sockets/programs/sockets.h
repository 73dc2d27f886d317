/* What these programs share. Include it first. */
#ifndef SOCKETS_H
#define SOCKETS_H

#include "check.h"

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <reowolf_socket.h>
#include <unistd.h>

/* Lets everything through. */
#define OPEN                                                                                      \
    "import std.reo; composite main(in from_client, out to_server, in from_server, out to_client)" \
    "{ new sync(from_client, to_server); new sync(from_server, to_client); }"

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

#endif

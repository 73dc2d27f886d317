/* The echo service by hand: one thread on epoll, and clients on blocking sockets. */
#include "service.h"

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>

#define MAX_EVENTS 256

static int no_delay(int fd) {
    REQUIRE(fd >= 0 && setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) == 0);
    return fd;
}

static struct sockaddr_in loopback(int port) {
    struct in_addr host = {htonl(INADDR_LOOPBACK)};
    return (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons((uint16_t)port), .sin_addr = host};
}

static void watch(int set, int fd) {
    REQUIRE(epoll_ctl(set, EPOLL_CTL_ADD, fd, &(struct epoll_event){EPOLLIN, {.fd = fd}}) == 0);
}

static void serve(int seats) {
    char port[ADDRESS_BYTES];
    struct sockaddr_in address = loopback(0);
    struct epoll_event events[MAX_EVENTS];
    int listener = socket(AF_INET, SOCK_STREAM, 0), set = epoll_create1(0);
    REQUIRE(bind(listener, (struct sockaddr *)&address, sizeof address) == 0);
    REQUIRE(listen(listener, seats + MAX_PEERS) == 0);
    REQUIRE(getsockname(listener, (struct sockaddr *)&address, &(socklen_t){sizeof address}) == 0);
    snprintf(port, sizeof port, "%d", ntohs(address.sin_port));
    watch(set, listener);
    announce(port);
    for (;;) {
        for (int i = 0, count = epoll_wait(set, events, MAX_EVENTS, -1); i < count; i++) {
            int fd = events[i].data.fd;
            ssize_t length = fd == listener ? 0 : recv(fd, message, bytes, 0);
            if (fd == listener) watch(set, no_delay(accept(listener, NULL, NULL)));
            else if (length <= 0 || send(fd, message, (size_t)length, MSG_NOSIGNAL) != length) close(fd);
        }
    }
}

static void *join(const char *port) {
    struct sockaddr_in address = loopback(atoi(port));
    int fd = no_delay(socket(AF_INET, SOCK_STREAM, 0));
    REQUIRE(connect(fd, (struct sockaddr *)&address, sizeof address) == 0);
    return (void *)(intptr_t)fd;
}

static void call(void *client, uint64_t number) {
    int fd = (int)(intptr_t)client;
    stamp(number);
    REQUIRE(send(fd, message, bytes, 0) == (ssize_t)bytes);
    memset(message, 0, bytes);
    check(message, (size_t)recv(fd, message, bytes, MSG_WAITALL), number);
}

static void await_more(void *client) {
    (void)client;
}

static void leave(void *client) {
    close((int)(intptr_t)client);
}

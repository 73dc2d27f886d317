/* The baseline T: on blocking sockets, send the message to each peer and await a byte from each. */
#include "bench.h"

#include <arpa/inet.h>
#include <netinet/tcp.h>

static struct sockaddr_in address = {.sin_family = AF_INET};
static int sockets[MAX_PEERS];

static int no_delay(int fd) {
    REQUIRE(fd >= 0 && setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) == 0);
    return fd;
}

static void receiver(int index) {
    (void)index;
    int fd = no_delay(socket(AF_INET, SOCK_STREAM, 0));
    REQUIRE(connect(fd, (struct sockaddr *)&address, sizeof address) == 0);
    for (uint64_t number = 0, more = 1; more; number++) {
        REQUIRE(recv(fd, message, bytes, MSG_WAITALL) == (ssize_t)bytes);
        REQUIRE(send(fd, "k", 1, 0) == 1);
        more = (uint64_t)check(message, bytes, number);
    }
}

static void exchange(uint64_t number) {
    char ack;
    stamp(number);
    for (int i = 0; i < peers; i++) REQUIRE(send(sockets[i], message, bytes, 0) == (ssize_t)bytes);
    for (int i = 0; i < peers; i++) REQUIRE(recv(sockets[i], &ack, 1, 0) == 1);
}

int main(int argc, char **argv) {
    read_arguments(argc, argv);
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    REQUIRE(bind(listener, (struct sockaddr *)&address, sizeof address) == 0);
    REQUIRE(listen(listener, MAX_PEERS) == 0);
    REQUIRE(getsockname(listener, (struct sockaddr *)&address, &(socklen_t){sizeof address}) == 0);
    for (int i = 0; i < peers; i++) {
        spawn(receiver, i);
        sockets[i] = no_delay(accept(listener, NULL, NULL));
    }
    measure(exchange, 1);
    await_peers();
}

/* The exchange on plain sockets: send the message to each peer, and await a byte from each.
 *
 * They block, unless a fourth argument is given. Then a reader asks again and again. */
#include "bench.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>

static struct sockaddr_in address = {.sin_family = AF_INET};
static int sockets[MAX_PEERS], read_flags = MSG_WAITALL;

static int no_delay(int fd) {
    REQUIRE(fd >= 0 && setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) == 0);
    return fd;
}

static void read_all(int fd, uint8_t *into, size_t length) {
    for (size_t filled = 0; filled < length;) {
        ssize_t count = recv(fd, into + filled, length - filled, read_flags);
        REQUIRE(count > 0 || (count < 0 && errno == EAGAIN));
        if (count > 0) filled += (size_t)count;
    }
}

static void receiver(int index) {
    (void)index;
    int fd = no_delay(socket(AF_INET, SOCK_STREAM, 0));
    REQUIRE(connect(fd, (struct sockaddr *)&address, sizeof address) == 0);
    for (uint64_t number = 0, more = 1; more; number++) {
        read_all(fd, message, bytes);
        REQUIRE(send(fd, "k", 1, 0) == 1);
        more = (uint64_t)check(message, bytes, number);
    }
}

static void exchange(uint64_t number) {
    uint8_t ack;
    stamp(number);
    for (int i = 0; i < peers; i++) REQUIRE(send(sockets[i], message, bytes, 0) == (ssize_t)bytes);
    for (int i = 0; i < peers; i++) read_all(sockets[i], &ack, 1);
}

int main(int argc, char **argv) {
    read_arguments(argc, argv);
    if (argc > 4) read_flags = MSG_DONTWAIT;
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

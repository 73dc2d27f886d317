/* What POSIX promises of sockets, against peers that use the system's. With an argument, each socket
 * has a protocol that lets everything through. Built with -DSYSTEM, it checks the system itself. */
#include "sockets.h"

#include <pthread.h>
#include <signal.h>

#ifdef SYSTEM
#define rw_socket socket
#define rw_bind bind
#define rw_listen listen
#define rw_accept accept
#define rw_connect connect
#define rw_send send
#define rw_recv recv
#define rw_shutdown shutdown
#define rw_close close
#endif

enum { MAX_SENDS = 100000, BLOCK_BYTES = 60000 };

static int has_protocol;
static volatile sig_atomic_t signals;
static char buffer[1 << 17];

static void count_signal(int number) {
    (void)number;
    signals++;
}

static int make(int type) {
    int s = rw_socket(AF_INET, type, 0);
    CHECK(s >= 0);
    if (has_protocol) OK(rw_protocol(s, OPEN, NULL, RW_CLIENT, NULL));
    return s;
}

/* A connected socket of ours. Its peer is the system's. */
static int dial(int *peer) {
    int listener = plain(SOCK_STREAM), s = make(SOCK_STREAM);
    struct sockaddr_in address = name_of(listener);
    OK(rw_connect(s, AT(address)));
    ERRNO(rw_connect(s, AT(address)), EISCONN);
    *peer = accept(listener, NULL, NULL);
    close(listener);
    return s;
}

static void misuse(void) {
    int s = make(SOCK_STREAM), taken = plain(SOCK_STREAM), pipes[2];
    struct sockaddr_in address = name_of(taken);
    ERRNO(rw_socket(4711, SOCK_STREAM, 0), EAFNOSUPPORT);
    ERRNO(rw_socket(AF_INET, SOCK_STREAM, IPPROTO_UDP), EPROTONOSUPPORT);
    ERRNO(rw_socket(AF_INET, SOCK_STREAM | 1 << 29, 0), EINVAL);
    ERRNO(rw_bind(s, AT(address)), EADDRINUSE);
    ERRNO(rw_recv(s, buffer, 1, 0), ENOTCONN);
    ERRNO(rw_shutdown(s, SHUT_WR), ENOTCONN);
    ERRNO(rw_accept(s, NULL, NULL), EINVAL);
    OK(rw_close(s));
    ERRNO(rw_close(s), EBADF);
    ERRNO(rw_send(s, "x", 1, 0), EBADF);
    OK(pipe(pipes));
    ERRNO(rw_recv(pipes[0], buffer, 1, 0), ENOTSOCK);

    /* Bound, so that the port is ours, but not listening. */
    int deaf = socket(AF_INET, SOCK_STREAM, 0);
    address = loopback(0);
    OK(bind(deaf, AT(address)));
    address = name_of(deaf);
    ERRNO(rw_connect(make(SOCK_STREAM), AT(address)), ECONNREFUSED);
}

static void stream(void) {
    int peer, s = dial(&peer);
    CHECK(is_ready(s, POLLOUT, PATIENCE_MS) && !is_ready(s, POLLIN, BRIEFLY_MS));
    ERRNO(rw_recv(s, buffer, 1, MSG_DONTWAIT), EAGAIN);
    RETURNS(send(peer, "hello", 5, 0), 5);
    CHECK(is_ready(s, POLLIN, PATIENCE_MS));
    RETURNS(rw_recv(s, buffer, 2, MSG_PEEK), 2);
    CHECK(hears(rw_recv, s, "he") && is_ready(s, POLLIN, 0) && hears(rw_recv, s, "llo"));

    RETURNS(rw_send(s, "bye", 3, 0), 3);
    OK(rw_shutdown(s, SHUT_WR));
    CHECK(hears(recv, peer, "bye"));
    RETURNS(recv(peer, buffer, 1, 0), 0);
    signals = 0;
    ERRNO(rw_send(s, "x", 1, MSG_NOSIGNAL), EPIPE);
    CHECK(signals == 0);
    ERRNO(rw_send(s, "x", 1, 0), EPIPE);
    CHECK(signals == 1);
    RETURNS(send(peer, "still", 5, 0), 5);
    close(peer);
    CHECK(hears(rw_recv, s, "still"));
    RETURNS(rw_recv(s, buffer, 1, 0), 0);
    OK(rw_close(s));
}

static void reset(void) {
    int peer, s = dial(&peer);
    abandon(peer);
    ERRNO(rw_recv(s, buffer, 1, 0), ECONNRESET);
    ERRNO(rw_send(s, "x", 1, MSG_NOSIGNAL), EPIPE);
    OK(rw_close(s));
}

static void back_pressure(void) {
    int peer, s = dial(&peer), sends = 0;
    long sent = 0, length;
    OK(fcntl(s, F_SETFL, O_NONBLOCK));
    while (is_ready(s, POLLOUT, 10 * BRIEFLY_MS)) {
        while ((length = rw_send(s, buffer, BLOCK_BYTES, 0)) > 0) {
            sent += length;
            CHECK(++sends < MAX_SENDS);
        }
        CHECK(errno == EAGAIN);
    }
    OK(rw_close(s));
    while ((length = recv(peer, buffer, sizeof buffer, 0)) > 0) sent -= length;
    CHECK(sends > 0 && length == 0 && sent == 0);
}

static void without_blocking(void) {
    int listener = make(SOCK_STREAM | SOCK_NONBLOCK), s = make(SOCK_STREAM | SOCK_NONBLOCK);
    struct sockaddr_in address = loopback(0), from;
    socklen_t size = sizeof from;
    OK(rw_bind(listener, AT(address)));
    OK(rw_listen(listener, 1));
    ERRNO(rw_accept(listener, NULL, NULL), EAGAIN);
    address = name_of(listener);
    CHECK(rw_connect(s, AT(address)) == 0 || errno == EINPROGRESS);
    CHECK(is_ready(listener, POLLIN, PATIENCE_MS) && is_ready(s, POLLOUT, PATIENCE_MS));
    int accepted = rw_accept(listener, (struct sockaddr *)&from, &size);
    CHECK(accepted >= 0 && from.sin_port == name_of(s).sin_port);
    ERRNO(rw_recv(s, buffer, 1, 0), EAGAIN);
    RETURNS(rw_send(s, "ping", 4, 0), 4);
    CHECK(hears(rw_recv, accepted, "ping") && !(fcntl(accepted, F_GETFD) & FD_CLOEXEC));
}

static void datagrams(void) {
    int peer = plain(SOCK_DGRAM), s = make(SOCK_DGRAM);
    struct sockaddr_in address = loopback(0), theirs = name_of(peer);
    OK(rw_bind(s, AT(address)));
    address = name_of(s);
    ERRNO(rw_send(s, "x", 1, 0), EDESTADDRREQ);
    ERRNO(rw_listen(s, 1), EOPNOTSUPP);
    RETURNS(sendto(peer, "cut short", 9, 0, AT(address)), 9);
    RETURNS(sendto(peer, "", 0, 0, AT(address)), 0);
    RETURNS(sendto(peer, "two", 3, 0, AT(address)), 3);
    CHECK(is_ready(s, POLLIN, PATIENCE_MS) && hears(rw_recv, s, "cut"));
    RETURNS(rw_recv(s, buffer, sizeof buffer, 0), 0);
    RETURNS(rw_recv(s, buffer, sizeof buffer, 0), 3);

    OK(rw_connect(s, AT(theirs)));
    ERRNO(rw_send(s, buffer, 65508, 0), EMSGSIZE);
    RETURNS(rw_send(s, buffer, 65507, 0), 65507);
    RETURNS(rw_send(s, "", 0, 0), 0);
    RETURNS(rw_send(s, "end", 3, 0), 3);
    OK(rw_close(s));
    OK(bind(socket(AF_INET, SOCK_DGRAM, 0), AT(address)));
    RETURNS(recv(peer, buffer, sizeof buffer, 0), 65507);
    RETURNS(recv(peer, buffer, sizeof buffer, 0), 0);
    RETURNS(recv(peer, buffer, sizeof buffer, 0), 3);
}

static void *wait_for_a_byte(void *s) {
    ERRNO(rw_recv(*(int *)s, buffer, 1, 0), EINTR);
    return s;
}

static void interrupted(void) {
    int peer, s = dial(&peer);
    pthread_t thread;
    OK(pthread_create(&thread, NULL, wait_for_a_byte, &s));
    for (int waited_ms = 0; pthread_tryjoin_np(thread, NULL) != 0; waited_ms += BRIEFLY_MS) {
        CHECK(waited_ms < PATIENCE_MS);
        pthread_kill(thread, SIGUSR1);
        poll(NULL, 0, BRIEFLY_MS);
    }
}

int main(int argc, char **argv) {
    (void)argv;
    has_protocol = argc > 1;
    struct sigaction action = {.sa_handler = count_signal};
    OK(sigaction(SIGPIPE, &action, NULL));
    OK(sigaction(SIGUSR1, &action, NULL));
    misuse();
    stream();
    reset();
    back_pressure();
    without_blocking();
    datagrams();
    interrupted();
    return 0;
}

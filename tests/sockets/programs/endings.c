/* With a protocol, a stream ends in good order only if it is whole. */
#include "sockets.h"

#include <sys/ioctl.h>

enum { LINE_BYTES = 1000, QUIET_MS = 500 };

/* Takes a line from the client only after the server has answered the one before. */
#define IN_TURN                                                                          \
    "primitive main(in from_client, out to_server, in from_server, out to_client) {"     \
    "  boolean asks = true;"                                                             \
    "  while (true) synchronous {"                                                       \
    "    if (asks && fires(from_client)) { put(to_server, get(from_client)); asks = false; }" \
    "    else if (fires(from_server)) { put(to_client, get(from_server)); asks = true; } } }"

static char buffer[1 << 16], line[LINE_BYTES];

/* Sends lines until no buffer on the way has room, and gives the count of bytes. */
static long fill(int s) {
    long sent = 0, length;
    while (is_ready(s, POLLOUT, QUIET_MS)) {
        while ((length = rw_send(s, line, sizeof line, MSG_DONTWAIT)) > 0) {
            /* Only the system's own sockets take part of one. */
            if (length < LINE_BYTES) return sent + length;
            sent += length;
        }
        CHECK(errno == EAGAIN);
    }
    return sent;
}

/* Reads to the end, and gives the count of bytes. `errno` is 0 if the end was orderly. */
static long drain(ssize_t (*receive)(int, void *, size_t, int), int s) {
    long received = 0, length;
    while ((length = receive(s, buffer, sizeof buffer, 0)) > 0) received += length;
    if (length == 0) errno = 0;
    return received;
}

static void half_a_line_before_a_reset(void) {
    for (int has_shut_down = 0; has_shut_down < 2; has_shut_down++) {
        int s = polite(0), peer = meet(s);
        if (has_shut_down) OK(rw_shutdown(s, SHUT_WR));
        RETURNS(send(peer, "whole\nhal", 9, 0), 9);
        abandon(peer);
        RETURNS(drain(rw_recv, s), 6);
        CHECK(errno == ECONNRESET);
    }
}

static void half_a_line_before_an_end_and_a_reset(void) {
    int s = polite(0), peer = meet(s);
    RETURNS(send(peer, "whole\nlast", 10, 0), 10);
    OK(shutdown(peer, SHUT_WR));
    abandon(peer);
    RETURNS(drain(rw_recv, s), 10);
    CHECK(errno == 0);
}

static void plain_calls_see_a_reset(void) {
    int s = polite(0), peer = meet(s), copy = dup(s);
    OK(close(s));
    RETURNS(send(peer, "whole\nhal", 9, 0), 9);
    abandon(peer);
    CHECK(is_ready(copy, POLLERR, PATIENCE_MS));
    RETURNS(drain(recv, copy), 6);
    CHECK(errno == ECONNRESET);
}

/* The writing half of the pump is the one that the system tells. */
static void a_reset_while_both_ways_are_full(void) {
    int s = polite(0), peer = meet(s), unsent;
    fill(s);
    long arrived = fill(peer);
    OK(ioctl(peer, TIOCOUTQ, &unsent));
    abandon(peer);
    CHECK(is_ready(s, POLLOUT, PATIENCE_MS));
    long received = drain(rw_recv, s);
    CHECK(errno == ECONNRESET && received % LINE_BYTES == 0);
    CHECK(received > arrived - unsent - LINE_BYTES);
}

static void an_urgent_byte_holds_up_no_line(void) {
    int s = polite(0), peer = meet(s), on = 1, off = 0;
    OK(setsockopt(peer, IPPROTO_TCP, TCP_CORK, &on, sizeof on));
    CHECK(send(peer, "one\n!", 5, MSG_OOB) == 5 && send(peer, "two\n", 4, 0) == 4);
    OK(setsockopt(peer, IPPROTO_TCP, TCP_CORK, &off, sizeof off));
    CHECK(hears(rw_recv, s, "one\ntwo\n"));
}

/* A send buffer that may grow would take the rest at the close, and the library would hold nothing. */
static void close_before_a_pause(int pause_ms) {
    int s = polite(0), fixed = 32 << 10;
    OK(setsockopt(s, SOL_SOCKET, SO_SNDBUF, &fixed, sizeof fixed));
    int peer = meet(s);
    long sent = fill(s);
    OK(rw_close(s));
    poll(NULL, 0, pause_ms);
    CHECK(drain(recv, peer) == sent && errno == 0);
}

static void a_short_pause_loses_nothing(void) {
    close_before_a_pause(BRIEFLY_MS);
}

static void a_long_pause_loses_nothing(void) {
    close_before_a_pause(33000);
}

/* The kernel would reset at once, and drop what it had not sent. */
static void a_peer_that_answers_a_closed_socket_still_gets_all(void) {
    int s = polite(0), peer = meet(s);
    long sent = fill(s), received = 0, length;
    OK(rw_close(s));
    while ((length = recv(peer, buffer, sizeof buffer, 0)) > 0) {
        received += length;
        send(peer, "ok\n", 3, MSG_NOSIGNAL);
    }
    CHECK(received == sent);
}

static void giving_up_is_a_reset(void) {
    int s = rw_socket(AF_INET, SOCK_STREAM, 0), patience_ms = 200;
    OK(rw_protocol(s, IN_TURN, NULL, RW_CLIENT, "line"));
    OK(setsockopt(s, IPPROTO_TCP, TCP_USER_TIMEOUT, &patience_ms, sizeof patience_ms));
    int peer = meet(s);
    RETURNS(rw_send(s, "one\ntwo\n", 8, 0), 8);
    OK(rw_close(s));
    RETURNS(drain(recv, peer), 4);
    CHECK(errno == ECONNRESET);
}

/* The sender leaves with bytes that the kernel has no room for. */
static void leave_early(void (*leave)(int)) {
    int listener = plain(SOCK_STREAM), small = 4096;
    OK(setsockopt(listener, SOL_SOCKET, SO_RCVBUF, &small, sizeof small));
    int s = call(name_of(listener)), peer = accept(listener, NULL, NULL);
    OK(setsockopt(s, SOL_SOCKET, SO_SNDBUF, &small, sizeof small));
    pid_t child = fork();
    if (child == 0) {
        OK(rw_protocol(s, POLITE, "both", RW_CLIENT, "line"));
        for (int i = 0; i < 64; i++) RETURNS(rw_send(s, line, sizeof line, 0), sizeof line);
        /* After these the protocol's thread has had its turns to write. */
        for (int i = 0; i < 8; i++) CHECK(send(peer, "\n", 1, 0) == 1 && hears(rw_recv, s, "\n"));
        leave(0);
    }
    OK(close(s));
    await_success(child);
    CHECK(drain(recv, peer) > 0 && errno == ECONNRESET);
}

static void dying_with_bytes_queued_is_a_reset(void) {
    leave_early(_exit);
}

static void an_exit_that_gives_up_is_a_reset(void) {
    leave_early(exit);
}

static void lingering(void) {
    struct linger abrupt = {1, 0}, patient = {1, PATIENCE_MS / 1000};
    int s = polite(0), peer = meet(s);
    OK(rw_setsockopt(s, SOL_SOCKET, SO_LINGER, &abrupt, sizeof abrupt));
    RETURNS(rw_send(s, "bye\n", 4, 0), 4);
    OK(rw_close(s));
    RETURNS(drain(recv, peer), 4);
    CHECK(errno == ECONNRESET);

    s = polite(0), peer = meet(s);
    fill(s);
    OK(rw_setsockopt(s, SOL_SOCKET, SO_LINGER, &abrupt, sizeof abrupt));
    OK(rw_close(s));
    CHECK(is_ready(peer, POLLERR, PATIENCE_MS));

    /* Once this close has returned, not even `_exit` loses anything. */
    int listener = plain(SOCK_STREAM), pipes[2];
    struct sockaddr_in address = name_of(listener);
    long sent;
    OK(pipe(pipes));
    pid_t child = fork();
    if (child == 0) {
        s = polite(0);
        OK(rw_connect(s, AT(address)));
        OK(rw_setsockopt(s, SOL_SOCKET, SO_LINGER, &patient, sizeof patient));
        sent = fill(s);
        RETURNS(write(pipes[1], &sent, sizeof sent), sizeof sent);
        _exit(rw_close(s));
    }
    peer = accept(listener, NULL, NULL);
    RETURNS(read(pipes[0], &sent, sizeof sent), sizeof sent);
    CHECK(drain(recv, peer) == sent && errno == 0);
    await_success(child);
}

int main(int argc, char **argv) {
    memset(line, 'x', sizeof line - 1);
    line[sizeof line - 1] = '\n';
    CASE(half_a_line_before_a_reset);
    CASE(half_a_line_before_an_end_and_a_reset);
    CASE(plain_calls_see_a_reset);
    CASE(a_reset_while_both_ways_are_full);
    CASE(an_urgent_byte_holds_up_no_line);
    CASE(a_short_pause_loses_nothing);
    CASE(a_peer_that_answers_a_closed_socket_still_gets_all);
    CASE(giving_up_is_a_reset);
    CASE(dying_with_bytes_queued_is_a_reset);
    CASE(lingering);
    /* These take long, and run only by name. */
    if (argc < 2) return 0;
    CASE(a_long_pause_loses_nothing);
    CASE(an_exit_that_gives_up_is_a_reset);
    return 0;
}

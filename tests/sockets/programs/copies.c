/* A protocol guards every copy of a handle, from the moment of the connect. */
#include "sockets.h"

static char buffer[64];

/* `s` lets a good line through to `peer`, and then no bad one. */
static void check_guarded(ssize_t (*speak)(int, const void *, size_t), int s, int peer) {
    CHECK(is_ready(s, POLLOUT, PATIENCE_MS));
    RETURNS(speak(s, "fine\n!loud\n", 11), 11);
    RETURNS(recv(peer, buffer, 11, MSG_WAITALL), 5);
    CHECK(is_ready(s, POLLIN, PATIENCE_MS));
    REFUSED(rw_recv(s, buffer, 1, 0), EPROTO, "no shouting");
    OK(rw_close(s));
    OK(close(peer));
}

static ssize_t rw_write(int s, const void *bytes, size_t length) {
    return rw_send(s, bytes, length, 0);
}

static int error_of(int s) {
    int error = -1;
    socklen_t size = sizeof error;
    OK(rw_getsockopt(s, SOL_SOCKET, SO_ERROR, &error, &size));
    return error;
}

static void write_after_a_connect_that_does_not_block(void) {
    int s = polite(SOCK_NONBLOCK), peer = meet(s);
    check_guarded(write, s, peer);
}

/* A listener whose queue is full, so that a connect stays under way until it is asked again. */
static int busy_listener(void) {
    int listener = plain(SOCK_STREAM);
    OK(listen(listener, 0));
    close(call(name_of(listener)));
    CHECK(is_ready(listener, POLLIN, PATIENCE_MS));
    return listener;
}

/* These wait for the same second try of the kernel's. */
static void connects_that_take_time(void) {
    int good = polite(SOCK_NONBLOCK), bad = polite(SOCK_NONBLOCK), timed = polite(0);
    int late = rw_socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0), waiting = polite(SOCK_NONBLOCK);
    int listeners[] = {busy_listener(), busy_listener(), busy_listener(), busy_listener()};
    struct sockaddr_in at[4];
    for (int i = 0; i < 4; i++) at[i] = name_of(listeners[i]);
    struct timeval brief = {0, 1000};
    OK(setsockopt(timed, SOL_SOCKET, SO_SNDTIMEO, &brief, sizeof brief));
    ERRNO(rw_connect(good, AT(at[0])), EINPROGRESS);
    ERRNO(rw_connect(timed, AT(at[1])), EINPROGRESS);
    ERRNO(rw_connect(late, AT(at[2])), EINPROGRESS);
    OK(rw_protocol(late, POLITE, "both", RW_CLIENT, "line"));
    ERRNO(rw_connect(bad, AT(at[3])), EINPROGRESS);
    ERRNO(rw_connect(waiting, AT(at[3])), EINPROGRESS);

    CHECK(!is_ready(good, POLLIN | POLLOUT, BRIEFLY_MS) && error_of(good) == 0);
    ERRNO(write(good, "!loud\n", 6), EAGAIN);
    ERRNO(rw_send(good, "early\n", 6, 0), EAGAIN);
    ERRNO(rw_recv(good, buffer, 1, 0), EAGAIN);
    ERRNO(rw_connect(good, AT(at[0])), EALREADY);
    for (int i = 0; i < 3; i++) OK(close(accept(listeners[i], NULL, NULL)));
    OK(close(listeners[3]));

    OK(fcntl(waiting, F_SETFL, 0));
    ERRNO(rw_recv(waiting, buffer, 1, 0), ECONNREFUSED);
    CHECK(is_ready(good, POLLOUT, PATIENCE_MS) && error_of(good) == 0);
    OK(rw_connect(good, AT(at[0])));
    ERRNO(rw_connect(good, AT(at[0])), EISCONN);
    check_guarded(write, good, accept(listeners[0], NULL, NULL));
    check_guarded(write, timed, accept(listeners[1], NULL, NULL));
    check_guarded(write, late, accept(listeners[2], NULL, NULL));

    CHECK(is_ready(bad, POLLERR, PATIENCE_MS) && is_ready(bad, POLLOUT, PATIENCE_MS));
    RETURNS(error_of(bad), ECONNREFUSED);
    CHECK(error_of(bad) == 0 && !is_ready(bad, POLLERR, 0));
    ERRNO(rw_send(bad, "x", 1, MSG_NOSIGNAL), EPIPE);
    /* As the kernel has it, one more call ends the attempt, and the socket is then good for another. */
    ERRNO(rw_connect(bad, AT(at[3])), ECONNABORTED);
    int copy = dup(bad), peer = meet(bad);
    OK(rw_close(bad));
    check_guarded(write, copy, peer);
}

static void closing_calls_a_connect_off(void) {
    int listener = busy_listener(), before = count_descriptors(), s = polite(SOCK_NONBLOCK);
    struct sockaddr_in address = name_of(listener);
    ERRNO(rw_connect(s, AT(address)), EINPROGRESS);
    OK(rw_close(s));
    EVENTUALLY(count_descriptors() <= before);
}

/* The copy is made before the protocol, before the connect, or after it. */
static void a_copy_of_any_age(void) {
    for (int age = 0; age < 3; age++) {
        for (int is_plain = 0; is_plain < 2; is_plain++) {
            int s = rw_socket(AF_INET, SOCK_STREAM, 0), copy = age == 0 ? dup(s) : -1;
            OK(rw_protocol(s, POLITE, "both", RW_CLIENT, "line"));
            if (age == 1) copy = fcntl(s, F_DUPFD_CLOEXEC, 300);
            int peer = meet(s);
            if (age == 2) copy = dup2(s, 200);
            ERRNO(rw_protocol(copy, OPEN, NULL, RW_CLIENT, NULL), EALREADY);
            RETURNS(fcntl(copy, F_GETFD), age == 1 ? FD_CLOEXEC : 0);
            OK(rw_close(s));
            check_guarded(is_plain ? write : rw_write, copy, peer);
        }
    }
}

static void a_copy_connects_or_accepts(void) {
    int s = polite(0), copy = dup(s);
    OK(rw_close(s));
    check_guarded(rw_write, copy, meet(copy));

    int listener = polite(0);
    struct sockaddr_in address = serve(listener);
    copy = dup(listener);
    OK(rw_close(listener));
    /* So many that the library looks for the sockets that have been closed. */
    for (int i = 0; i < 70; i++) OK(rw_close(polite(0)));
    int peer = call(address);
    check_guarded(write, rw_accept(copy, NULL, NULL), peer);
}

static void a_plain_connect_is_caught_up_with(void) {
    int s = polite(0), copy = dup(s), listener = plain(SOCK_STREAM);
    struct sockaddr_in address = name_of(listener);
    OK(connect(s, AT(address)));
    check_guarded(rw_write, copy, accept(listener, NULL, NULL));
}

static void accepting_with_flags(void) {
    int listener = polite(0);
    struct sockaddr_in address = serve(listener), from;
    int flags[] = {0, SOCK_NONBLOCK, SOCK_CLOEXEC, SOCK_NONBLOCK | SOCK_CLOEXEC};
    ERRNO(rw_accept4(listener, NULL, NULL, 1 << 29), EINVAL);
    for (int i = 0; i < 4; i++) {
        socklen_t size = sizeof from;
        int peer = call(address), s = rw_accept4(listener, (struct sockaddr *)&from, &size, flags[i]);
        CHECK(s >= 0 && from.sin_port == name_of(peer).sin_port);
        CHECK(!(fcntl(s, F_GETFL) & O_NONBLOCK) == !(flags[i] & SOCK_NONBLOCK));
        CHECK(!(fcntl(s, F_GETFD) & FD_CLOEXEC) == !(flags[i] & SOCK_CLOEXEC));
        check_guarded(write, s, peer);
    }
}

static void the_wire_moves_no_bytes(void) {
    int s = polite(0), peer = meet(s);
    REFUSED(rw_send(rw_wire(s), "!loud\n", 6, 0), EBADF, "use its handle");
    REFUSED(rw_recv(rw_wire(s), buffer, 1, MSG_DONTWAIT), EBADF, "use its handle");
    check_guarded(rw_write, s, peer);
}

static void a_forked_child_is_told_why(void) {
    int s = polite(0), peer = meet(s);
    pid_t child = fork();
    if (child == 0) {
        check_guarded(rw_write, s, peer);
        exit(0);
    }
    OK(rw_close(s));
    await_success(child);
}

/* However the connection ends, and whichever call closes the last copy. */
static void the_last_close_frees_all(void) {
    int before = count_descriptors();
    for (int i = 0; i < 8; i++) {
        int s = polite(0), peer = meet(s), copy = dup(s), port = name_of(s).sin_port;
        OK(rw_close(s));
        if (i & 1) abandon(peer);
        else OK(close(peer));
        if (i & 2) rw_shutdown(copy, SHUT_RDWR);
        CHECK(rw_recv(copy, buffer, 1, 0) <= 0 && name_of(copy).sin_port == port);
        OK(i & 4 ? close(copy) : rw_close(copy));
    }
    EVENTUALLY(count_descriptors() <= before);
}

int main(int argc, char **argv) {
    CASE(the_last_close_frees_all);
    CASE(closing_calls_a_connect_off);
    CASE(write_after_a_connect_that_does_not_block);
    CASE(connects_that_take_time);
    CASE(a_copy_of_any_age);
    CASE(a_copy_connects_or_accepts);
    CASE(a_plain_connect_is_caught_up_with);
    CASE(accepting_with_flags);
    CASE(the_wire_moves_no_bytes);
    CASE(a_forked_child_is_told_why);
    return 0;
}

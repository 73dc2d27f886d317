/* What rw_protocol adds to a socket, and the flags that are refused. */
#include "sockets.h"

static char buffer[64];

static int dial(int *peer) {
    int listener = plain(SOCK_STREAM), s = rw_socket(AF_INET, SOCK_STREAM, 0);
    struct sockaddr_in address = name_of(listener);
    OK(rw_connect(s, AT(address)));
    *peer = accept(listener, NULL, NULL);
    close(listener);
    return s;
}

static void misuse(void) {
    int peer, s = dial(&peer);
    REFUSED(rw_send(s, "x", 1, 1 << 28), EOPNOTSUPP, "0x10000000");
    REFUSED(rw_recv(s, buffer, 1, MSG_ERRQUEUE), EOPNOTSUPP, "flags");
    REFUSED(rw_protocol(s, "primitive", NULL, RW_CLIENT, NULL), EINVAL, "<pdl>:1");
    REFUSED(rw_protocol(s, FORWARD, NULL, RW_CLIENT, NULL), EINVAL, "(in input, out output)");
    REFUSED(rw_protocol(s, NULL, NULL, RW_CLIENT, NULL), EINVAL, "NULL");
    REFUSED(rw_protocol(s, OPEN, NULL, 0, NULL), EINVAL, "RW_CLIENT");
    REFUSED(rw_protocol(s, OPEN, NULL, RW_CLIENT, "lines"), EINVAL, "`u32`");
    REFUSED(rw_protocol(plain(SOCK_DGRAM), OPEN, NULL, RW_CLIENT, "line"), EINVAL, "TCP");
    ERRNO(rw_protocol(-1, OPEN, NULL, RW_CLIENT, NULL), EBADF);
    CHECK(rw_wire(s) == s);
    RETURNS(rw_send(s, "u", 1, MSG_OOB), 1);
    CHECK(is_ready(peer, POLLPRI, PATIENCE_MS));

    OK(rw_protocol(s, OPEN, NULL, RW_CLIENT, NULL));
    ERRNO(rw_protocol(s, OPEN, NULL, RW_CLIENT, NULL), EALREADY);
    ERRNO(rw_send(s, "x", 1, MSG_OOB), EOPNOTSUPP);
    ERRNO(rw_recv(s, buffer, 1, MSG_OOB), EOPNOTSUPP);

    /* Closed behind the library's back, the number is an ordinary socket's again. */
    OK(dup2(dial(&peer), s) - s);
    RETURNS(rw_send(s, "u", 1, MSG_OOB), 1);
}

static void the_peer_deviates(void) {
    int peer, s = dial(&peer);
    OK(rw_protocol(s, POLITE, "both", RW_CLIENT, "line"));
    RETURNS(send(peer, "ha", 2, 0), 2);
    CHECK(!is_ready(s, POLLIN, BRIEFLY_MS));
    RETURNS(send(peer, "lf\n!no\nlater\n", 13, 0), 13);
    CHECK(hears(rw_recv, s, "half\n") && is_ready(s, POLLIN, PATIENCE_MS));
    REFUSED(rw_recv(s, buffer, sizeof buffer, 0), EPROTO, "the peer broke");
    REFUSED(rw_send(s, "x\n", 2, 0), EPROTO, "no shouting");
    RETURNS(recv(peer, buffer, 1, 0), 0);
    OK(rw_close(s));
}

static void the_application_deviates(void) {
    int peer, s = dial(&peer);
    OK(rw_protocol(s, POLITE, "both", RW_SERVER, "u32"));
    RETURNS(rw_send(s, "\0\0\0\2ok\0\0\0\1!", 11, 0), 11);
    RETURNS(recv(peer, buffer, sizeof buffer, MSG_WAITALL), 6);
    CHECK(memcmp(buffer, "\0\0\0\2ok", 6) == 0);
    REFUSED(rw_recv(s, buffer, 1, 0), EPROTO, "this application broke");
    REFUSED(rw_recv(s, buffer, 1, 0), EPROTO, "from_server");
    OK(rw_close(s));
}

static void only_the_datagram_is_lost(void) {
    int peer = plain(SOCK_DGRAM), s = plain(SOCK_DGRAM), deviations = 0;
    OK(rw_protocol(s, POLITE, "both", RW_SERVER, NULL));
    struct sockaddr_in address = name_of(s);
    RETURNS(sendto(peer, "!no", 3, 0, AT(address)), 3);
    RETURNS(sendto(peer, "fine", 4, 0, AT(address)), 4);
    CHECK(is_ready(s, POLLIN, PATIENCE_MS));
    while (rw_recv(s, buffer, sizeof buffer, 0) < 0) CHECK(errno == EPROTO && ++deviations == 1);
    CHECK(deviations == 1 && memcmp(buffer, "fine", 4) == 0);
    OK(rw_close(s));
}

int main(void) {
    misuse();
    the_peer_deviates();
    the_application_deviates();
    only_the_datagram_is_lost();
    return 0;
}

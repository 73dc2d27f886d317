/* Options and addresses of sockets that have a protocol. */
#include "sockets.h"

enum { SENDERS = 3, DATAGRAMS = 60 };

static char buffer[1 << 16];

static int option(int (*get)(int, int, int, void *, socklen_t *), int s, int level, int name) {
    int value = -1;
    socklen_t size = sizeof value;
    OK(get(s, level, name, &value, &size));
    return value;
}

static void options_reach_the_connection(void) {
    int s = polite(0), on = 1;
    OK(rw_setsockopt(s, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on));
    meet(s);
    OK(rw_setsockopt(s, SOL_SOCKET, SO_KEEPALIVE, &on, sizeof on));
    OK(rw_setsockopt(s, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on));
    int set[][2] = {{SOL_SOCKET, SO_REUSEADDR}, {SOL_SOCKET, SO_KEEPALIVE}, {IPPROTO_TCP, TCP_NODELAY}};
    for (int i = 0; i < 3; i++) {
        RETURNS(option(getsockopt, rw_wire(s), set[i][0], set[i][1]), 1);
        RETURNS(option(rw_getsockopt, s, set[i][0], set[i][1]), 1);
    }
    RETURNS(option(rw_getsockopt, s, SOL_SOCKET, SO_DOMAIN), AF_INET);
    ERRNO(rw_setsockopt(s, SOL_SOCKET, 4711, &on, sizeof on), ENOPROTOOPT);
    ERRNO(rw_setsockopt(s, SOL_SOCKET, SO_LINGER, &on, 1), EINVAL);
    ERRNO(rw_getsockopt(s, SOL_SOCKET, SO_ERROR, &on, NULL), EFAULT);
    RETURNS(rw_send(s, "!\n", 2, 0), 2);
    EVENTUALLY(option(rw_getsockopt, s, SOL_SOCKET, SO_ERROR) == EPROTO);
}

static void options_of_calls_stay_with_the_handle(void) {
    for (int is_early = 0; is_early < 2; is_early++) {
        int s = polite(0), peer = is_early ? -1 : meet(s), mark = 8;
        struct timeval brief = {0, 1000 * BRIEFLY_MS};
        OK(rw_setsockopt(s, SOL_SOCKET, SO_RCVTIMEO, &brief, sizeof brief));
        OK(rw_setsockopt(s, SOL_SOCKET, SO_RCVLOWAT, &mark, sizeof mark));
        if (is_early) peer = meet(s);
        RETURNS(option(rw_getsockopt, s, SOL_SOCKET, SO_RCVLOWAT), mark);
        ERRNO(rw_recv(s, buffer, 1, 0), EAGAIN);
        RETURNS(send(peer, "a\n", 2, 0), 2);
        EVENTUALLY(rw_recv(s, buffer, 2, 0) == 2);
    }
}

static void names_are_the_connection_s(void) {
    int s = polite(0);
    struct sockaddr_in name;
    socklen_t size = sizeof name;
    ERRNO(rw_getpeername(s, (struct sockaddr *)&name, &size), ENOTCONN);
    int peer = meet(s);
    OK(rw_getpeername(s, (struct sockaddr *)&name, &size));
    CHECK(size == sizeof name && name.sin_port == name_of(peer).sin_port);
    OK(getpeername(peer, (struct sockaddr *)&name, &size));
    int port = name.sin_port;
    OK(rw_getsockname(s, (struct sockaddr *)&name, &size));
    CHECK(name.sin_family == AF_INET && name.sin_port == port);
}

/* A backlog from several senders, of which some is forbidden and some is read by a plain call. */
static void each_datagram_keeps_its_address(void) {
    int s = plain(SOCK_DGRAM), senders[SENDERS];
    OK(rw_protocol(s, POLITE, "both", RW_SERVER, NULL));
    struct sockaddr_in address = name_of(s), from;
    for (int i = 0; i < SENDERS; i++) senders[i] = plain(SOCK_DGRAM);
    for (int i = 0; i < DATAGRAMS; i++) {
        RETURNS(sendto(senders[i % SENDERS], i % 7 == 3 ? "!" : "?", 1, 0, AT(address)), 1);
    }
    for (int i = 0; i < DATAGRAMS; i++) {
        socklen_t size = sizeof from;
        if (i % 7 == 3) continue;
        if (i % 5 == 4) {
            RETURNS(read(s, buffer, sizeof buffer), 1);
            continue;
        }
        while (rw_recvfrom(s, buffer, sizeof buffer, 0, (struct sockaddr *)&from, &size) < 0) {
            CHECK(errno == EPROTO);
        }
        CHECK(size == sizeof from && from.sin_port == name_of(senders[i % SENDERS]).sin_port);
        char number = 'A' + i;
        while (rw_sendto(s, &number, 1, 0, AT(from)) != 1) CHECK(errno == EPROTO);
    }
    for (int i = 0; i < DATAGRAMS; i++) {
        if (i % 7 == 3 || i % 5 == 4) continue;
        CHECK(recv(senders[i % SENDERS], buffer, sizeof buffer, 0) == 1 && buffer[0] == 'A' + i);
    }
}

static void a_forbidden_datagram_goes_nowhere(void) {
    int s = rw_socket(AF_INET, SOCK_DGRAM, 0), peer = plain(SOCK_DGRAM);
    struct sockaddr_in address = name_of(peer);
    OK(rw_protocol(s, POLITE, "both", RW_CLIENT, NULL));
    ERRNO(rw_sendto(s, "x", 1, 0, (struct sockaddr *)&address, 3), EINVAL);
    ERRNO(rw_sendto(s, buffer, 65508, 0, AT(address)), EMSGSIZE);
    RETURNS(rw_sendto(s, "!no", 3, 0, AT(address)), 3);
    CHECK(name_of(s).sin_port != 0);
    EVENTUALLY(option(rw_getsockopt, s, SOL_SOCKET, SO_ERROR) == EPROTO);
    memset(buffer, 'x', sizeof buffer);
    RETURNS(rw_sendto(s, buffer, 65507, 0, AT(address)), 65507);
    RETURNS(recv(peer, buffer, sizeof buffer, 0), 65507);
}

static void an_error_of_the_network_fails_the_next_call(void) {
    /* Connected to another, it hears nobody, and still keeps its port. */
    int s = plain(SOCK_DGRAM), deaf = plain(SOCK_DGRAM), on = 1;
    struct sockaddr_in address = name_of(deaf);
    OK(connect(deaf, AT(address)));
    OK(rw_protocol(s, OPEN, NULL, RW_CLIENT, NULL));
    OK(rw_setsockopt(s, IPPROTO_IP, IP_RECVERR, &on, sizeof on));
    OK(rw_connect(s, AT(address)));
    RETURNS(rw_send(s, "x", 1, 0), 1);
    EVENTUALLY(rw_recv(s, buffer, 1, MSG_DONTWAIT) < 0 && errno == ECONNREFUSED);
    ERRNO(rw_recv(s, buffer, 1, MSG_DONTWAIT), EAGAIN);
}

static void a_copy_keeps_an_address_until_it_is_closed(void) {
    int s = plain(SOCK_DGRAM), copy = dup(s), next = socket(AF_INET, SOCK_DGRAM, 0);
    struct sockaddr_in address = name_of(s);
    OK(rw_protocol(s, POLITE, "both", RW_CLIENT, NULL));
    OK(rw_close(s));
    ERRNO(bind(next, AT(address)), EADDRINUSE);
    RETURNS(sendto(plain(SOCK_DGRAM), "!", 1, 0, AT(address)), 1);
    EVENTUALLY(rw_recv(copy, buffer, 1, MSG_DONTWAIT) < 0 && errno == EPROTO);
    OK(rw_close(copy));
    OK(bind(next, AT(address)));
}

int main(int argc, char **argv) {
    CASE(options_reach_the_connection);
    CASE(options_of_calls_stay_with_the_handle);
    CASE(names_are_the_connection_s);
    CASE(each_datagram_keeps_its_address);
    CASE(a_forbidden_datagram_goes_nowhere);
    CASE(an_error_of_the_network_fails_the_next_call);
    CASE(a_copy_keeps_an_address_until_it_is_closed);
    return 0;
}

/* The trade as a two-phase commit by hand, on the same three TCP connections.
 *
 * Party 0 also coordinates. Goods serve as the request to prepare: each party checks those that it is
 * sent, and votes. So a trade is six writes and three crossings of the network, and no party sees more
 * than it would with a connector. As there, nothing is written to disk, and every wait has a timeout. */
#include "trade.h"

#include <errno.h>

enum { COORDINATOR = 0, MAX_GOODS_BYTES = 4096 };
enum kind { GOODS, VOTE, DECISION };

struct header {
    uint64_t number;
    uint32_t kind, length;
};

struct link {
    int socket;
    size_t start, end, unsent;
    uint8_t in[4 * MAX_GOODS_BYTES], out[2 * MAX_GOODS_BYTES];
};

static struct link next, previous;
static int listener;
static uint64_t trades;

static void listen_for_previous(char address[ADDRESS_BYTES]) {
    struct sockaddr_in own = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    listener = socket(AF_INET, SOCK_STREAM, 0);
    REQUIRE(bind(listener, (struct sockaddr *)&own, sizeof own) == 0 && listen(listener, 1) == 0);
    REQUIRE(getsockname(listener, (struct sockaddr *)&own, &(socklen_t){sizeof own}) == 0);
    snprintf(address, ADDRESS_BYTES, "127.0.0.1:%d", ntohs(own.sin_port));
}

static void join_ring(const char *address) {
    struct sockaddr_in far = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    struct timeval timeout = {TIMEOUT_MS / 1000, 0};
    far.sin_port = htons((uint16_t)atoi(strrchr(address, ':') + 1));
    next.socket = socket(AF_INET, SOCK_STREAM, 0);
    REQUIRE(bytes <= MAX_GOODS_BYTES && connect(next.socket, (struct sockaddr *)&far, sizeof far) == 0);
    previous.socket = accept(listener, NULL, NULL);
    for (int i = 0; i < 2; i++) {
        int own = i ? next.socket : previous.socket;
        REQUIRE(setsockopt(own, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) == 0);
        REQUIRE(setsockopt(own, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) == 0);
    }
}

static void queue(struct link *link, enum kind kind, const uint8_t *body, size_t length) {
    struct header header = {trades, kind, (uint32_t)length};
    memcpy(link->out + link->unsent, &header, sizeof header);
    memcpy(link->out + link->unsent + sizeof header, body, length);
    link->unsent += sizeof header + length;
}

/* Writes a message, with any that is queued before it. */
static void tell(struct link *link, enum kind kind, const uint8_t *body, size_t length) {
    queue(link, kind, body, length);
    REQUIRE(send(link->socket, link->out, link->unsent, MSG_NOSIGNAL) == (ssize_t)link->unsent);
    link->unsent = 0;
}

/* Three parties may share fewer cores, so one that polls gives way between its tries. */
static void read_more(struct link *link) {
    memmove(link->in, link->in + link->start, link->end -= link->start);
    link->start = 0;
    for (int64_t give_up_ns = now_ns() + TIMEOUT_MS * INT64_C(1000000);; sched_yield()) {
        ssize_t count = recv(link->socket, link->in + link->end, sizeof link->in - link->end, polls ? MSG_DONTWAIT : 0);
        if (count > 0) {
            link->end += (size_t)count;
            return;
        }
        REQUIRE(count < 0 && errno == EAGAIN && now_ns() < give_up_ns);
    }
}

static void hear(struct link *link, enum kind kind, uint8_t *body, size_t length) {
    struct header header;
    while (link->end - link->start < sizeof header + length) read_more(link);
    memcpy(&header, link->in + link->start, sizeof header);
    REQUIRE(header.number == trades && header.kind == kind && header.length == length);
    memcpy(body, link->in + link->start + sizeof header, length);
    link->start += sizeof header + length;
}

static const uint8_t *trade(const uint8_t *give, const uint8_t *want) {
    static uint8_t held[MAX_GOODS_BYTES];
    uint8_t is_agreed, votes[2];
    if (me == COORDINATOR) {
        tell(&next, GOODS, give, bytes);
        hear(&next, VOTE, &votes[0], 1);
        hear(&previous, GOODS, held, bytes);
        hear(&previous, VOTE, &votes[1], 1);
        is_agreed = votes[0] && votes[1] && !memcmp(held, want, bytes);
        /* This one's next goods have the furthest to go. */
        tell(&next, DECISION, &is_agreed, 1);
        tell(&previous, DECISION, &is_agreed, 1);
    } else {
        /* Goods for the coordinator can travel with the vote. */
        struct link *coordinator = me == COORDINATOR + 1 ? &previous : &next;
        (coordinator == &next ? queue : tell)(&next, GOODS, give, bytes);
        hear(&previous, GOODS, held, bytes);
        tell(coordinator, VOTE, &(uint8_t){!memcmp(held, want, bytes)}, 1);
        hear(coordinator, DECISION, &is_agreed, 1);
    }
    trades++;
    return is_agreed ? held : NULL;
}

static void leave_ring(void) {
    REQUIRE(close(next.socket) == 0 && close(previous.socket) == 0);
}

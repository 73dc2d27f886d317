/* Holds the rw_ calls to the kernel. Usage: kernel tcp|udp plain|protocol FIRST_SEED COUNT
 *
 * Each seed gives a sequence of calls, which is made in two worlds: with the system's calls on one
 * socket, and with the rw_ calls on another. Each call must give the same result, errno, bytes and
 * SIGPIPE in both. After it, both sockets and their peers must come to look the same to poll.
 *
 * Whatever is excused here for a protocol is listed in docs/porting.md. */
#include "sockets.h"

#include <signal.h>
#include <stdarg.h>
#include <sys/ioctl.h>
#include <sys/time.h>
#include <time.h>

enum { STEPS = 30, COPIES = 3, PEERS = 2, MAX_BYTES = 1500, SETTLE_SECONDS = 20 };

typedef struct {
    /* The socket's descriptors, of which the first is closed last, and its peers'. -1 if closed. */
    int copies[COPIES], peers[PEERS];
    int is_ours;
} World;

/* The system's call or ours. */
#define CALL(name, ...) (w->is_ours ? rw_##name(__VA_ARGS__) : name(__VA_ARGS__))

typedef enum {
    SEND, RECV, WAIT, SHUTDOWN, DUP, CLOSE, BLOCKING, LINGER, ERROR, NAMES, CONNECT, LISTEN,
    PEER_SEND, PEER_RECV, PEER_SHUTDOWN, PEER_CLOSE, PEER_RESET, KINDS
} Kind;

static const struct { const char *name; int tcp_weight, udp_weight; } KIND[KINDS] = {
    {"send", 10, 10}, {"recv", 10, 10}, {"wait", 4, 3}, {"shutdown", 2, 0}, {"dup", 2, 2},
    {"close", 2, 1}, {"blocking", 2, 2}, {"linger", 1, 0}, {"error", 2, 1}, {"names", 1, 1},
    {"connect", 3, 2}, {"listen", 1, 1}, {"peer send", 8, 10}, {"peer recv", 6, 8},
    {"peer shutdown", 1, 0}, {"peer close", 1, 0}, {"peer reset", 1, 0},
};

typedef struct {
    Kind kind;
    int copy, peer, length, flags, choice;
} Step;

typedef struct {
    long result;
    int error, sigpipes;
    /* What else the call gave, in terms that are the same in both worlds. */
    int detail;
    unsigned char bytes[2 * MAX_BYTES];
} Outcome;

static int is_tcp, has_protocol;
static unsigned long long seed, state;
static unsigned char payload[MAX_BYTES];
static char story[1 << 14];
static int listener, deaf;

/* What has happened, as far as it decides what may be asked next. */
static struct {
    int was_connected, is_connect_over, is_spoilt, has_shut_reading, may_lack_pollerr;
} past;

static int below(int bound) {
    state = state * 6364136223846793005ULL + 1442695040888963407ULL;
    return (state >> 33) % bound;
}

static void tell(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(story + strlen(story), sizeof story - strlen(story), format, arguments);
    va_end(arguments);
}

static void differ(const char *what) {
    fprintf(stderr, "seed %llu: %s\n%s", seed, what, story);
    exit(1);
}

static volatile sig_atomic_t sigpipes, is_alarm_due;
static World *alarm_world;
static Step alarm_step;
static void act(World *w, Step step, Outcome *outcome);

static void on_signal(int number) {
    static Outcome ignored;
    int saved = errno;
    if (number == SIGPIPE) sigpipes++;
    else if (is_alarm_due) act(alarm_world, alarm_step, &ignored), is_alarm_due = 0;
    errno = saved;
}

/* Has a signal come every millisecond, or no more. */
static void set_alarm(int is_on, int flags) {
    struct sigaction action = {.sa_handler = on_signal, .sa_flags = flags};
    struct itimerval timer = {{0, 1000 * is_on}, {0, 1000 * is_on}};
    sigaction(SIGALRM, &action, NULL);
    setitimer(ITIMER_REAL, &timer, NULL);
}

/* Which peer has this address, from 1. */
static int peer_at(World *w, struct sockaddr_in address) {
    for (int i = 0; i < PEERS; i++) {
        if (w->peers[i] >= 0 && name_of(w->peers[i]).sin_port == address.sin_port) return i + 1;
    }
    return 0;
}

static void send_at_once(World *w, int s) {
    int on = 1;
    CALL(setsockopt, s, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
}

static long receive(World *w, int s, Step step, Outcome *outcome) {
    struct sockaddr_in from = {0};
    socklen_t size = sizeof from;
    if (step.choice % 2) return CALL(recv, s, outcome->bytes, step.length, step.flags);
    long result = CALL(recvfrom, s, outcome->bytes, step.length, step.flags, (struct sockaddr *)&from, &size);
    int saved = errno;
    if (result >= 0) outcome->detail = 100 * size + peer_at(w, from);
    errno = saved;
    return result;
}

static long connect_to(World *w, int s, Step step) {
    int is_refused = is_tcp && step.choice % 3 == 0;
    struct sockaddr_in address = name_of(!is_tcp ? w->peers[step.peer] : is_refused ? deaf : listener);
    int result = CALL(connect, s, AT(address)), saved = errno;
    if (is_tcp && !is_refused && w->peers[0] < 0 && (result == 0 ? !past.was_connected : errno == EINPROGRESS)) {
        w->peers[0] = accept(listener, NULL, NULL);
        send_at_once(w, w->peers[0]);
    }
    errno = saved;
    return result;
}

static long perform(World *w, Step step, Outcome *outcome) {
    int s = w->copies[step.copy], *peer = &w->peers[step.peer], result;
    struct sockaddr_in address;
    socklen_t size = sizeof address;
    struct linger linger = {step.choice % 2, 0};
    switch (step.kind) {
    case SEND:
        if (step.choice % 2) return CALL(send, s, payload, step.length, step.flags);
        address = name_of(is_tcp ? deaf : *peer);
        return CALL(sendto, s, payload, step.length, step.flags, AT(address));
    case RECV:
    case WAIT: return receive(w, s, step, outcome);
    case SHUTDOWN: return CALL(shutdown, s, step.choice % 4);
    case DUP: return (w->copies[step.peer + 1] = dup(s)) < 0;
    case CLOSE:
        result = CALL(close, s);
        for (int i = step.copy; i < COPIES; i++) w->copies[i] = i + 1 < COPIES ? w->copies[i + 1] : -1;
        return result;
    case BLOCKING: return fcntl(s, F_SETFL, step.choice % 2 ? O_NONBLOCK : 0);
    case LINGER: return CALL(setsockopt, s, SOL_SOCKET, SO_LINGER, &linger, sizeof linger);
    case ERROR: return size = sizeof(int), CALL(getsockopt, s, SOL_SOCKET, SO_ERROR, &outcome->detail, &size);
    case NAMES:
        if (CALL(getsockname, s, (struct sockaddr *)&address, &size) < 0) return -2;
        outcome->detail = 100 * address.sin_family;
        result = CALL(getpeername, s, (struct sockaddr *)&address, &size);
        if (result == 0) outcome->detail += peer_at(w, address);
        return result;
    case CONNECT: return connect_to(w, s, step);
    case LISTEN: return step.choice % 2 ? CALL(listen, s, 1) : CALL(accept4, s, NULL, NULL, 0);
    case PEER_SEND:
        if (is_tcp) return send(*peer, payload, step.length, MSG_NOSIGNAL | MSG_DONTWAIT);
        address = name_of(w->copies[0]);
        return sendto(*peer, payload, step.length, 0, AT(address));
    case PEER_RECV: return recv(*peer, outcome->bytes, sizeof outcome->bytes, MSG_DONTWAIT);
    case PEER_SHUTDOWN: return shutdown(*peer, SHUT_WR);
    case PEER_RESET: abandon(*peer), *peer = -1; return 0;
    default: return result = close(*peer), *peer = -1, result;
    }
}

static void act(World *w, Step step, Outcome *outcome) {
    memset(outcome, 0, sizeof *outcome);
    int before = sigpipes;
    outcome->result = perform(w, step, outcome);
    outcome->error = outcome->result < 0 ? errno : 0;
    outcome->sigpipes = sigpipes - before;
}

/* A receive that blocks is interrupted by a signal. In a `WAIT` it goes on after the signal, whose
 * handler has the peer do something. */
static void act_among_signals(World *w, Step step, Step peers_step, Outcome *outcome) {
    int is_receiving = step.kind == RECV || step.kind == WAIT;
    alarm_world = w, alarm_step = peers_step, is_alarm_due = step.kind == WAIT;
    set_alarm(is_receiving, step.kind == WAIT ? SA_RESTART : 0);
    act(w, step, outcome);
    set_alarm(0, 0);
}

typedef struct {
    int events, unread_bytes, is_connected;
} Look;

static Look look_at(int s) {
    struct pollfd entry = {s, POLLIN | POLLOUT | POLLRDHUP, 0};
    struct sockaddr_in address;
    socklen_t size = sizeof address;
    Look look = {0, 0, 0};
    if (s < 0) return look;
    poll(&entry, 1, 0);
    look.events = entry.revents;
    if (is_tcp) ioctl(s, FIONREAD, &look.unread_bytes);
    look.is_connected = rw_getpeername(s, (struct sockaddr *)&address, &size) == 0;
    return look;
}

static void look_around(World *w, Look looks[1 + PEERS]) {
    looks[0] = look_at(w->copies[0]);
    if (has_protocol && past.may_lack_pollerr) looks[0].events &= ~POLLERR;
    for (int i = 0; i < PEERS; i++) looks[1 + i] = look_at(w->peers[i]);
}

/* Loopback delivers within the call that sends, and a protocol's thread a little later. */
static void settle(World worlds[2]) {
    Look looks[2][1 + PEERS];
    for (time_t start = time(NULL);; usleep(100)) {
        look_around(&worlds[1], looks[1]);
        look_around(&worlds[0], looks[0]);
        if (memcmp(looks[0], looks[1], sizeof looks[0]) == 0) return;
        if (time(NULL) - start > SETTLE_SECONDS) break;
    }
    for (int i = 0; i < 2 * (1 + PEERS); i++) {
        Look it = looks[i % 2][i / 2];
        tell("%s %s: events %#x, %d bytes, connected %d\n", i % 2 ? "our" : "the system's",
             i < 2 ? "socket" : "peer", it.events, it.unread_bytes, it.is_connected);
    }
    differ("the sockets never look the same");
}

static int count_copies(World *w) {
    int count = 0;
    while (count < COPIES && w->copies[count] >= 0) count++;
    return count;
}

static Step draw_step(World *w) {
    int total = 0, copies = count_copies(w);
    for (Kind kind = 0; kind < KINDS; kind++) total += is_tcp ? KIND[kind].tcp_weight : KIND[kind].udp_weight;
    Step step = {0};
    for (int left = below(total); (left -= is_tcp ? KIND[step.kind].tcp_weight : KIND[step.kind].udp_weight) >= 0;) {
        step.kind++;
    }
    step.copy = copies ? below(copies) : 0;
    step.peer = step.kind == DUP ? copies - 1 : is_tcp ? 0 : below(PEERS);
    step.length = below(8) == 0 ? below(2) : below(MAX_BYTES);
    step.choice = below(12);
    step.flags = below(2) ? MSG_DONTWAIT : 0;
    if (step.kind == SEND) step.flags |= below(2) ? MSG_NOSIGNAL : 0;
    else step.flags |= below(4) == 0 ? MSG_PEEK : below(4) == 0 ? MSG_WAITALL : 0;
    if (step.kind == WAIT) step.flags &= MSG_PEEK;
    return step;
}

/* Whether a step makes sense now, and is none of those in which a protocol is known to differ. */
static int is_fit(World *w, Step step) {
    Look own = look_at(w->copies[0]);
    if (step.kind >= PEER_SEND ? w->peers[step.peer] < 0 : w->copies[0] < 0) return 0;
    switch (step.kind) {
    case DUP: return count_copies(w) < COPIES;
    case WAIT:
        return !(own.events & (POLLIN | POLLHUP)) && w->peers[step.peer] >= 0 && step.length > 0 &&
               !(fcntl(w->copies[0], F_GETFL) & O_NONBLOCK) && (is_tcp || !own.is_connected);
    case PEER_SEND: return is_tcp ? !(has_protocol && past.has_shut_reading) : w->copies[0] >= 0;
    case CONNECT: return !is_tcp || (past.was_connected ? own.is_connected || past.is_connect_over : !past.is_spoilt);
    case LISTEN: return !is_tcp || own.is_connected;
    default: return 1;
    }
}

static void remember(World *w, Step step, long result) {
    int how = step.kind == SHUTDOWN ? step.choice % 4 : -1;
    past.has_shut_reading |= how == SHUT_RD || how == SHUT_RDWR;
    past.may_lack_pollerr |= how == SHUT_WR || how == SHUT_RDWR;
    past.may_lack_pollerr |= step.kind == PEER_SHUTDOWN || step.kind == PEER_CLOSE;
    past.may_lack_pollerr |= step.kind == RECV && (step.flags & MSG_WAITALL) && 0 < result &&
                             result < step.length && (look_at(w->copies[0]).events & POLLERR);
    past.is_connect_over |= step.kind == CONNECT && result == 0;
    /* Linux keeps a shutdown that it has refused, and applies it to a later connection. */
    past.is_spoilt |= how >= 0;
    past.was_connected |= w->peers[0] >= 0;
}

static void protect(World *w, int s) {
    if (w->is_ours && has_protocol) OK(rw_protocol(s, OPEN, NULL, RW_CLIENT, NULL));
}

/* A socket starts without a connection, or gets one before or after its protocol, or is accepted. */
static void begin(World *w, int manner, int flags) {
    struct sockaddr_in address = loopback(0);
    int s = CALL(socket, AF_INET, (is_tcp ? SOCK_STREAM : SOCK_DGRAM) | flags, 0);
    for (int i = 0; i < PEERS; i++) w->peers[i] = is_tcp ? -1 : plain(SOCK_DGRAM);
    w->copies[0] = s, w->copies[1] = manner % 2 && manner < 6 ? dup(s) : -1, w->copies[2] = -1;
    if (is_tcp) send_at_once(w, s);
    else OK(CALL(bind, s, AT(address)));
    int is_late = manner / 2 == 1;
    if (!is_late) protect(w, s);
    if (is_tcp && manner >= 6) {
        send_at_once(w, w->peers[0] = call(serve(s)));
        CHECK(is_ready(s, POLLIN, PATIENCE_MS));
        w->copies[0] = CALL(accept4, s, NULL, NULL, flags);
        OK(CALL(close, s));
    } else if (is_tcp && manner >= 2) {
        connect_to(w, s, (Step){.kind = CONNECT, .choice = 1});
    }
    if (is_late) protect(w, s);
}

static void end(World *w) {
    /* Resets leave no ports waiting. */
    for (int i = 0; i < PEERS; i++) if (w->peers[i] >= 0) abandon(w->peers[i]);
    for (int i = 0; i < count_copies(w); i++) OK(CALL(close, w->copies[i]));
}

static int play(void) {
    static Outcome outcomes[2];
    World worlds[2] = {{.is_ours = 0}, {.is_ours = 1}};
    int calls = 0;
    state = seed * 0x9E3779B97F4A7C15ULL, story[0] = 0;
    memset(&past, 0, sizeof past);
    int manner = below(8), flags = below(2) ? SOCK_NONBLOCK : 0;
    tell("begin in manner %d, with flags %#x\n", manner, flags);
    for (int i = 0; i < 2; i++) begin(&worlds[i], manner, flags);
    past.was_connected = worlds[0].peers[0] >= 0;
    settle(worlds);
    for (int tries = 0; calls < STEPS && tries < 3 * STEPS; tries++) {
        Step step = draw_step(worlds), peers_step = step;
        if (!is_fit(worlds, step)) continue;
        if (step.kind == WAIT) peers_step.kind = is_tcp && below(2) ? PEER_SHUTDOWN + below(3) : PEER_SEND;
        for (int i = 0; i < step.length; i++) payload[i] = below(256);
        tell("%s (%s): copy %d, peer %d, %d bytes, flags %#x, choice %d", KIND[step.kind].name,
             KIND[peers_step.kind].name, step.copy, step.peer, step.length, step.flags, step.choice);
        /* A peer that closes with bytes unread resets. */
        int is_abrupt = peers_step.kind == PEER_CLOSE && look_at(worlds[0].peers[0]).unread_bytes > 0;
        for (int i = 0; i < 2; i++) {
            Outcome *it = &outcomes[i];
            act_among_signals(&worlds[i], step, peers_step, it);
            tell(" -> %ld, errno %d, detail %d, SIGPIPE %d", it->result, it->error, it->detail, it->sigpipes);
        }
        tell("\n");
        if (memcmp(&outcomes[0], &outcomes[1], sizeof outcomes[0])) differ("the last call differs");
        if (!is_abrupt) remember(worlds, peers_step, outcomes[0].result);
        settle(worlds);
        calls++;
    }
    end(&worlds[0]), end(&worlds[1]);
    return calls;
}

int main(int argc, char **argv) {
    CHECK(argc == 5);
    is_tcp = strcmp(argv[1], "tcp") == 0, has_protocol = strcmp(argv[2], "protocol") == 0;
    struct sigaction action = {.sa_handler = on_signal};
    struct sockaddr_in any = loopback(0);
    OK(sigaction(SIGPIPE, &action, NULL));
    listener = plain(SOCK_STREAM), deaf = socket(AF_INET, SOCK_STREAM, 0);
    OK(bind(deaf, AT(any)));
    /* So that plain sockets too are looked for among those that have a protocol. */
    polite(0);
    long calls = 0, count = atol(argv[4]);
    int before = count_descriptors();
    for (seed = strtoull(argv[3], NULL, 10); count-- > 0; seed++) calls += play();
    EVENTUALLY(count_descriptors() <= before);
    printf("%ld\n", calls);
    return 0;
}

/* Nothing reads a borrowed message once its sync has returned: each is then made unreadable, so that
 * the library would crash on it, or the kernel refuse to send it.
 *
 * borrowed ADDRESS [OPTION VALUE]... */
#include "check.h"

#include <poll.h>
#include <pthread.h>
#include <sys/mman.h>

/* The second is more than a socket or a ring takes at once. */
enum { LONG = 100000, VERY_LONG = 6 << 20, INPUT = 0, OUTPUT = 1 };

static const char *const PDL =
    "import std.reo;\n"
    "primitive picky(in a, out b) { while (true) synchronous { if (fires(a)) {\n"
    "    msg m = get(a); assert m[0] != 0; put(b, m); } } }\n"
    /* Keeps its first message, changes its first byte a round later, and then gives it out. */
    "primitive keeper(in a, out b) { msg held = null;\n"
    "    synchronous { held = get(a); } synchronous { held[0] = 9; } synchronous { put(b, held); } }\n"
    "primitive writer(in a, out b) { synchronous { msg m = get(a); m[0] = 9; put(b, m); } }\n";

static char **arguments;

typedef struct {
    uint8_t *bytes;
    size_t length;
} Loan;

/* Puts a message that is all `byte`, from pages that cannot be written. */
static Loan lend(Connector *c, int byte, size_t length) {
    Loan loan = {mmap(NULL, length, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), length};
    CHECK(loan.bytes != MAP_FAILED);
    memset(loan.bytes, byte, length);
    CHECK(mprotect(loan.bytes, length, PROT_READ) == 0);
    OK(connector_put_borrowed(c, INPUT, loan.bytes, length));
    return loan;
}

/* The pages stay mapped, so that nothing else comes to lie there. */
static void take_back(Loan loan) {
    CHECK(mprotect(loan.bytes, loan.length, PROT_NONE) == 0);
    CHECK(madvise(loan.bytes, loan.length, MADV_DONTNEED) == 0);
}

static int send_lent(Connector *c, int byte, size_t length, int64_t timeout_ms) {
    Loan loan = lend(c, byte, length);
    int result = connector_sync(c, timeout_ms);
    take_back(loan);
    return result;
}

static void check_gotten(Connector *c, int first, int rest, size_t length) {
    uint8_t *wanted = memset(malloc(length), rest, length);
    wanted[0] = (uint8_t)first;
    CHECK(got(c, OUTPUT, wanted, length));
    free(wanted);
}

static void receive(Connector *c, int first, int rest, size_t length) {
    OK(connector_get(c, OUTPUT));
    OK(connector_sync(c, PATIENCE_MS));
    check_gotten(c, first, rest, length);
}

static int finish(Connector *c) {
    int result;
    while ((result = connector_sync_poll(c)) == CONNECTOR_ERR_WOULD_BLOCK) {
        CHECK(poll(&(struct pollfd){.fd = connector_fd(c), .events = POLLIN}, 1, PATIENCE_MS) == 1);
    }
    return result;
}

static Connector *configured(const char *main, int is_sender) {
    Connector *c = connector_new();
    for (char **option = arguments + 2; *option; option += 2) {
        /* Two connectors cannot share a trace. */
        if (is_sender || strcmp(*option, "trace")) OK(connector_set_option(c, option[0], option[1]));
    }
    OK(connector_configure(c, PDL, main));
    return c;
}

static Connector *alone(const char *main) {
    Connector *c = configured(main, 1);
    OK(connector_bind_native(c, INPUT));
    OK(connector_bind_native(c, OUTPUT));
    OK(connector_connect(c, PATIENCE_MS));
    return c;
}

static Connector *from, *to;

static void *connect_one(void *c) {
    OK(connector_connect(c, PATIENCE_MS));
    return NULL;
}

static void make_pair(const char *from_main, const char *to_main, const char *parameters) {
    char address[200];
    pthread_t thread;
    from = configured(from_main, 1), to = configured(to_main, 0);
    OK(connector_bind_passive(to, INPUT, arguments[1]));
    OK(connector_bind_native(to, OUTPUT));
    snprintf(address, sizeof address, "%s%s", connector_local_address(to, INPUT), parameters);
    OK(connector_bind_native(from, INPUT));
    OK(connector_bind_active(from, OUTPUT, address));
    CHECK(pthread_create(&thread, NULL, connect_one, to) == 0);
    connect_one(from);
    CHECK(pthread_join(thread, NULL) == 0);
}

static void end_pair(void) {
    connector_destroy(from);
    connector_destroy(to);
}

static void pass(int byte, size_t length) {
    OK(connector_get(to, OUTPUT));
    OK(connector_sync_start(to, PATIENCE_MS));
    OK(send_lent(from, byte, length, PATIENCE_MS));
    OK(finish(to));
    check_gotten(to, byte, byte, length);
}

/* The message that follows each failure is the same, so that whatever remembers one compares them. */
static void every_result_over_a_link(const char *main) {
    make_pair(main, main, "");
    pass(1, LONG);
    FAILS(send_lent(from, 2, VERY_LONG, 0), CONNECTOR_ERR_TIMEOUT, "");
    pass(2, VERY_LONG);
    FAILS(send_lent(from, 3, LONG, BRIEFLY_MS), CONNECTOR_ERR_TIMEOUT, "");
    pass(3, LONG);

    OK(connector_interrupt(from));
    FAILS(send_lent(from, 4, LONG, PATIENCE_MS), CONNECTOR_ERR_INTERRUPTED, "");
    Loan loan = lend(from, 4, LONG);
    OK(connector_sync_start(from, PATIENCE_MS));
    OK(connector_interrupt(from));
    FAILS(finish(from), CONNECTOR_ERR_INTERRUPTED, "");
    take_back(loan);
    pass(4, LONG);

    connector_destroy(to);
    FAILS(send_lent(from, 5, LONG, PATIENCE_MS), CONNECTOR_ERR_CLOSED, "");
    connector_destroy(from);
}

static void refused_and_not_chosen(void) {
    make_pair("sync", "picky", "");
    OK(connector_get(to, OUTPUT));
    OK(connector_sync_start(to, BRIEFLY_MS));
    CHECK(send_lent(from, 0, LONG, BRIEFLY_MS) < 0);
    CHECK(finish(to) < 0);

    OK(connector_get(to, OUTPUT));
    OK(connector_sync_start(to, PATIENCE_MS));
    Loan refused = lend(from, 0, LONG);
    RETURNS(connector_next_batch(from), 1);
    RETURNS(send_lent(from, 1, LONG, PATIENCE_MS), 1);
    take_back(refused);
    OK(finish(to));
    check_gotten(to, 1, 1, LONG);
    pass(2, LONG);
    end_pair();
}

/* The last are handed over while the sender is destroyed. */
static void left_in_a_queue(void) {
    make_pair("sync", "sync", "?queue=4");
    for (int byte = 1; byte <= 3; byte++) OK(send_lent(from, byte, byte == 1 ? VERY_LONG : LONG, PATIENCE_MS));
    connector_destroy(from);
    for (int byte = 1; byte <= 3; byte++) receive(to, byte, byte, byte == 1 ? VERY_LONG : LONG);
    connector_destroy(to);
}

static void kept_in_this_process(int is_preemptive) {
    Connector *c = alone("fifo");
    OK(send_lent(c, 1, LONG, PATIENCE_MS));
    CHECK(send_lent(c, 2, LONG, 0) < 0);
    receive(c, 1, 1, LONG);
    connector_destroy(c);

    c = alone("keeper");
    OK(send_lent(c, 3, LONG, PATIENCE_MS));
    if (!is_preemptive) OK(connector_sync(c, PATIENCE_MS));
    receive(c, 9, 3, LONG);
    connector_destroy(c);

    for (int writes = 0; writes < 2; writes++) {
        c = alone(writes ? "writer" : "sync");
        OK(connector_get(c, OUTPUT));
        OK(send_lent(c, 4, LONG, PATIENCE_MS));
        check_gotten(c, writes ? 9 : 4, 4, LONG);
        connector_destroy(c);
    }
}

/* The sender's helper thread passes it on. */
static void passed_on_while_away(void) {
    make_pair("fifo", "sync", "");
    OK(send_lent(from, 1, LONG, PATIENCE_MS));
    receive(to, 1, 1, LONG);
    end_pair();
}

static void destroyed_without_a_result(void) {
    make_pair("sync", "sync", "");
    take_back(lend(from, 1, LONG));
    end_pair();

    make_pair("sync", "sync", "");
    Loan loan = lend(from, 1, VERY_LONG);
    OK(connector_sync_start(from, PATIENCE_MS));
    connector_destroy(from);
    take_back(loan);
    FAILS(connector_sync(to, PATIENCE_MS), CONNECTOR_ERR_CLOSED, "");
    connector_destroy(to);
}

static void misuse_borrows_nothing(void) {
    Connector *c = alone("sync");
    Loan loan = lend(c, 1, LONG);
    FAILS(connector_put_borrowed(c, INPUT, loan.bytes, LONG), CONNECTOR_ERR_PORT, "in this batch already");
    FAILS(connector_put_borrowed(c, OUTPUT, loan.bytes, LONG), CONNECTOR_ERR_PORT, "`out` port");
    FAILS(connector_put_borrowed(c, INPUT, NULL, LONG), CONNECTOR_ERR_ARGUMENT, "NULL");
    FAILS(connector_put_borrowed(NULL, INPUT, "", 0), CONNECTOR_ERR_ARGUMENT, "NULL");
    RETURNS(connector_next_batch(c), 1);
    FAILS(connector_put_borrowed(c, INPUT, loan.bytes, (size_t)1 << 40), CONNECTOR_ERR_LIMIT, "max_message_bytes");
    OK(connector_put_borrowed(c, INPUT, NULL, 0));
    OK(connector_get(c, OUTPUT));
    RETURNS(connector_sync(c, PATIENCE_MS), 1);
    take_back(loan);
    CHECK(got(c, OUTPUT, "", 0));
    connector_destroy(c);
}

int main(int argc, char **argv) {
    arguments = argv;
    int is_preemptive = argc > 3 && !strcmp(argv[3], "preemptive");
    every_result_over_a_link("sync");
    every_result_over_a_link("picky");
    refused_and_not_chosen();
    left_in_a_queue();
    kept_in_this_process(is_preemptive);
    if (is_preemptive) passed_on_while_away();
    destroyed_without_a_result();
    misuse_borrows_nothing();
    return 0;
}

/* The benchmark's workloads through the public C API.
 *
 * connector MILLISECONDS BYTES PEERS WORKLOAD PDL MAIN PEER_MAIN ADDRESS [OPTION=VALUE]...
 *
 * The timing process runs MAIN and listens at ADDRESS; each other process runs PEER_MAIN and dials. */
#include "bench.h"

#include <pthread.h>
#include <reowolf.h>

#define OK(call) REQUIRE((result = (call)) >= 0 || (fprintf(stderr, "%s\n", connector_error_message()), 0))
#define TIMEOUT_MS 20000
#define FIRST_OPTION 9
#define IDLE_PAIRS 100

static char **arguments;
static const char *address;
static Connector *own;
static _Thread_local int result;
static uint64_t sent, received, numbers[MAX_PEERS];

static Connector *configured(const char *component) {
    Connector *c = connector_new();
    for (char **option = arguments + FIRST_OPTION; *option; option++) {
        char *name = strdup(*option), *value = strchr(name, '=');
        *value++ = 0;
        OK(connector_set_option(c, name, value));
        free(name);
    }
    OK(connector_configure_file(c, arguments[5], component));
    return c;
}

/* The timing process: one native port, and the others listening. */
static Connector *hub(unsigned native) {
    Connector *c = configured(arguments[6]);
    address = arguments[8];
    OK(connector_bind_native(c, native));
    for (unsigned port = 0; port <= (unsigned)peers; port++) {
        if (port == native) continue;
        OK(connector_bind_passive(c, port, address));
        address = connector_local_address(c, port);
    }
    return c;
}

static Connector *spoke(unsigned native) {
    Connector *c = configured(arguments[7]);
    OK(connector_bind_native(c, native));
    OK(connector_bind_active(c, 1 - native, address));
    return c;
}

static int check_gotten(Connector *c, unsigned port, uint64_t number) {
    const uint8_t *got;
    size_t length;
    OK(connector_gotten(c, port, &got, &length));
    return check(got, length, number);
}

static void receiver(int index) {
    (void)index;
    Connector *c = spoke(1);
    OK(connector_connect(c, TIMEOUT_MS));
    for (uint64_t number = 0, more = 1; more; number++) {
        OK(connector_get(c, 1));
        OK(connector_sync(c, TIMEOUT_MS));
        more = (uint64_t)check_gotten(c, 1, number);
    }
    connector_destroy(c);
}

static void send_round(uint64_t number) {
    stamp(number);
    OK(connector_put(own, 0, message, bytes));
    OK(connector_sync(own, TIMEOUT_MS));
}

static void lend_round(uint64_t number) {
    stamp(number);
    OK(connector_put_borrowed(own, 0, message, bytes));
    OK(connector_sync(own, TIMEOUT_MS));
}

/* Offers "send or nothing" until the merger leaves. The byte after the number names the sender. */
static void sender(int index) {
    Connector *c = spoke(0);
    OK(connector_connect(c, TIMEOUT_MS));
    message[8] = (uint8_t)index;
    for (uint64_t number = 0; result >= 0; number += result == 0) {
        stamp(number);
        OK(connector_put(c, 0, message, bytes));
        OK(connector_next_batch(c));
        result = connector_sync(c, TIMEOUT_MS);
    }
    REQUIRE(result == CONNECTOR_ERR_CLOSED);
    connector_destroy(c);
}

static void merge_round(uint64_t number) {
    (void)number;
    const uint8_t *got;
    size_t length;
    OK(connector_get(own, (unsigned)peers));
    OK(connector_sync(own, TIMEOUT_MS));
    OK(connector_gotten(own, (unsigned)peers, &got, &length));
    REQUIRE(length == bytes && got[8] < peers);
    check(got, length, numbers[got[8]]++);
}

static void series_round(uint64_t number) {
    stamp(number);
    OK(connector_put(own, 0, message, bytes));
    OK(connector_get(own, 1));
    OK(connector_sync(own, TIMEOUT_MS));
    check_gotten(own, 1, number & ~LAST);
}

/* Offers put, get or nothing. */
static void buffered_round(uint64_t number) {
    (void)number;
    stamp(sent);
    OK(connector_put(own, 0, message, bytes));
    OK(connector_next_batch(own));
    OK(connector_get(own, 1));
    OK(connector_next_batch(own));
    OK(connector_sync(own, TIMEOUT_MS));
    if (result == 0) sent++;
    else if (result == 1) check_gotten(own, 1, received++);
}

static int go[2], ready[2];

static void await_go(int index) {
    (void)index;
    char byte = 0;
    Connector *c = spoke(1);
    REQUIRE(write(ready[1], &byte, 1) == 1 && read(go[0], &byte, 1) == 1);
    OK(connector_connect(c, TIMEOUT_MS));
    REQUIRE(connector_sync(c, TIMEOUT_MS) == CONNECTOR_ERR_CLOSED);
    connector_destroy(c);
}

/* From when all processes are told to connect, until the listener has. */
static void time_connect(void) {
    size_t count = 0;
    char all[MAX_PEERS] = {0};
    REQUIRE(pipe(go) == 0 && pipe(ready) == 0);
    for (int64_t end = now_ns() + duration_ns; now_ns() < end || count < 3; count++) {
        Connector *c = hub(0);
        for (int i = 0; i < peers; i++) spawn(await_go, i);
        for (int i = 0; i < peers; i++) REQUIRE(read(ready[0], all, 1) == 1);
        int64_t start = now_ns();
        REQUIRE(write(go[1], all, (size_t)peers) == peers);
        OK(connector_connect(c, TIMEOUT_MS));
        samples[count] = now_ns() - start;
        connector_destroy(c);
        await_peers();
    }
    report(count, 1, samples[0], 0);
}

static void *connect_one(void *c) {
    OK(connector_connect(c, TIMEOUT_MS));
    return NULL;
}

static long resident_bytes(void) {
    long pages = 0;
    FILE *file = fopen("/proc/self/statm", "r");
    REQUIRE(file && fscanf(file, "%*d %ld", &pages) == 1);
    fclose(file);
    return pages * sysconf(_SC_PAGESIZE);
}

/* Prints the resident bytes that each further connected connector adds. */
static void weigh_idle(void) {
    long before = 0;
    for (int pair = 0; pair <= IDLE_PAIRS; pair++) {
        pthread_t thread;
        Connector *c = hub(0);
        REQUIRE(pthread_create(&thread, NULL, connect_one, spoke(1)) == 0);
        connect_one(c);
        pthread_join(thread, NULL);
        if (pair == 0) before = resident_bytes();
    }
    samples[0] = (resident_bytes() - before) / (2 * IDLE_PAIRS);
    report(1, 1, 0, 0);
}

int main(int argc, char **argv) {
    read_arguments(argc, argv);
    REQUIRE(argc >= FIRST_OPTION);
    arguments = argv;
    const char *workload = argv[4];
    int is_merge = !strcmp(workload, "merge"), is_series = !strcmp(workload, "series");
    int is_lend = !strcmp(workload, "lend");
    if (!strcmp(workload, "connect")) {
        time_connect();
    } else if (!strcmp(workload, "idle")) {
        weigh_idle();
    } else if (is_merge || is_lend || !strcmp(workload, "send")) {
        own = hub(is_merge ? (unsigned)peers : 0);
        for (int i = 0; i < peers; i++) spawn(is_merge ? sender : receiver, i);
        connect_one(own);
        measure(is_merge ? merge_round : is_lend ? lend_round : send_round, 1);
    } else {
        own = configured(argv[6]);
        OK(connector_bind_native(own, 0));
        OK(connector_bind_native(own, 1));
        connect_one(own);
        measure(is_series ? series_round : buffered_round, 16);
        REQUIRE(is_series || received > 0);
    }
    connector_destroy(own);
    await_peers();
}

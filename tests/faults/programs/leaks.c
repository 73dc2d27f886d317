/* Usage: leaks CYCLES ROUNDS. After a warm-up, neither leaves more behind than it found. */
#include "host.h"

#include <malloc.h>

/* The slack is less than the smallest allocation would come to if every cycle or round kept one. */
enum { WARM_CYCLES = 20, WARM_ROUNDS = 1000, SLACK_BYTES = 1024 };

typedef struct {
    int descriptors, threads, shared_maps;
    long bytes;
} Usage;

static Usage usage(void) {
    Usage now = {count_entries("/proc/self/fd"), count_entries("/proc/self/task"), 0, 0};
    char line[512];
    FILE *maps = fopen("/proc/self/maps", "r");
    while (fgets(line, sizeof line, maps)) now.shared_maps += strstr(line, "memfd:") != NULL;
    fclose(maps);
    struct mallinfo2 heap = mallinfo2();
    now.bytes = heap.uordblks + heap.hblkhd;
    return now;
}

static void check_flat(Usage before, const char *what) {
    Usage after = usage();
    /* A thread that has been joined is listed for a moment longer. */
    for (int ms = 0; after.threads > before.threads && ms < PATIENCE_MS; ms++, after = usage()) {
        usleep(1000);
    }
    CHECK(after.threads <= before.threads);
    RETURNS(after.descriptors, before.descriptors);
    RETURNS(after.shared_maps, before.shared_maps);
    if (after.bytes > before.bytes + SLACK_BYTES) {
        fprintf(stderr, "%s took %ld bytes to %ld\n", what, before.bytes, after.bytes);
        exit(1);
    }
}

static void cycles(int count) {
    for (int cycle = 0; cycle < count; cycle++) {
        Pair pair = connected(unconnected_pair(getenv("address")));
        pass(pair, "cycle", 5);
        destroy_pair(pair);
    }
}

static int round_count;

static void *send_rounds(void *c) {
    for (int round = 0; round < round_count; round++) {
        OK(connector_put(c, 0, &round, sizeof round));
        OK(connector_sync(c, PATIENCE_MS));
    }
    return NULL;
}

static void rounds(Pair pair, int count) {
    pthread_t thread;
    round_count = count;
    OK(pthread_create(&thread, NULL, send_rounds, pair.sender));
    for (int round = 0; round < count; round++) {
        OK(connector_get(pair.receiver, 1));
        OK(connector_sync(pair.receiver, PATIENCE_MS));
        CHECK(got(pair.receiver, 1, &round, sizeof round));
    }
    OK(pthread_join(thread, NULL));
}

int main(int argc, char **argv) {
    CHECK(argc == 3);
    /* Each new arena would count as growth. */
    mallopt(M_ARENA_MAX, 1);
    cycles(WARM_CYCLES);
    Usage before = usage();
    cycles(atoi(argv[1]));
    check_flat(before, "cycles");

    Pair pair = connected(unconnected_pair(getenv("address")));
    rounds(pair, WARM_ROUNDS);
    before = usage();
    rounds(pair, atoi(argv[2]));
    check_flat(before, "rounds");
    destroy_pair(pair);
    return 0;
}

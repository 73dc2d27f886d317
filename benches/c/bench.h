/* What the benchmark's programs share: the messages, the clock and the line they print.
 *
 * Each is run as `PROGRAM MILLISECONDS BYTES PEERS ...`. One process times rounds for that long, and
 * prints four figures in nanoseconds: the median, the 99th percentile, the first round, and the
 * processor time of all processes for one round. Receivers check every message. */
#ifndef BENCH_H
#define BENCH_H

#define _GNU_SOURCE
#include <sched.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define REQUIRE(condition)                                                          \
    do {                                                                            \
        if (!(condition)) {                                                         \
            fprintf(stderr, "%s:%d: failed: %s\n", __FILE__, __LINE__, #condition); \
            exit(1);                                                                \
        }                                                                           \
    } while (0)

#define MAX_SAMPLES 2000000
#define MAX_PEERS 64
#define WATCHDOG_SECONDS 120
/* A message holds its number once in every so many bytes. The last has this bit set. */
#define STAMP_BYTES 1024
#define LAST (UINT64_C(1) << 63)

static int64_t duration_ns;
static size_t bytes;
static int peers;
static uint8_t *message;
static int64_t samples[MAX_SAMPLES];
/* The other processes, whose processor time counts with this one's. */
static clockid_t peer_clocks[MAX_PEERS];
static int peer_clock_count;

static inline int64_t read_ns(clockid_t clock) {
    struct timespec time;
    REQUIRE(clock_gettime(clock, &time) == 0);
    return time.tv_sec * INT64_C(1000000000) + time.tv_nsec;
}

static inline int64_t now_ns(void) { return read_ns(CLOCK_MONOTONIC); }

static inline void count_time_of(pid_t peer) {
    REQUIRE(peer_clock_count < MAX_PEERS && clock_getcpuclockid(peer, &peer_clocks[peer_clock_count++]) == 0);
}

static inline int64_t all_cpu_ns(void) {
    int64_t total = read_ns(CLOCK_PROCESS_CPUTIME_ID);
    for (int i = 0; i < peer_clock_count; i++) total += read_ns(peer_clocks[i]);
    return total;
}

/* With BENCH_APART set, the timing process keeps to core 0 and its peer to core 1. */
static inline void keep_to(int core) {
    cpu_set_t cores;
    CPU_ZERO(&cores);
    CPU_SET(core, &cores);
    REQUIRE(!getenv("BENCH_APART") || sched_setaffinity(0, sizeof cores, &cores) == 0);
}

static inline void read_arguments(int argc, char **argv) {
    REQUIRE(argc >= 4);
    duration_ns = atoll(argv[1]) * 1000000;
    bytes = (size_t)atoll(argv[2]);
    peers = atoi(argv[3]);
    REQUIRE(bytes >= 8 && peers <= MAX_PEERS && (message = malloc(bytes)));
    memset(message, 0x5A, bytes);
    keep_to(0);
    alarm(WATCHDOG_SECONDS);
}

static inline void stamp(uint64_t number) {
    for (size_t at = 0; at + 8 <= bytes; at += STAMP_BYTES) memcpy(message + at, &number, 8);
}

/* Checks that this is the message with this number, and tells whether more follow. */
static inline int check(const uint8_t *got, size_t length, uint64_t number) {
    uint64_t found = 0;
    REQUIRE(length == bytes && (bytes == 8 || got[bytes - 1] == 0x5A));
    for (size_t at = 0; at + 8 <= bytes; at += STAMP_BYTES) {
        memcpy(&found, got + at, 8);
        REQUIRE((found & ~LAST) == number);
    }
    return !(found & LAST);
}

static inline int compare(const void *a, const void *b) {
    return (*(const int64_t *)a > *(const int64_t *)b) - (*(const int64_t *)a < *(const int64_t *)b);
}

/* A figure that was not measured is 0. */
static inline void report(size_t count, int rounds_per_sample, int64_t first_ns, int64_t cpu_ns) {
    double rounds = rounds_per_sample;
    qsort(samples, count, sizeof *samples, compare);
    printf("%.1f %.1f %.1f %.1f\n", (double)samples[count / 2] / rounds, (double)samples[count * 99 / 100] / rounds,
           (double)first_ns, (double)cpu_ns / (double)count / rounds);
    fflush(stdout);
}

/* Times `round`, after a warm-up of a fifth of the time. Very short rounds are timed several at once. */
static inline void measure(void (*round)(uint64_t number), int rounds_per_sample) {
    uint64_t number = 0;
    size_t count = 0;
    int64_t start = now_ns();
    round(number++);
    int64_t first = now_ns() - start;
    while (now_ns() < start + first + duration_ns / 5) round(number++);
    int64_t cpu = all_cpu_ns(), last = now_ns(), end = last + duration_ns;
    while ((last < end || count < 20) && count < MAX_SAMPLES) {
        for (int i = 0; i < rounds_per_sample; i++) round(number++);
        int64_t now = now_ns();
        samples[count++] = now - last;
        last = now;
    }
    cpu = all_cpu_ns() - cpu;
    round(number | LAST);
    report(count, rounds_per_sample, first, cpu);
}

static inline void spawn(void (*peer)(int index), int index) {
    pid_t child = fork();
    REQUIRE(child >= 0);
    if (child == 0) {
        alarm(WATCHDOG_SECONDS);
        keep_to(1);
        peer(index);
        _exit(0);
    }
    count_time_of(child);
}

static inline void await_peers(void) {
    for (int status; wait(&status) > 0;) REQUIRE(WIFEXITED(status) && WEXITSTATUS(status) == 0);
    peer_clock_count = 0;
}

#endif

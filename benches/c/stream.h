/* What the two streaming programs share: the processes, the shapes and the line they print.
 *
 * PROGRAM MILLISECONDS BYTES PROCESSES SHAPE QUEUE DELAY_MS [VARIANT]
 *
 *   line   each process passes every message to the next
 *   fan    the first passes every message to all the others
 *   echo   one message at a time goes to the second process and back
 *
 * Every link holds QUEUE messages. With a delay, the first link goes through a relay that holds each
 * byte for so long. It prints the nanoseconds for each message, and for the very first. */
#ifndef STREAM_H
#define STREAM_H

#include "bench.h"
#include "delay.h"

#include <signal.h>
#include <sys/mman.h>

#define ADDRESS_BYTES 96

/* Each library defines these. `open_ends` dials `upstream` unless that is NULL, listens for so many
 * `outputs` and announces where, and returns once they have come. */
static void open_ends(const char *upstream, int outputs);
static void send_one(const uint8_t *data, size_t length);
static const uint8_t *receive_one(size_t *length);
static void close_ends(void);

static struct {
    volatile int ready, is_timed;
    volatile int64_t start_ns;
    double each_ns, first_ns;
} *board;
static char upstream[ADDRESS_BYTES];
static const char *variant;
static int announcements[2], queue_length, is_fan, is_echo;

static void announce(const char *address) {
    char padded[ADDRESS_BYTES] = {0};
    snprintf(padded, sizeof padded, "%s", address);
    REQUIRE(write(announcements[1], padded, sizeof padded) == sizeof padded);
}

static void await_all(void) {
    __atomic_add_fetch(&board->ready, 1, __ATOMIC_SEQ_CST);
    while (board->ready < peers) usleep(200);
}

/* Counts a message at the process that times them. The first fifth of the time is a warm-up. */
static inline void count(uint64_t number) {
    static int64_t since_ns;
    static uint64_t since_number;
    if (board->is_timed || (bytes < 4096 && !is_echo && number % 256)) return;
    int64_t now = now_ns();
    if (number == 0) {
        board->first_ns = (double)(now - board->start_ns);
        since_ns = now;
    } else if (!since_number && now - since_ns > duration_ns / 5) {
        since_ns = now;
        since_number = number;
    } else if (since_number && now - since_ns > duration_ns) {
        board->each_ns = (double)(now - since_ns) / (double)(number - since_number);
        board->is_timed = 1;
    }
}

static void source(void) {
    size_t length;
    open_ends(NULL, is_fan ? peers - 1 : 1);
    await_all();
    board->start_ns = now_ns();
    for (uint64_t number = 0, more = 1; more; number++) {
        more = !board->is_timed;
        stamp(more ? number : number | LAST);
        send_one(message, bytes);
        if (!is_echo) continue;
        const uint8_t *got = receive_one(&length);
        check(got, length, number);
        count(number);
    }
}

static void stage(int index) {
    int is_last = index == peers - 1, forwards = !is_fan && !is_last;
    size_t length;
    open_ends(upstream, forwards);
    await_all();
    for (uint64_t number = 0, more = 1; more; number++) {
        const uint8_t *got = receive_one(&length);
        more = (uint64_t)check(got, length, number);
        if (forwards || is_echo) send_one(got, length);
        else if (is_last) count(number);
    }
}

static pid_t start(int index) {
    pid_t child = fork();
    REQUIRE(child >= 0);
    if (child == 0) {
        alarm(WATCHDOG_SECONDS);
        if (index == 0) source();
        else stage(index);
        close_ends();
        _exit(0);
    }
    return child;
}

int main(int argc, char **argv) {
    pid_t processes[MAX_PEERS], relay = 0;
    read_arguments(argc, argv);
    REQUIRE(argc >= 7 && peers >= 2 && pipe(announcements) == 0);
    is_fan = !strcmp(argv[4], "fan");
    is_echo = !strcmp(argv[4], "echo");
    queue_length = atoi(argv[5]);
    variant = argc > 7 ? argv[7] : "";
    board = mmap(NULL, sizeof *board, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    REQUIRE(board != MAP_FAILED);

    for (int i = 0; i < peers; i++) {
        processes[i] = start(i);
        if (i > 0 && (is_fan || i == peers - 1)) continue;
        REQUIRE(read(announcements[0], upstream, sizeof upstream) == sizeof upstream);
        if (i == 0 && atoi(argv[6])) relay = start_relay(upstream, sizeof upstream, atoi(argv[6]));
    }
    for (int i = 0, status; i < peers; i++) {
        REQUIRE(waitpid(processes[i], &status, 0) == processes[i] && status == 0);
    }
    REQUIRE(!relay || (kill(relay, SIGKILL) == 0 && waitpid(relay, NULL, 0) == relay));
    printf("%.1f %.0f\n", board->each_ns, board->first_ns);
}

#endif

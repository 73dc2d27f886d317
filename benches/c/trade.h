/* What the two trading programs share: three processes in a ring, and the line that they print.
 *
 * PROGRAM MILLISECONDS BYTES 3 DELAY_MS OUTCOME WAITING
 *
 * In each trade every party gives to the next, and checks what the previous one gives. OUTCOME is
 * `commit`, or `refuse` to have one party give the wrong goods. WAITING is `poll` or `sleep`. With a
 * delay, all three links go through relays. It prints nanoseconds: a trade's median and 99th percentile,
 * the time until all have done the first, and the processor time of all three parties for a trade. */
#ifndef TRADE_H
#define TRADE_H

#include "bench.h"
#include "delay.h"

#include <signal.h>
#include <sys/mman.h>

#define ADDRESS_BYTES 96
#define TIMEOUT_MS 20000
/* So long after the last party is connected, all begin at once. */
#define START_NS 5000000

enum { PARTIES = 3, CHEAT = 1 };

/* Each program defines these. `trade` gives what this party has got, or NULL if nobody got anything. */
static void listen_for_previous(char address[ADDRESS_BYTES]);
static void join_ring(const char *next);
static const uint8_t *trade(const uint8_t *give, const uint8_t *want);
static void leave_ring(void);

static struct {
    char addresses[PARTIES][ADDRESS_BYTES];
    _Atomic int listening, may_dial, connected, done;
    _Atomic int64_t start_ns, cpu_ns, first_ns[PARTIES];
    /* The trades that are timed. Party 0 sets each before anyone can have come to it. */
    _Atomic uint64_t timed_from, timed_to;
    int64_t median_ns, tail_ns;
} *board;
static int me, is_refused, polls;

static void await_start(void) {
    if (++board->connected == PARTIES) board->start_ns = now_ns() + START_NS;
    while (!board->start_ns) usleep(200);
    struct timespec start = {board->start_ns / 1000000000, board->start_ns % 1000000000};
    REQUIRE(clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &start, NULL) == 0);
}

/* No two trades or parties have the same goods. */
static void trade_once(uint64_t number, uint8_t *want) {
    stamp(number * PARTIES + (uint64_t)(me + PARTIES - 1) % PARTIES);
    memcpy(want, message, bytes);
    stamp(is_refused && me == CHEAT ? number | LAST : number * PARTIES + (uint64_t)me);
    const uint8_t *got = trade(message, want);
    REQUIRE(is_refused ? !got : got && !memcmp(got, want, bytes));
}

/* The first fifth of the time is a warm-up. */
static void keep_time(uint64_t number) {
    static int64_t last_ns;
    int64_t now = now_ns(), past_warm_up = now - board->start_ns - duration_ns / 5;
    if (number >= board->timed_from) samples[number - board->timed_from] = now - last_ns;
    last_ns = now;
    if (board->timed_from == UINT64_MAX) {
        if (past_warm_up > 0) board->timed_from = number + 2;
    } else if (board->timed_to == UINT64_MAX && number >= board->timed_from) {
        int is_full = number + 2 - board->timed_from == MAX_SAMPLES;
        if (past_warm_up > duration_ns || is_full) board->timed_to = number + 2;
    }
}

static void party(int index) {
    uint8_t *want = malloc(bytes);
    REQUIRE(want);
    me = index;
    listen_for_previous(board->addresses[me]);
    board->listening++;
    while (!board->may_dial) usleep(200);
    join_ring(board->addresses[(me + 1) % PARTIES]);
    await_start();
    for (uint64_t number = 0; number < board->timed_to; number++) {
        if (number == board->timed_from) board->cpu_ns -= read_ns(CLOCK_PROCESS_CPUTIME_ID);
        trade_once(number, want);
        if (number == 0) board->first_ns[me] = now_ns() - board->start_ns;
        if (me == 0) keep_time(number);
    }
    board->cpu_ns += read_ns(CLOCK_PROCESS_CPUTIME_ID);
    /* News of a party's leaving could overtake that of the last refusal. */
    for (board->done++; board->done < PARTIES;) usleep(200);
    leave_ring();
    if (me != 0) return;
    size_t count = board->timed_to - board->timed_from;
    qsort(samples, count, sizeof *samples, compare);
    board->median_ns = samples[count / 2];
    board->tail_ns = samples[count * 99 / 100];
}

int main(int argc, char **argv) {
    pid_t relays[PARTIES];
    read_arguments(argc, argv);
    REQUIRE(argc == 7 && peers == PARTIES);
    int delay_ms = atoi(argv[4]), has_failed = 0;
    is_refused = !strcmp(argv[5], "refuse");
    polls = !strcmp(argv[6], "poll");
    board = mmap(NULL, sizeof *board, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    REQUIRE(board != MAP_FAILED);
    board->timed_from = board->timed_to = UINT64_MAX;

    for (int i = 0; i < PARTIES; i++) spawn(party, i);
    while (board->listening < PARTIES) usleep(200);
    for (int i = 0; delay_ms && i < PARTIES; i++) {
        relays[i] = start_relay(board->addresses[i], ADDRESS_BYTES, delay_ms);
    }
    board->may_dial = 1;
    /* A relay never ends by itself. */
    for (int i = 0, status; i < PARTIES; i++) has_failed |= wait(&status) < 0 || status != 0;
    for (int i = 0; delay_ms && i < PARTIES; i++) {
        REQUIRE(kill(relays[i], SIGKILL) == 0 && waitpid(relays[i], NULL, 0) == relays[i]);
    }
    REQUIRE(!has_failed);

    int64_t first_ns = 0;
    for (int i = 0; i < PARTIES; i++) first_ns = board->first_ns[i] > first_ns ? board->first_ns[i] : first_ns;
    printf("%.0f %.0f %.0f %.0f\n", (double)board->median_ns, (double)board->tail_ns, (double)first_ns,
           (double)board->cpu_ns / (double)(board->timed_to - board->timed_from));
}

#endif

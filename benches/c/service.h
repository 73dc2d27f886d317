/* What the three echo services share: the processes, the workloads and the line they print.
 *
 * PROGRAM MILLISECONDS BYTES BUSY WORKLOAD SEATS IDLE
 *
 * One process serves, with room for SEATS clients, and another holds IDLE of them that make one call
 * each and no more. BUSY further processes then repeat the WORKLOAD:
 *
 *   call    a request and its reply
 *   queued  the same, where a connector's client asks for queues
 *   join    join, one call, leave
 *
 * It prints the nanoseconds that the service takes for one (the time over all clients' count), the
 * first client's 99th percentile and its very first, and the server's memory in bytes and threads. */
#ifndef SERVICE_H
#define SERVICE_H

#include "bench.h"

#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>

#define ADDRESS_BYTES 64

/* Each service defines these. `serve` calls `announce` once it listens, and never returns. */
static void serve(int seats);
static void *join(const char *address);
static void call(void *client, uint64_t number);
/* Leaves a client waiting for a message that never comes. */
static void await_more(void *client);
static void leave(void *client);

static struct {
    volatile int idle_are_seated, busy_are_seated;
    volatile int64_t start_ns;
    int64_t counts[MAX_PEERS], p99_ns, first_ns;
} *board;
static char served_at[ADDRESS_BYTES];
static int announcements[2], seat_count, idle_count, is_joining, is_queued;

static void announce(const char *address) {
    snprintf(served_at, sizeof served_at, "%s", address);
    REQUIRE(write(announcements[1], served_at, sizeof served_at) == sizeof served_at);
}

static pid_t start(void (*process)(int), int argument) {
    pid_t child = fork();
    REQUIRE(child >= 0);
    if (child == 0) {
        alarm(WATCHDOG_SECONDS);
        process(argument);
        _exit(0);
    }
    return child;
}

static void hold_seats(int count) {
    for (int i = 0; i < count; i++) {
        void *client = join(served_at);
        call(client, 0);
        if (i % 2) await_more(client);
    }
    board->idle_are_seated = 1;
    pause();
}

static void once(void *client, uint64_t number) {
    void *own = client ? client : join(served_at);
    call(own, number);
    if (!client) leave(own);
}

static void keep_busy(int index) {
    void *client = is_joining ? NULL : join(served_at);
    int64_t before = now_ns();
    once(client, 0);
    if (index == 0) board->first_ns = now_ns() - before;
    __atomic_add_fetch(&board->busy_are_seated, 1, __ATOMIC_SEQ_CST);
    while (!board->start_ns) usleep(1000);
    int64_t warm = board->start_ns + duration_ns / 5, end = warm + duration_ns, last = now_ns();
    size_t count = 0;
    for (uint64_t number = 1; last < end; number++) {
        once(client, number);
        int64_t now = now_ns();
        if (now >= warm && now < end && count < MAX_SAMPLES) samples[count++] = now - last;
        last = now;
    }
    board->counts[index] = (int64_t)count;
    qsort(samples, count, sizeof *samples, compare);
    if (index == 0) board->p99_ns = samples[count * 99 / 100];
    if (client) leave(client);
}

static long status_of(pid_t process, const char *field) {
    char line[256];
    long value = -1;
    snprintf(line, sizeof line, "/proc/%d/status", (int)process);
    FILE *file = fopen(line, "r");
    REQUIRE(file);
    while (fgets(line, sizeof line, file)) {
        if (!strncmp(line, field, strlen(field))) value = atol(line + strlen(field));
    }
    fclose(file);
    return value;
}

static void end_process(pid_t process) {
    REQUIRE(kill(process, SIGKILL) == 0 && waitpid(process, NULL, 0) == process);
}

int main(int argc, char **argv) {
    struct rlimit files;
    read_arguments(argc, argv);
    REQUIRE(argc == 7 && getrlimit(RLIMIT_NOFILE, &files) == 0);
    files.rlim_cur = files.rlim_max;
    REQUIRE(setrlimit(RLIMIT_NOFILE, &files) == 0 && pipe(announcements) == 0);
    is_joining = !strcmp(argv[4], "join");
    is_queued = !strcmp(argv[4], "queued");
    seat_count = atoi(argv[5]);
    idle_count = atoi(argv[6]);
    board = mmap(NULL, sizeof *board, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    REQUIRE(board != MAP_FAILED);

    pid_t server = start(serve, seat_count), busy[MAX_PEERS];
    REQUIRE(read(announcements[0], served_at, sizeof served_at) == sizeof served_at);
    pid_t idlers = start(hold_seats, idle_count);
    while (!board->idle_are_seated) usleep(1000);
    for (int i = 0; i < peers; i++) busy[i] = start(keep_busy, i);
    while (board->busy_are_seated < peers) usleep(1000);
    board->start_ns = now_ns();
    int64_t total = 0;
    for (int i = 0, status; i < peers; i++) {
        REQUIRE(waitpid(busy[i], &status, 0) == busy[i] && status == 0 && board->counts[i] > 0);
        total += board->counts[i];
    }
    printf("%.1f %ld %ld %ld %ld\n", (double)duration_ns / (double)total, (long)board->p99_ns,
           (long)board->first_ns, status_of(server, "RssAnon:") * 1024, status_of(server, "Threads:"));
    end_process(idlers);
    end_process(server);
}

#endif

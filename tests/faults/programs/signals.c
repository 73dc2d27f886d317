/* Connects and passes long messages under a timer whose handler restarts no system call. */
#include "host.h"

#include <sys/time.h>
#include <time.h>

enum { LENGTH = 2 << 20, ROUNDS = 10, PERIOD_US = 300, TIMEOUT_MS = 100 };

static unsigned char message[LENGTH];
static volatile sig_atomic_t signals;

static void count_signal(int number) {
    signals = number;
}

static void *send_all(void *c) {
    for (int round = 0; round < ROUNDS; round++) {
        OK(connector_put(c, 0, message + round, LENGTH - ROUNDS));
        OK(connector_sync(c, -1));
    }
    return NULL;
}

/* How many threads are the library's. Each must block every signal that can be blocked. */
static int check_helper_threads(void) {
    DIR *tasks = opendir("/proc/self/task");
    int helpers = 0;
    for (struct dirent *task; (task = readdir(tasks));) {
        char path[300], status[4096] = "";
        snprintf(path, sizeof path, "/proc/self/task/%s/status", task->d_name);
        FILE *file = fopen(path, "r");
        if (!file) continue;
        size_t length = fread(status, 1, sizeof status - 1, file);
        fclose(file);
        if (length == 0 || !strstr(status, "Name:\treowolf\n")) continue;
        unsigned long long blocked = strtoull(strstr(status, "SigBlk:") + 7, NULL, 16);
        for (int number = 1; number <= SIGRTMAX; number++) {
            int is_libcs = number > SIGSYS && number < SIGRTMIN;
            CHECK(blocked >> (number - 1) & 1 || number == SIGKILL || number == SIGSTOP || is_libcs);
        }
        helpers++;
    }
    closedir(tasks);
    return helpers;
}

static long now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

int main(void) {
    for (size_t i = 0; i < LENGTH; i++) message[i] = i % 251;
    OK(sigaction(SIGALRM, &(struct sigaction){.sa_handler = count_signal}, NULL));
    OK(setitimer(ITIMER_REAL, &(struct itimerval){{0, PERIOD_US}, {0, PERIOD_US}}, NULL));
    Pair pair = connected(unconnected_pair(getenv("address")));

    pthread_t thread;
    OK(pthread_create(&thread, NULL, send_all, pair.sender));
    for (int round = 0; round < ROUNDS; round++) {
        OK(connector_get(pair.receiver, 1));
        OK(connector_sync(pair.receiver, -1));
        CHECK(got(pair.receiver, 1, message + round, LENGTH - ROUNDS));
    }
    OK(pthread_join(thread, NULL));

    /* Signals neither end a wait early nor start it afresh. */
    long start_ms = now_ms();
    signals = 0;
    OK(connector_get(pair.receiver, 1));
    RETURNS(connector_sync(pair.receiver, TIMEOUT_MS), CONNECTOR_ERR_TIMEOUT);
    CHECK(now_ms() - start_ms >= TIMEOUT_MS && signals);

    RETURNS(check_helper_threads(), 2);
    sigset_t mask;
    OK(pthread_sigmask(SIG_BLOCK, NULL, &mask));
    CHECK(!sigismember(&mask, SIGALRM));
    destroy_pair(pair);
    return 0;
}

/* A work queue that loses no job when a worker dies. A job is a number to square.
 *
 *     work queue ADDRESS JOBS     hands out the jobs from 1 to JOBS, and prints their results
 *     work worker ADDRESS MS      takes MS milliseconds over each job, until the queue closes */
#define _POSIX_C_SOURCE 200809L
#include <time.h>

#include "service.h"

enum { JOBS, RESULTS, FIRST_SEAT, SEATS = 64 }; /* the ports of the queue */
enum { JOB, RESULT, FROM_QUEUE, TO_QUEUE };     /* the ports of a worker */

static void queue(Connector *c, const char *address, long total) {
    must(connector_set_option(c, "mode", "preemptive"));
    must(connector_configure_file(c, "pdl/work.pdl", "queue(to_workers=64, from_workers=64)"));
    must(connector_bind_native(c, JOBS));
    must(connector_bind_native(c, RESULTS));
    listen_open(c, FIRST_SEAT, 2 * SEATS, address);
    must(connector_connect(c, TIMEOUT_MS));
    for (long given = 0, done = 0; done < total;) {
        must(connector_get(c, RESULTS));
        if (given < total) {
            char job[32];
            sprintf(job, "%ld", given + 1);
            must(connector_next_batch(c));
            put_text(c, JOBS, job);
        }
        if (must(connector_sync(c, -1)) == 1) {
            given++;
        } else {
            print_gotten(c, RESULTS, "");
            done++;
        }
    }
}

/* Takes part in a round, and tells whether the queue is still there. */
static int sync_with_queue(Connector *c) {
    int result = connector_sync(c, -1);
    return result != CONNECTOR_ERR_CLOSED && must(result) >= 0;
}

static void worker(Connector *c, const char *address, long ms) {
    must(connector_configure_file(c, "pdl/work.pdl", "worker"));
    must(connector_bind_native(c, JOB));
    must(connector_bind_native(c, RESULT));
    must(connector_bind_active(c, FROM_QUEUE, address));
    must(connector_bind_active(c, TO_QUEUE, address));
    must(connector_connect(c, TIMEOUT_MS));
    do {
        char text[64];
        must(connector_get(c, JOB));
        if (!sync_with_queue(c)) return;
        print_gotten(c, JOB, "working on ");
        gotten_text(c, JOB, text, sizeof text);
        long long number = atoi(text);
        nanosleep(&(struct timespec){ms / 1000, ms % 1000 * 1000000}, NULL);
        sprintf(text, "%lld squared is %lld", number, number * number);
        put_text(c, RESULT, text);
    } while (sync_with_queue(c));
}

int main(int argc, char **argv) {
    int is_queue = argc == 4 && strcmp(argv[1], "queue") == 0;
    if (!is_queue && (argc != 4 || strcmp(argv[1], "worker") != 0)) {
        fputs("usage: work queue ADDRESS JOBS | work worker ADDRESS MS\n", stderr);
        return 2;
    }
    Connector *c = connector_new();
    (is_queue ? queue : worker)(c, argv[2], atol(argv[3]));
    connector_destroy(c);
    return 0;
}

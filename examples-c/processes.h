/* For examples that are several processes. The connectors are bound before the processes part, so
 * that the system can pick the ports. Include this first. */
#ifndef PROCESSES_H
#define PROCESSES_H

#define _POSIX_C_SOURCE 200809L
#include <sys/wait.h>
#include <unistd.h>

#include "example.h"

/* Starts a process for each connector, which connects it and calls `play` with its index. Returns
 * the status to exit with, once they have all ended. */
static inline int in_processes(Connector **all, int count, void (*play)(Connector *, int)) {
    int status, failed = 0;
    for (int me = 0; me < count; me++) {
        pid_t child = fork();
        if (child < 0) {
            perror("fork");
            failed = 1;
        } else if (child == 0) {
            for (int later = me + 1; later < count; later++) connector_destroy(all[later]);
            must(connector_connect(all[me], TIMEOUT_MS));
            play(all[me], me);
            connector_destroy(all[me]);
            exit(0);
        }
        connector_destroy(all[me]);
    }
    while (wait(&status) > 0) failed |= status != 0;
    return failed;
}

#endif

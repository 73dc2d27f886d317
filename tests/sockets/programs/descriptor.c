/* The descriptor form: two connectors in one process, and every way to misuse them. */
#include "sockets.h"

#include <pthread.h>

enum { INPUT, OUTPUT };

static void *connect_it(void *c) {
    OK(reowolf_connect(*(int *)c));
    return c;
}

static void join(int *from, int *to) {
    struct sockaddr_in address = loopback(0);
    socklen_t size = sizeof address;
    *from = reowolf_connector(), *to = reowolf_connector();
    OK(reowolf_configure(*to, FORWARD));
    OK(reowolf_bind_passive(*to, INPUT, (struct sockaddr *)&address));
    OK(reowolf_local_address(*to, INPUT, (struct sockaddr *)&address, &size));
    OK(reowolf_bind_native(*to, OUTPUT));
    OK(reowolf_set_timeout(*to, BRIEFLY_MS));
    ERRNO(reowolf_connect(*to), ETIMEDOUT);
    OK(reowolf_set_timeout(*to, PATIENCE_MS));

    OK(reowolf_configure(*from, FORWARD));
    ERRNO(reowolf_bind_passive(*from, INPUT, (struct sockaddr *)&address), EADDRINUSE);
    OK(reowolf_bind_native(*from, INPUT));
    OK(reowolf_bind_active(*from, OUTPUT, (struct sockaddr *)&address));
    pthread_t thread;
    OK(pthread_create(&thread, NULL, connect_it, from));
    connect_it(to);
    OK(pthread_join(thread, NULL));
}

/* Ends a sync that gave EAGAIN. */
static int finish(int c) {
    int result;
    do {
        CHECK(is_ready(c, POLLIN, PATIENCE_MS));
    } while ((result = reowolf_sync(c)) < 0 && errno == EAGAIN);
    return result;
}

static void two_peers(void) {
    int from, to;
    char unused[8] = "unused", shorter[] = "....";
    const void *whole;
    join(&from, &to);
    OK(fcntl(to, F_SETFL, O_NONBLOCK));
    CHECK(!is_ready(to, POLLIN, 0));
    RETURNS(reowolf_next_batch(to), 1);
    OK(reowolf_get(to, OUTPUT, shorter, 3));
    REFUSED(reowolf_get(to, OUTPUT, unused, 8), EINVAL, "output");
    ERRNO(reowolf_sync(to), EAGAIN);
    OK(reowolf_put(from, INPUT, "hello", 5));
    RETURNS(reowolf_sync(from), 0);
    RETURNS(finish(to), 1);
    RETURNS(reowolf_gotten(to, OUTPUT, &whole), 5);
    CHECK(!strcmp(shorter, "hel.") && !strcmp(unused, "unused") && !memcmp(whole, "hello", 5));

    OK(reowolf_get(to, OUTPUT, unused, 8));
    ERRNO(reowolf_sync(to), EAGAIN);
    ERRNO(reowolf_sync(from), ENOMSG);
    ERRNO(finish(to), ENOMSG);
    OK(reowolf_close_port(from, INPUT));
    REFUSED(reowolf_put(from, INPUT, "x", 1), EINVAL, "closed");

    OK(reowolf_close_connector(from));
    ERRNO(fcntl(from, F_GETFD), EBADF);
    ERRNO(reowolf_close_connector(from), EBADF);
    OK(fcntl(to, F_SETFL, 0));
    OK(reowolf_get(to, OUTPUT, NULL, 0));
    ERRNO(reowolf_sync(to), EPIPE);
    CHECK(!strcmp(unused, "unused"));
    OK(reowolf_close_connector(to));
}

static void only_the_chosen_batch_is_written(void) {
    int c = reowolf_connector();
    char first[] = "-", second[] = "-";
    OK(reowolf_configure(c, FORWARD));
    OK(reowolf_bind_native(c, INPUT));
    OK(reowolf_bind_native(c, OUTPUT));
    OK(reowolf_connect(c));
    OK(reowolf_get(c, OUTPUT, first, 1));
    RETURNS(reowolf_next_batch(c), 1);
    OK(reowolf_get(c, OUTPUT, second, 1));
    OK(reowolf_put(c, INPUT, "x", 1));
    RETURNS(reowolf_sync(c), 1);
    CHECK(first[0] == '-' && second[0] == 'x');
    OK(reowolf_close_connector(c));
}

static void misuse(void) {
    int c = reowolf_connector();
    struct sockaddr local = {.sa_family = AF_UNIX};
    ERRNO(reowolf_sync(STDIN_FILENO), EBADF);
    ERRNO(reowolf_sync(-1), EBADF);
    REFUSED(reowolf_set_option(c, "moed", "preemptive"), EINVAL, "moed");
    REFUSED(reowolf_configure(c, NULL), EINVAL, "NULL");
    REFUSED(reowolf_configure(c, "primitive main("), EINVAL, "<pdl>:1");
    OK(reowolf_configure(c, FORWARD));
    REFUSED(reowolf_bind_native(c, -1), EINVAL, "negative");
    ERRNO(reowolf_bind_native(c, 2), EINVAL);
    ERRNO(reowolf_bind_active(c, OUTPUT, NULL), EINVAL);
    ERRNO(reowolf_bind_active(c, OUTPUT, &local), EAFNOSUPPORT);
    ERRNO(reowolf_bind_active_text(c, OUTPUT, "nowhere"), EINVAL);
    REFUSED(reowolf_connect(c), EINVAL, "input");
    REFUSED(reowolf_put(c, INPUT, "x", -1), EINVAL, "negative");
    REFUSED(reowolf_get(c, OUTPUT, NULL, 1), EINVAL, "NULL");
    CHECK(!reowolf_local_address_text(c, INPUT) && errno == EINVAL);
    OK(reowolf_close_connector(c));
}

int main(void) {
    two_peers();
    only_the_chosen_batch_is_written();
    misuse();
    return 0;
}

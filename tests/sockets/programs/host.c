/* The rw_ calls among cancelled threads, signal handlers and exit handlers. */
#include "sockets.h"

#include <pthread.h>
#include <signal.h>
#include <sys/time.h>

enum { SIGNALS = 2000 };

static char block[1 << 16];
static int has_protocol, cleanups;

static int make(int type) {
    int s = rw_socket(AF_INET, type, 0);
    if (has_protocol) OK(rw_protocol(s, OPEN, NULL, RW_CLIENT, NULL));
    return s;
}

typedef struct {
    void (*call)(int);
    int socket, is_cancelled_first;
} Job;

static void count_cleanup(void *unused) {
    (void)unused;
    cleanups++;
}

static void *work(void *argument) {
    Job *job = argument;
    pthread_cleanup_push(count_cleanup, NULL);
    if (job->is_cancelled_first) pthread_cancel(pthread_self());
    job->call(job->socket);
    pthread_cleanup_pop(0);
    return NULL;
}

static void cancel(void (*call)(int), int socket, int is_cancelled_first) {
    Job job = {call, socket, is_cancelled_first};
    pthread_t thread;
    void *result;
    int before = cleanups;
    OK(pthread_create(&thread, NULL, work, &job));
    if (!is_cancelled_first) {
        poll(NULL, 0, BRIEFLY_MS / 5);
        OK(pthread_cancel(thread));
    }
    OK(pthread_join(thread, &result));
    CHECK(result == PTHREAD_CANCELED && cleanups == before + 1);
}

static struct sockaddr_in busy;

static void do_accept(int s) { rw_accept(s, NULL, NULL); }
static void do_accept4(int s) { rw_accept4(s, NULL, NULL, SOCK_CLOEXEC); }
static void do_connect(int s) { rw_connect(s, AT(busy)); }
static void do_recv(int s) { rw_recv(s, block, 1, 0); }
static void do_recvfrom(int s) { rw_recvfrom(s, block, 1, 0, NULL, NULL); }
static void do_sendto(int s) { rw_sendto(s, "x", 1, 0, AT(busy)); }
static void do_close(int s) { rw_close(s); }
static void do_send(int s) {
    while (rw_send(s, block, sizeof block, MSG_NOSIGNAL) > 0) {}
}

static void cancellation_points(void) {
    int full = plain(SOCK_STREAM);
    OK(listen(full, 0));
    close(call(busy = name_of(full)));
    for (int i = 0; i < 4; i++) {
        has_protocol = i & 1;
        int first = i / 2, before = count_descriptors(), listener = make(SOCK_STREAM);
        int s = make(SOCK_STREAM), peer = meet(s), dialler = make(SOCK_STREAM), udp = make(SOCK_DGRAM);
        struct sockaddr_in address = serve(listener);
        cancel(do_accept, listener, first);
        cancel(do_accept4, listener, first);
        cancel(do_connect, dialler, first);
        cancel(do_recv, s, first);
        cancel(do_recvfrom, udp, first);
        cancel(do_send, s, first);
        cancel(do_sendto, udp, 1);
        cancel(do_recv, listener, 1);
        cancel(do_close, s, 1);

        /* The sockets are as good as ever, and nothing of them is left behind. */
        RETURNS(send(peer, "still", 5, 0), 5);
        CHECK(hears(rw_recv, s, "still"));
        int client = call(address), all[] = {peer, client, rw_accept(listener, NULL, NULL), s, udp, dialler, listener};
        for (int j = 0; j < 7; j++) OK(rw_close(all[j]));
        EVENTUALLY(count_descriptors() <= before);
    }
}

static void do_what_is_no_cancellation_point(int s) {
    int made = polite(0), error;
    socklen_t size = sizeof error;
    serve(made);
    OK(rw_protocol(rw_socket(AF_INET, SOCK_DGRAM, 0), OPEN, NULL, RW_CLIENT, NULL));
    OK(rw_getsockopt(s, SOL_SOCKET, SO_ERROR, &error, &size));
    OK(rw_shutdown(s, SHUT_WR));
    has_protocol = -1;
    pthread_testcancel();
}

static void other_calls_put_a_cancellation_off(void) {
    int s = polite(0);
    meet(s);
    cancel(do_what_is_no_cancellation_point, s, 1);
    RETURNS(has_protocol, -1);
}

static void *accept_in_vain(void *listener) {
    ERRNO(rw_accept(*(int *)listener, NULL, NULL), EINVAL);
    return NULL;
}

static void shutting_a_listener_down_ends_its_accept(void) {
    for (int i = 0; i < 4; i++) {
        has_protocol = i & 1;
        int listener = make(SOCK_STREAM);
        pthread_t thread;
        serve(listener);
        OK(pthread_create(&thread, NULL, accept_in_vain, &listener));
        poll(NULL, 0, BRIEFLY_MS / 5);
        OK(rw_shutdown(listener, SHUT_WR));
        OK(rw_shutdown(listener, i & 2 ? SHUT_RD : SHUT_RDWR));
        OK(pthread_join(thread, NULL));
        ERRNO(rw_shutdown(listener, SHUT_RD), ENOTCONN);
    }
}

/* The allocator is no more safe in a handler than a lock is. This program's own stands in for the C
 * library's, and notices. */
static __thread volatile sig_atomic_t is_in_handler;
static volatile sig_atomic_t signals, handler_allocations, handler_surprises;
static int healthy, deviant, unconnected, datagrams, doomed[4];
static struct sockaddr_in own_address;

void *__libc_malloc(size_t);
void __libc_free(void *);

void *malloc(size_t size) {
    handler_allocations += is_in_handler;
    return __libc_malloc(size);
}

void free(void *memory) {
    handler_allocations += is_in_handler;
    __libc_free(memory);
}

#define EXPECT(condition) (handler_surprises = (condition) ? handler_surprises : __LINE__)

static void handle(int number) {
    (void)number;
    if (signals == SIGNALS) return;
    int saved = errno, error;
    char byte;
    struct sockaddr_in from;
    socklen_t size = sizeof error, from_size = sizeof from;
    is_in_handler = 1;
    EXPECT(rw_send(healthy, "s\n", 2, 0) == 2);
    EXPECT(rw_recv(healthy, &byte, 1, MSG_DONTWAIT) < 0 && errno == EAGAIN);
    EXPECT(rw_send(healthy, "s\n", 2, MSG_OOB) < 0 && errno == EOPNOTSUPP);
    EXPECT(rw_send(deviant, "s\n", 2, 0) < 0 && errno == EPROTO);
    EXPECT(rw_recv(unconnected, &byte, 1, 0) < 0 && errno == ENOTCONN);
    EXPECT(rw_getsockopt(healthy, SOL_SOCKET, SO_ERROR, &error, &size) == 0 && error == 0);
    if (signals < 4) {
        EXPECT(rw_sendto(datagrams, "d", 1, 0, AT(own_address)) == 1);
        EXPECT(rw_recvfrom(datagrams, &byte, 1, 0, (struct sockaddr *)&from, &from_size) == 1);
        EXPECT(rw_shutdown(doomed[signals], SHUT_WR) == 0 || errno == ENOTCONN);
        EXPECT(rw_close(doomed[signals]) == 0);
    }
    is_in_handler = 0;
    signals++;
    errno = saved;
}

static void *count_lines(void *peer) {
    long count = 0, length;
    while ((length = recv(*(int *)peer, block, sizeof block, 0)) > 0) count += length;
    CHECK(count == 2 * SIGNALS);
    return NULL;
}

static void calls_in_a_signal_handler(void) {
    has_protocol = 1;
    healthy = polite(0), deviant = polite(0), unconnected = polite(0), datagrams = plain(SOCK_DGRAM);
    OK(rw_protocol(datagrams, OPEN, NULL, RW_CLIENT, NULL));
    own_address = name_of(datagrams);
    for (int i = 0; i < 4; i++) doomed[i] = make(i < 2 ? SOCK_STREAM : SOCK_DGRAM);
    int peer = meet(healthy);
    meet(doomed[0]);
    RETURNS(send(meet(deviant), "!\n", 2, 0), 2);
    ERRNO(rw_recv(deviant, block, 1, 0), EPROTO);

    sigset_t alarm;
    pthread_t reader;
    sigemptyset(&alarm), sigaddset(&alarm, SIGALRM);
    OK(pthread_sigmask(SIG_BLOCK, &alarm, NULL));
    OK(pthread_create(&reader, NULL, count_lines, &peer));
    OK(pthread_sigmask(SIG_UNBLOCK, &alarm, NULL));
    struct sigaction action = {.sa_handler = handle, .sa_flags = SA_RESTART};
    struct itimerval often = {{0, 200}, {0, 200}}, never = {{0, 0}, {0, 0}};
    OK(sigaction(SIGALRM, &action, NULL));
    OK(setitimer(ITIMER_REAL, &often, NULL));
    /* The handler interrupts calls on the same socket, and the making and closing of others. */
    while (signals < SIGNALS) {
        char byte;
        for (int i = 0; i < 2000; i++) ERRNO(rw_recv(healthy, &byte, 1, MSG_DONTWAIT), EAGAIN);
        int s = polite(0), other = meet(s);
        CHECK(rw_close(s) == 0 && close(other) == 0);
    }
    OK(setitimer(ITIMER_REAL, &never, NULL));
    RETURNS(handler_surprises, 0);
    RETURNS(handler_allocations, 0);
    OK(rw_close(healthy));
    OK(pthread_join(reader, NULL));
}

static void say_goodbye(void) {
    rw_send(healthy, "goodbye\n", 8, 0);
}

static void an_exit_handler_may_send(void) {
    int listener = plain(SOCK_STREAM);
    struct sockaddr_in address = name_of(listener);
    pid_t child = fork();
    if (child == 0) {
        atexit(say_goodbye);
        OK(rw_connect(healthy = polite(0), AT(address)));
        exit(0);
    }
    CHECK(hears(recv, accept(listener, NULL, NULL), "goodbye\n"));
    await_success(child);
}

int main(int argc, char **argv) {
    CASE(an_exit_handler_may_send);
    CASE(cancellation_points);
    CASE(other_calls_put_a_cancellation_off);
    CASE(shutting_a_listener_down_ends_its_accept);
    CASE(calls_in_a_signal_handler);
    return 0;
}

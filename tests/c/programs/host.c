/* Connectors in a thread that is cancelled, and the last error while a thread or the process ends. */
#include "check.h"

#include <errno.h>
#include <pthread.h>
#include <reowolf_socket.h>
#include <unistd.h>

static int is_done;

static void write_nothing(void *context, int level, const char *line) {
    (void)context, (void)level;
    /* A cancellation point. */
    RETURNS(write(STDOUT_FILENO, line, 0), 0);
}

static void *receive_one(void *c) {
    OK(connector_connect(c, PATIENCE_MS));
    OK(connector_get(c, 1));
    OK(connector_sync(c, PATIENCE_MS));
    CHECK(got(c, 1, "hello", 5));
    return NULL;
}

/* Opens and closes files and sockets, sleeps, logs and joins a thread, all while cancelled. */
static void *live_while_cancelled(void *address) {
    OK(pthread_cancel(pthread_self()));
    Connector *c = connector_new();
    OK(connector_configure_file(c, "pdl/hello.pdl", NULL));
    OK(connector_bind_native(c, 0));
    OK(connector_bind_active(c, 1, address));
    OK(connector_connect(c, PATIENCE_MS));
    OK(connector_put(c, 0, "hello", 5));
    OK(connector_sync(c, PATIENCE_MS));
    OK(connector_flush(c, PATIENCE_MS));
    OK(connector_put(c, 0, "unwanted", 8));
    RETURNS(connector_sync(c, BRIEFLY_MS), CONNECTOR_ERR_TIMEOUT);
    OK(connector_interrupt(c));
    connector_destroy(c);

    int descriptor = reowolf_connector();
    OK(reowolf_configure(descriptor, FORWARD));
    OK(reowolf_bind_passive_text(descriptor, 0, "localhost:0"));
    OK(reowolf_bind_native(descriptor, 1));
    OK(reowolf_set_timeout(descriptor, BRIEFLY_MS));
    CHECK(reowolf_connect(descriptor) < 0 && errno == ETIMEDOUT);
    OK(reowolf_close_connector(descriptor));
    is_done = 1;
    pthread_testcancel();
    return NULL;
}

static void a_cancellation_is_put_off(void) {
    Connector *c = receiver("127.0.0.1:0");
    pthread_t thread;
    void *result;
    OK(connector_set_log_callback(write_nothing, NULL, CONNECTOR_LOG_DEBUG));
    OK(pthread_create(&thread, NULL, live_while_cancelled, (void *)connector_local_address(c, 0)));
    receive_one(c);
    OK(pthread_join(thread, &result));
    CHECK(result == PTHREAD_CANCELED && is_done);
    connector_destroy(c);
}

/* Only its end tells this error from others. */
static void fail_at_length(void) {
    static char name[5000];
    memset(name, 'x', sizeof name - 1);
    strcpy(name + sizeof name - 5, "end!");
    Connector *c = connector_new();
    FAILS(connector_set_option(c, name, "1"), CONNECTOR_ERR_ARGUMENT, "xend!");
    connector_destroy(c);
}

static void fail_in_each_way(void) {
    FAILS(connector_sync(NULL, 0), CONNECTOR_ERR_ARGUMENT, "the connector is NULL");
    FAILS(reowolf_sync(-1), -1, "is not a descriptor");
    FAILS(rw_socket(AF_UNIX, SOCK_STREAM, 0), -1, "TCP and UDP");
    fail_at_length();
}

static void destroy_value(void *count) {
    CHECK(strstr(connector_error_message(), "xxx"));
    fail_in_each_way();
    ++*(int *)count;
}

static void *end_after_an_error(void *count) {
    pthread_key_t key;
    OK(pthread_key_create(&key, destroy_value));
    OK(pthread_setspecific(key, count));
    fail_in_each_way();
    return NULL;
}

static void at_exit(void) {
    CHECK(strstr(connector_error_message(), "xend!"));
    fail_in_each_way();
    puts("the handler has run");
}

static void errors_outlast_destructors(void) {
    /* The first key is made before the library's own, and the second after it. */
    for (int i = 0, count = 0; i < 2; i++) {
        pthread_t thread;
        OK(pthread_create(&thread, NULL, end_after_an_error, &count));
        OK(pthread_join(thread, NULL));
        RETURNS(count, i + 1);
    }
    atexit(at_exit);
    fail_in_each_way();
}

int main(int argc, char **argv) {
    CHECK(argc == 2);
    if (strcmp(argv[1], "cancel") == 0) a_cancellation_is_put_off();
    else errors_outlast_destructors();
    return 0;
}

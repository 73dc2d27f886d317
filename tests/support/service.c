/* service ROLE ADDRESS NUMBER [OPTION=VALUE]...: one party to service.pdl. See ordeals.rs. */
#include "check.h"

#include <malloc.h>
#include <pthread.h>
#include <unistd.h>

enum { ASK, HEAR, REQUEST, ANSWER };

static Connector *configured(const char *main, char **options) {
    Connector *c = connector_new();
    for (; *options; options++) {
        char *value = strchr(*options, '=');
        *value = 0;
        OK(connector_set_option(c, *options, value + 1));
    }
    OK(connector_configure_file(c, "tests/support/service.pdl", main));
    return c;
}

/* Answers each line with the bytes of heap in use, and ends the server after the last. */
static void *watch_input(void *c) {
    char line[64];
    while (fgets(line, sizeof line, stdin)) {
        struct mallinfo2 heap = mallinfo2();
        printf("%zu\n", heap.uordblks + heap.hblkhd);
    }
    OK(connector_interrupt(c));
    return NULL;
}

static void serve(const char *address, unsigned seats, char **options) {
    char text[200];
    snprintf(text, sizeof text, "server(requests=%u, answers=%u)", seats, seats);
    Connector *c = configured(text, options);
    unsigned events = 2 * seats, replies = events + 1;
    OK(connector_set_option(c, "mode", "preemptive"));
    for (unsigned port = 0; port < events; port++) {
        snprintf(text, sizeof text, "%s?open", port ? connector_local_address(c, 0) : address);
        OK(connector_bind_passive(c, port, text));
    }
    OK(connector_bind_native(c, events));
    OK(connector_bind_native(c, replies));
    OK(connector_connect(c, PATIENCE_MS));
    printf("listening on %s\n", connector_local_address(c, 0));

    pthread_t watcher;
    OK(pthread_create(&watcher, NULL, watch_input, c));
    int result;
    do {
        const uint8_t *event;
        size_t length;
        OK(connector_get(c, events));
        if ((result = connector_sync(c, -1)) < 0) break;
        OK(connector_gotten(c, events, &event, &length));
        int64_t partner = 0;
        for (int i = 1; i <= 8; i++) partner = partner << 8 | event[i];
        /* Asking for every name shows that those of partners who have gone are not kept. */
        const char *name = connector_partner_name(c, partner);
        CHECK(event[0] == 'M' || !name);
        OK(connector_put(c, replies, event, length));
    } while ((result = connector_sync(c, -1)) == 0);
    RETURNS(result, CONNECTOR_ERR_INTERRUPTED);
    OK(pthread_join(watcher, NULL));
    connector_destroy(c);
}

static Connector *client(const char *address, char **options) {
    Connector *c = configured("client", options);
    OK(connector_bind_native(c, ASK));
    OK(connector_bind_native(c, HEAR));
    OK(connector_bind_active(c, REQUEST, address));
    OK(connector_bind_active(c, ANSWER, address));
    OK(connector_connect(c, PATIENCE_MS));
    return c;
}

static void call(Connector *c, const void *message, size_t length) {
    OK(connector_put(c, ASK, message, length));
    OK(connector_sync(c, PATIENCE_MS));
    OK(connector_get(c, HEAR));
    OK(connector_sync(c, PATIENCE_MS));
    CHECK(got(c, HEAR, message, length));
}

static void pester(Connector *c, size_t length) {
    char *message = calloc(length, 1);
    call(c, message, length);
    puts("called");
    /* In case it is left behind. */
    alarm(PATIENCE_MS / 1000 * 2);
    for (;; message[0]++) call(c, message, length);
}

static void doubt(Connector *c) {
    call(c, "before", 6);
    puts("called");
    CHECK(getchar() == '\n');
    OK(connector_put(c, ASK, "lost", 4));
    RETURNS(connector_sync(c, PATIENCE_MS), CONNECTOR_ERR_IN_DOUBT);
    puts("in doubt");
    call(c, "after", 5);
    connector_destroy(c);
}

int main(int count, char **words) {
    CHECK(count >= 4);
    setvbuf(stdout, NULL, _IOLBF, 0);
    if (!strcmp(words[1], "serve")) serve(words[2], atoi(words[3]), words + 4);
    if (!strcmp(words[1], "pester")) pester(client(words[2], words + 4), atoi(words[3]));
    if (!strcmp(words[1], "doubt")) doubt(client(words[2], words + 4));
    return 0;
}

/* A key-value server for a thousand clients at once: store_server ADDRESS
 *
 *     SET key value    HOLD key value    GET key    DEL key    SHUTDOWN
 *
 * HOLD sets a key that is not there, for as long as its client stays: a lock that a crash frees. */
#include "service.h"

enum { SEATS = 1000, EVENTS = 2 * SEATS, REPLIES }; /* the ports, after the two arrays */
enum { HEADER = 9, MAX_KEYS = 4096, MAX_LINE = 256 };

static struct entry {
    char key[MAX_LINE], value[MAX_LINE];
    uint64_t holder; /* the partner that it goes with, or 0 */
} entries[MAX_KEYS];
static int count, is_serving = 1;
static uint64_t closer; /* the client that said SHUTDOWN */

static const char *execute(uint64_t client, const uint8_t *request, size_t length) {
    char line[MAX_LINE], verb[MAX_LINE] = "";
    struct entry given = {.holder = 0}, *entry = entries;
    if (length >= MAX_LINE) return "error: the request is too long";
    memcpy(line, request, length);
    line[length] = '\0';
    int words = sscanf(line, "%s %s %[^\r\n]", verb, given.key, given.value);
    while (entry < entries + count && strcmp(entry->key, given.key) != 0) entry++;
    int is_there = entry < entries + count, holds = strcmp(verb, "HOLD") == 0;

    if (words == 2 && strcmp(verb, "GET") == 0) return is_there ? entry->value : "not found";
    if (words == 2 && strcmp(verb, "DEL") == 0) {
        if (!is_there) return "not found";
        *entry = entries[--count];
    } else if (words == 3 && (holds || strcmp(verb, "SET") == 0)) {
        if (is_there && (holds || entry->holder != 0)) return "taken";
        if (!is_there && count == MAX_KEYS) return "error: the store is full";
        given.holder = holds ? client : 0;
        *entry = given;
        count += !is_there;
    } else if (words == 1 && strcmp(verb, "SHUTDOWN") == 0) {
        closer = client; /* its answer may wait in a queue, so the server stays until it has left */
    } else {
        return "error: say SET, HOLD, GET, DEL or SHUTDOWN";
    }
    return "ok";
}

static void release(uint64_t client) {
    if (client == closer) is_serving = 0;
    for (int i = count - 1; i >= 0; i--) {
        if (entries[i].holder == client) entries[i] = entries[--count];
    }
}

static void serve(Connector *c) {
    const uint8_t *event;
    size_t length;
    must(connector_get(c, EVENTS));
    must(connector_sync(c, -1));
    must(connector_gotten(c, EVENTS, &event, &length));
    uint64_t client = 0;
    for (int i = 1; i < HEADER; i++) client = client << 8 | event[i];
    if (event[0] == 'L') {
        release(client);
    } else {
        char reply[HEADER + MAX_LINE + 1];
        memcpy(reply, event, HEADER); /* a reply names its client as the event did */
        int size = sprintf(reply + HEADER, "%s\n", execute(client, event + HEADER, length - HEADER));
        must(connector_put(c, REPLIES, reply, HEADER + size));
        must(connector_sync(c, -1));
    }
}

int main(int argc, char **argv) {
    if (argc != 2) {
        fputs("usage: store_server ADDRESS\n", stderr);
        return 2;
    }
    Connector *c = connector_new();
    must(connector_set_option(c, "mode", "preemptive"));
    must(connector_set_option(c, "max_message_bytes", "4096"));
    must(connector_configure_file(c, "pdl/store.pdl",
                                  "server(requests=1000, answers=1000, backlog=16)"));
    must(connector_bind_native(c, EVENTS));
    must(connector_bind_native(c, REPLIES));
    listen_open(c, 0, 2 * SEATS, argv[1]);
    must(connector_connect(c, TIMEOUT_MS)); /* waits for no client */
    while (is_serving) serve(c);
    connector_destroy(c);
    return 0;
}

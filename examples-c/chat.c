/* Three members talk at once, each on a thread with a connector of its own, and then compare what
 * they heard. All are preemptive, so nobody waits for a member that has nothing to do. */
#include <pthread.h>

#include "example.h"

enum { SAY, HEAR, TO_ROOM, FROM_ROOM }; /* the ports of a member */
enum { MEMBERS = 3, LINES = 3 };

struct member {
    const char *name;
    Connector *connector;
    pthread_t thread;
    char heard[256];
};

static Connector *preemptive(const char *component) {
    Connector *c = connector_new();
    must(connector_set_option(c, "mode", "preemptive"));
    must(connector_configure_file(c, "pdl/chat.pdl", component));
    return c;
}

static void *talk(void *argument) {
    struct member *me = argument;
    Connector *c = me->connector;
    must(connector_connect(c, TIMEOUT_MS));
    for (int said = 0, heard = 0; heard < MEMBERS * LINES;) {
        must(connector_get(c, HEAR));
        if (said < LINES) {
            char line[32];
            snprintf(line, sizeof line, "%s%d", me->name, said + 1);
            must(connector_next_batch(c));
            put_text(c, SAY, line);
        }
        if (must(connector_sync(c, TIMEOUT_MS)) == 1) {
            said++;
            continue;
        }
        const uint8_t *line;
        size_t length, end = strlen(me->heard);
        must(connector_gotten(c, HEAR, &line, &length));
        snprintf(me->heard + end, sizeof me->heard - end, " %.*s", (int)length, (const char *)line);
        heard++;
    }
    return NULL;
}

int main(void) {
    Connector *room = preemptive("room(said=3, heard=3, backlog=4)");
    must(connector_bind_passive(room, 0, "127.0.0.1:0"));
    const char *address = connector_local_address(room, 0);
    for (int i = 1; i < 2 * MEMBERS; i++) must(connector_bind_passive(room, i, address));

    struct member members[MEMBERS] = {{.name = "ada"}, {.name = "ben"}, {.name = "cas"}};
    for (struct member *m = members; m < members + MEMBERS; m++) {
        Connector *c = m->connector = preemptive("member");
        must(connector_bind_native(c, SAY));
        must(connector_bind_native(c, HEAR));
        must(connector_bind_active(c, TO_ROOM, address));
        must(connector_bind_active(c, FROM_ROOM, address));
        if (pthread_create(&m->thread, NULL, talk, m) != 0) {
            fputs("cannot start a thread\n", stderr);
            return 1;
        }
    }
    must(connector_connect(room, TIMEOUT_MS)); /* from here on, the room runs by itself */

    /* One that leaves ends the connector for all, so nobody leaves until all have heard enough. */
    for (int i = 0; i < MEMBERS; i++) pthread_join(members[i].thread, NULL);
    for (int i = 0; i < MEMBERS; i++) {
        printf("%s heard:%s\n", members[i].name, members[i].heard);
        connector_destroy(members[i].connector);
    }
    connector_destroy(room);
    return 0;
}

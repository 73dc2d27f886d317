/* The tutorial's program: a writer, and replicas that all store a record or all refuse it. */
#include "example.h"

static Connector *configured(const char *component, const char *trace) {
    Connector *c = connector_new();
    must(connector_set_option(c, "trace", trace));
    must(connector_set_option(c, "trace_payloads", "true"));
    must(connector_configure_file(c, "pdl/tutorial/mirror.pdl", component));
    return c;
}

static void writer(const char *left, const char *right) {
    enum { RECORD, LEFT, RIGHT }; /* a port's handle is its position */
    Connector *c = configured("writer", "writer.jsonl");
    must(connector_bind_native(c, RECORD));
    must(connector_bind_active(c, LEFT, left));
    must(connector_bind_active(c, RIGHT, right));
    must(connector_connect(c, -1));

    char line[256];
    while (fgets(line, sizeof line, stdin)) {
        must(connector_put(c, RECORD, line, strcspn(line, "\n")));
        int result = connector_sync(c, -1);
        if (result != CONNECTOR_ERR_NO_SOLUTION) must(result);
        printf("%s: %s", result >= 0 ? "stored twice" : "stored nowhere", line);
    }
    connector_destroy(c);
}

static void replica(const char *address, const char *longest) {
    enum { INCOMING, STORED };
    char component[64], trace[64];
    snprintf(component, sizeof component, "replica(longest=%s)", longest);
    snprintf(trace, sizeof trace, "replica%s.jsonl", longest);
    Connector *c = configured(component, trace);
    must(connector_bind_passive(c, INCOMING, address));
    must(connector_bind_native(c, STORED));
    printf("listening on %s\n", connector_local_address(c, INCOMING));
    fflush(stdout);
    must(connector_connect(c, -1));

    for (;;) {
        must(connector_get(c, STORED));
        int result = connector_sync(c, -1);
        if (result == CONNECTOR_ERR_CLOSED) break;         /* the writer has left */
        if (result == CONNECTOR_ERR_NO_SOLUTION) continue; /* some replica said no */
        must(result);
        print_gotten(c, STORED, "stored ");
    }
    connector_destroy(c);
}

int main(int argc, char **argv) {
    if (argc == 4 && strcmp(argv[1], "writer") == 0) {
        writer(argv[2], argv[3]);
    } else if (argc == 4 && strcmp(argv[1], "replica") == 0) {
        replica(argv[2], argv[3]);
    } else {
        fputs("usage: mirror writer ADDRESS ADDRESS | mirror replica ADDRESS LONGEST\n", stderr);
        return 2;
    }
    return 0;
}

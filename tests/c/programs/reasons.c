/* A timeout says what it waited for. */
#include "check.h"

static const char GATE[] = "primitive main(in input, out output) {\n"
                           "    while (true) synchronous {\n"
                           "        if (fires(input)) {\n"
                           "            assert get(input).length == 3 : \"three bytes\";\n"
                           "            put(output, get(input));\n"
                           "        }\n"
                           "    }\n"
                           "}\n";

int main(void) {
    Connector *c = connector_new();
    OK(connector_set_option(c, "mode", "preemptive"));
    OK(connector_configure(c, GATE, NULL));
    OK(connector_bind_native(c, 0));
    OK(connector_bind_passive(c, 1, "127.0.0.1:0?open"));
    OK(connector_connect(c, PATIENCE_MS));

    OK(connector_put(c, 0, "no", 2));
    FAILS(connector_sync(c, 0), CONNECTOR_ERR_TIMEOUT,
          ":4) refused the message on port `input`: an assertion failed: three bytes");
    OK(connector_put(c, 0, "yes", 3));
    FAILS(connector_sync(c, 10), CONNECTOR_ERR_TIMEOUT, "port `output` is vacant");
    connector_destroy(c);
    return 0;
}

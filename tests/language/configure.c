/* Prints what the library says about the PDL file that is named, if it has errors. */
#include "check.h"

int main(int argc, char **argv) {
    CHECK(argc == 2);
    Connector *c = connector_new();
    int result = connector_configure_file(c, argv[1], NULL);
    if (result != CONNECTOR_OK) {
        RETURNS(result, CONNECTOR_ERR_PDL);
        fputs(connector_error_message(), stdout);
    }
    connector_destroy(c);
    return 0;
}

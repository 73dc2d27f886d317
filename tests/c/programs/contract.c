/* Signatures and numbers that must never change. This builds as C99 and as C++. */
#include <reowolf.h>

/* Initialising a pointer of the wrong type is an error, and a missing symbol fails to link. */
Connector *(*the_new)(void) = connector_new;
void (*the_destroy)(Connector *) = connector_destroy;
const char *(*the_error_message)(void) = connector_error_message;
int (*the_set_option)(Connector *, const char *, const char *) = connector_set_option;
int (*the_register_module)(Connector *, const char *, const char *) = connector_register_module;
int (*the_configure)(Connector *, const char *, const char *) = connector_configure;
int (*the_configure_file)(Connector *, const char *, const char *) = connector_configure_file;
int (*the_port)(Connector *, const char *) = connector_port;
int (*the_port_count)(Connector *) = connector_port_count;
int (*the_bind_native)(Connector *, unsigned) = connector_bind_native;
int (*the_bind_passive)(Connector *, unsigned, const char *) = connector_bind_passive;
int (*the_bind_active)(Connector *, unsigned, const char *) = connector_bind_active;
const char *(*the_local_address)(Connector *, unsigned) = connector_local_address;
int (*the_connect)(Connector *, int64_t) = connector_connect;
int (*the_put)(Connector *, unsigned, const void *, size_t) = connector_put;
int (*the_get)(Connector *, unsigned) = connector_get;
int (*the_next_batch)(Connector *) = connector_next_batch;
int (*the_sync)(Connector *, int64_t) = connector_sync;
int (*the_gotten)(Connector *, unsigned, const uint8_t **, size_t *) = connector_gotten;
int (*the_close_port)(Connector *, unsigned) = connector_close_port;
int (*the_fd)(Connector *) = connector_fd;
int (*the_connect_start)(Connector *, int64_t) = connector_connect_start;
int (*the_connect_poll)(Connector *) = connector_connect_poll;
int (*the_sync_start)(Connector *, int64_t) = connector_sync_start;
int (*the_sync_poll)(Connector *) = connector_sync_poll;
int (*the_interrupt)(Connector *) = connector_interrupt;
const char *(*the_describe)(Connector *) = connector_describe;

static const int counting_down[] = {
    CONNECTOR_OK,
    CONNECTOR_ERR_TIMEOUT,
    CONNECTOR_ERR_NO_SOLUTION,
    CONNECTOR_ERR_CLOSED,
    CONNECTOR_ERR_PEER_LOST,
    CONNECTOR_ERR_IN_DOUBT,
    CONNECTOR_ERR_PDL,
    CONNECTOR_ERR_STATE,
    CONNECTOR_ERR_PORT,
    CONNECTOR_ERR_ARGUMENT,
    CONNECTOR_ERR_IO,
    CONNECTOR_ERR_LIMIT,
    CONNECTOR_ERR_REFUSED,
    CONNECTOR_ERR_COMPONENT,
    CONNECTOR_ERR_DEVIATION,
    CONNECTOR_ERR_WOULD_BLOCK,
    CONNECTOR_ERR_INTERNAL,
    CONNECTOR_ERR_INTERRUPTED,
};

int main(void) {
    for (int i = 0; i < (int)(sizeof counting_down / sizeof *counting_down); i++) {
        if (counting_down[i] != -i) return 1;
    }
    the_destroy(the_new());
    return 0;
}

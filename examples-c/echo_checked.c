/* The echo server, held to pdl/echo.pdl. Its argument is a port on 127.0.0.1; 0 picks one. */
#define _POSIX_C_SOURCE 200809L
#include <arpa/inet.h>
#include <errno.h>
#include <reowolf_socket.h>
#include <stdio.h>
#include <stdlib.h>

#include "echo_protocol.h"

static void serve(int client) {
    char buffer[4096];
    ssize_t length;
    while ((length = rw_recv(client, buffer, sizeof buffer, 0)) > 0) {
        if (rw_send(client, buffer, length, MSG_NOSIGNAL) != length) break;
    }
    if (length < 0 && errno == EPROTO) {
        printf("%s\n", connector_error_message());
        fflush(stdout);
    }
    rw_close(client);
}

int main(int argc, char **argv) {
    struct sockaddr_in address = {.sin_family = AF_INET};
    socklen_t size = sizeof address;
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    address.sin_port = htons(argc > 1 ? atoi(argv[1]) : 0);

    int listener = rw_socket(AF_INET, SOCK_STREAM, 0);
    if (listener < 0 || rw_bind(listener, (struct sockaddr *)&address, size) < 0 ||
        rw_listen(listener, 16) < 0 || getsockname(listener, (struct sockaddr *)&address, &size) < 0) {
        perror("cannot listen");
        return 1;
    }
    if (rw_protocol(listener, echo_protocol(), NULL, RW_SERVER, "line") < 0) {
        fprintf(stderr, "%s\n", connector_error_message());
        return 1;
    }
    printf("listening on 127.0.0.1:%d\n", ntohs(address.sin_port));
    fflush(stdout);

    int client;
    while ((client = rw_accept(listener, NULL, NULL)) >= 0) serve(client);
    perror("cannot accept");
    return 1;
}

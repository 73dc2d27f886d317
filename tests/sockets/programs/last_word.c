/* Sends many lines through a protocol to a port, and leaves at once. */
#include "sockets.h"

int main(int argc, char **argv) {
    CHECK(argc == 3);
    struct sockaddr_in address = loopback(atoi(argv[1]));
    int s = rw_socket(AF_INET, SOCK_STREAM, 0);
    OK(rw_protocol(s, OPEN, NULL, RW_CLIENT, "line"));
    OK(rw_connect(s, AT(address)));
    for (int i = 0; i < 2000; i++) RETURNS(rw_send(s, "a last word\n", 12, 0), 12);
    if (strcmp(argv[2], "close") == 0) OK(rw_close(s));
    return 0;
}

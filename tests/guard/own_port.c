// Preloaded so that the kernel always picks, as a dial's source, the very port that is dialled.
// Left to itself it does that once in some thousands of dials to a port of its own range.

#define _GNU_SOURCE
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

int connect(int fd, __CONST_SOCKADDR_ARG address, socklen_t length) {
    int on = 1;
    if (setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) || bind(fd, address, length)) abort();
    return (int)syscall(SYS_connect, fd, address, length);
}

/* Each rw_ call fits a pointer to its POSIX namesake. */
#include <reowolf_socket.h>
#include <unistd.h>

#define FITS(result, name, parameters)                        \
    {                                                         \
        result(*calls[2]) parameters = {name, rw_##name};     \
        if (calls[0] == calls[1]) return 1;                   \
    }

int main(void) {
    FITS(int, socket, (int, int, int))
    FITS(int, bind, (int, const struct sockaddr *, socklen_t))
    FITS(int, listen, (int, int))
    FITS(int, accept, (int, struct sockaddr *, socklen_t *))
    FITS(int, connect, (int, const struct sockaddr *, socklen_t))
    FITS(ssize_t, send, (int, const void *, size_t, int))
    FITS(ssize_t, recv, (int, void *, size_t, int))
    FITS(ssize_t, sendto, (int, const void *, size_t, int, const struct sockaddr *, socklen_t))
    FITS(ssize_t, recvfrom, (int, void *, size_t, int, struct sockaddr *, socklen_t *))
    FITS(int, setsockopt, (int, int, int, const void *, socklen_t))
    FITS(int, getsockopt, (int, int, int, void *, socklen_t *))
    FITS(int, getsockname, (int, struct sockaddr *, socklen_t *))
    FITS(int, getpeername, (int, struct sockaddr *, socklen_t *))
    FITS(int, shutdown, (int, int))
    FITS(int, close, (int))
    /* Only GNU C declares the namesake, and with a type of its own for the address. */
    int (*accept4)(int, struct sockaddr *, socklen_t *, int) = rw_accept4;
    return accept4(-1, NULL, NULL, 0) != -1;
}

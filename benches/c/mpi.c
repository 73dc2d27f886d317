/* The two-process exchange as a synchronous send of Open MPI. */
#include "bench.h"

#include <mpi.h>

static void exchange(uint64_t number) {
    stamp(number);
    REQUIRE(MPI_Ssend(message, (int)bytes, MPI_BYTE, 1, 0, MPI_COMM_WORLD) == MPI_SUCCESS);
}

int main(int argc, char **argv) {
    int rank;
    MPI_Init(&argc, &argv);
    read_arguments(argc, argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    /* This also makes the connection, as the other programs have before their first round. */
    int receiver = getpid();
    MPI_Bcast(&receiver, 1, MPI_INT, 1, MPI_COMM_WORLD);
    if (rank == 0) {
        count_time_of(receiver);
        measure(exchange, 1);
    }
    for (uint64_t number = 0, more = (uint64_t)rank; more; number++) {
        MPI_Recv(message, (int)bytes, MPI_BYTE, 0, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
        more = (uint64_t)check(message, bytes, number);
    }
    MPI_Finalize();
}

/* The listener closes first, which leaves its port in TIME_WAIT, and is started again at once. */
#include "host.h"

int main(void) {
    static const char message[100000] = "again";
    char address[200];
    snprintf(address, sizeof address, "%s", getenv("address"));
    for (int life = 0; life < 3; life++) {
        Pair pair = connected(unconnected_pair(address));
        snprintf(address, sizeof address, "%s", connector_local_address(pair.receiver, 0));
        pass(pair, message, sizeof message);
        destroy_pair(pair);
    }
    return 0;
}

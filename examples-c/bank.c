/* Two of the three banks of pdl/transfer.pdl. The third is examples-java/SouthBank.java.
 *
 *     bank north 127.0.0.1:7000    orders some transfers, and listens for the other two
 *     bank middle 127.0.0.1:7000   passes them on for a fee
 */
#include <inttypes.h>

#include "example.h"
#include "transfer_types.h"

enum { NOTICES, VOTE, ORDERS };  /* the first ports of `host` */
enum { FROM_HOST = 2, TO_HOST }; /* the last ports of `member` */
enum { ACCOUNTS = 2, MIDDLE_LIMIT = 50000 };

static const char *const names[] = {"North", "Middle", "South"};
static transfer_Bank me;
/* North's customers. Middle keeps its fees in the first. */
static int64_t balances[ACCOUNTS];

static transfer_msg text(const char *words) {
    return (transfer_msg){(const uint8_t *)words, strlen(words)};
}

/* This bank's own reason to say no, if it has one. */
static const char *objection(const transfer_Transfer *transfer) {
    if (me == transfer_Bank_MIDDLE) return transfer->cents > MIDDLE_LIMIT ? "over our limit" : NULL;
    if (transfer->payer < 0 || transfer->payer >= ACCOUNTS) return "no such payer";
    return transfer->cents > balances[transfer->payer] ? "not enough money" : NULL;
}

static void put_encoded(Connector *c, unsigned port, const void *bytes, size_t length, size_t room) {
    if (length > room) {
        fprintf(stderr, "a message is too long\n");
        exit(1);
    }
    must(connector_put(c, port, bytes, length));
}

/* Stages a vote for the next round. */
static void vote_on(Connector *c, const transfer_Transfer *transfer) {
    const char *reason = objection(transfer);
    transfer_Vote vote = {.kind = transfer_Vote_Yes};
    if (reason) vote = (transfer_Vote){transfer_Vote_No, {.No = {me, text(reason)}}};
    uint8_t bytes[256];
    put_encoded(c, VOTE, bytes, transfer_Vote_encode(&vote, bytes, sizeof bytes), sizeof bytes);
    printf("%s, %" PRId64 " cents: %s\n", (const char *)transfer->note.bytes, transfer->cents,
           reason ? "no" : "yes");
}

static void book(const transfer_Transfer *transfer) {
    if (me == transfer_Bank_NORTH) balances[transfer->payer] -= transfer->cents;
    else balances[0] += transfer_FEE;
    puts("  booked");
}

/* Takes part in one round, and does what its notice says. Gives what the sync gave. */
static int take_notice(Connector *c) {
    must(connector_get(c, NOTICES));
    int result = connector_sync(c, TIMEOUT_MS);
    if (result == CONNECTOR_ERR_NO_SOLUTION || result == CONNECTOR_ERR_CLOSED) return result;
    must(result);

    const uint8_t *message;
    size_t length;
    must(connector_gotten(c, NOTICES, &message, &length));
    transfer_Notice notice;
    transfer_DecodeError error;
    if (!transfer_Notice_decode(&notice, message, length, &error)) {
        fprintf(stderr, "%s %s\n", error.field, error.flaw);
        exit(1);
    }
    switch (notice.kind) {
    case transfer_Notice_Proposed:
        vote_on(c, &notice.as.Proposed.transfer);
        break;
    case transfer_Notice_Booked:
        book(&notice.as.Booked.transfer);
        break;
    case transfer_Notice_Declined:
        printf("  declined by %s: %s\n", names[notice.as.Declined.bank],
               (const char *)notice.as.Declined.reason.bytes);
        break;
    }
    transfer_Notice_free(&notice);
    return result;
}

static void order(Connector *c, int payer, int payee, int64_t cents, const char *note) {
    transfer_Transfer transfer = {payer, payee, cents, text(note)};
    uint8_t bytes[256];
    size_t length = transfer_Transfer_encode(&transfer, bytes, sizeof bytes);
    put_encoded(c, ORDERS, bytes, length, sizeof bytes);
    if (take_notice(c) == CONNECTOR_ERR_NO_SOLUTION) {
        printf("%s, %" PRId64 " cents: the protocol refuses it\n", note, cents);
    } else {
        must(take_notice(c));
    }
}

static void north(Connector *c, const char *address) {
    me = transfer_Bank_NORTH;
    balances[0] = 100000;
    balances[1] = 2000;
    must(connector_configure_file(c, "pdl/transfer.pdl", "host(to_members=2, from_members=2)"));
    for (int port = NOTICES; port <= ORDERS; port++) must(connector_bind_native(c, port));
    for (int port = ORDERS + 1; port < connector_port_count(c); port++) {
        must(connector_bind_passive(c, port, address));
        address = connector_local_address(c, port);
    }
    printf("listening on %s\n", address);
    must(connector_connect(c, TIMEOUT_MS));

    order(c, 0, 1, 30000, "rent");
    order(c, 1, 0, 2500, "books");
    order(c, 0, 0, 60000, "a piano");
    order(c, 0, 7, 1000, "flowers");
    order(c, 0, 1, -500, "a trick");
    order(c, 1, 0, 1500, "fewer books");
    printf("North's accounts hold %" PRId64 " and %" PRId64 "\n", balances[0], balances[1]);
}

static void middle(Connector *c, const char *address) {
    me = transfer_Bank_MIDDLE;
    must(connector_configure_file(c, "pdl/transfer.pdl", "member"));
    must(connector_bind_native(c, NOTICES));
    must(connector_bind_native(c, VOTE));
    must(connector_bind_active(c, FROM_HOST, address));
    must(connector_bind_active(c, TO_HOST, address));
    must(connector_connect(c, TIMEOUT_MS));
    while (take_notice(c) != CONNECTOR_ERR_CLOSED) continue;
    printf("Middle has earned %" PRId64 "\n", balances[0]);
}

int main(int argc, char **argv) {
    if (argc != 3 || (strcmp(argv[1], "north") && strcmp(argv[1], "middle"))) {
        fprintf(stderr, "usage: bank north|middle HOST:PORT\n");
        return 2;
    }
    setvbuf(stdout, NULL, _IOLBF, 0);
    Connector *c = connector_new();
    (strcmp(argv[1], "north") ? middle : north)(c, argv[2]);
    connector_destroy(c);
    return 0;
}

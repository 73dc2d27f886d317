/* The party in C. ../parties.rs says what its lines of input mean. */
#include "check.h"

#include <inttypes.h>
#include <sys/mman.h>

enum { SAY, HEAR, SAID, HEARD };
enum { ROOM = 1 << 20 };

/* The generated code's blocks are counted, and none may be large. */
static long blocks;

static void *counted_calloc(size_t count, size_t size) {
    CHECK(count <= ROOM / size);
    blocks++;
    return calloc(count, size);
}

static void counted_free(void *block) {
    blocks -= block != NULL;
    free(block);
}

#define calloc counted_calloc
#define free counted_free
#include "orders.h"
#undef calloc
#undef free

static int64_t next(void) {
    int64_t number;
    CHECK(scanf("%" SCNd64, &number) == 1);
    return number;
}

/* Reads an array. What this program makes is never freed. */
#define READ_ARRAY(array, item)                                      \
    do {                                                             \
        (array).count = (size_t)next();                              \
        (array).items = calloc((array).count, sizeof *(array).items); \
        for (size_t i = 0; i < (array).count; i++) (array).items[i] = item; \
    } while (0)

static orders_msg next_msg(void) {
    struct { uint8_t *items; size_t count; } bytes;
    READ_ARRAY(bytes, (uint8_t)next());
    return (orders_msg){bytes.items, bytes.count};
}

static orders_Leg next_leg(void) {
    orders_Leg leg;
    leg.venue = (int16_t)next();
    leg.firm = next();
    return leg;
}

static orders_Price next_price(void) {
    static const orders_Price_Kind kinds[] = {
        orders_Price_Market, orders_Price_Limit, orders_Price_Basket, orders_Price_Leg};
    orders_Price price = {.kind = kinds[next()]};
    if (price.kind == orders_Price_Limit) price.as.Limit.cents = (int32_t)next();
    if (price.kind == orders_Price_Leg) price.as.Leg.leg = next_leg();
    if (price.kind == orders_Price_Basket) {
        READ_ARRAY(price.as.Basket.legs, next_leg());
        price.as.Basket.name = next_msg();
    }
    return price;
}

static orders_Order next_order(void) {
    static const orders_Side sides[] = {orders_Side_BUY, orders_Side_SELL, orders_Side_HOLD};
    orders_Order order;
    order.tiny = (int8_t)next();
    order.account = (int32_t)next();
    order.amount = next();
    order.side = sides[next()];
    order.price = next_price();
    READ_ARRAY(order.others, next_price());
    READ_ARRAY(order.legs, next_leg());
    order.note = next_msg();
    READ_ARRAY(order.tags, next_msg());
    READ_ARRAY(order.times, next());
    READ_ARRAY(order.flags, next());
    return order;
}

/* In a buffer of just its length. */
static orders_msg encoded(const orders_Order *order) {
    size_t length = orders_Order_encode(order, NULL, 0);
    uint8_t *bytes = malloc(length);
    bytes[length - 1] = 0xAA;
    CHECK(orders_Order_encode(order, bytes, length - 1) == length && bytes[length - 1] == 0xAA);
    CHECK(orders_Order_encode(order, bytes, length) == length);
    return (orders_msg){bytes, length};
}

static void compare_with_next(const orders_Order *order) {
    orders_Order wanted = next_order();
    orders_msg a = encoded(order), b = encoded(&wanted);
    puts(a.length == b.length && !memcmp(a.bytes, b.bytes, a.length) ? "same" : "different");
}

/* Nothing can be read after `end`. */
static void decode(uint8_t *end) {
    size_t length = (size_t)next();
    for (uint8_t *at = end - length; at < end; at++) *at = (uint8_t)next();
    orders_Order order;
    orders_DecodeError error;
    if (!orders_Order_decode(&order, end - length, length, &error)) {
        printf("%s %s\n", error.field, error.flaw);
        return;
    }
    memset(end - length, 0xEE, length);
    CHECK(order.note.bytes[order.note.length] == 0);
    orders_msg again = encoded(&order);
    orders_Order_free(&order);
    printf("%zu", again.length);
    for (size_t i = 0; i < again.length; i++) printf(" %d", again.bytes[i]);
    puts("");
}

static void check_the_rest(void) {
    CHECK(orders_OPEN && orders_LEAST_BYTE == -128 && orders_LEAST_INT == INT32_MIN);
    CHECK(orders_LEAST_LONG == INT64_MIN && orders_MOST << 32 == 4294967296000);
    CHECK(orders_ODD.length == 15 && !memcmp(orders_ODD.bytes, "a\"?\?/\\ $msg\n\0\3777", 15));
    CHECK(orders_VENUES.count == 3 && orders_VENUES.items[1] == -2);
    CHECK(orders_USUAL == orders_Side_SELL && orders_LAST.venue == -9);

    orders_Leg_array legs;
    uint8_t bytes[8];
    int32_t number = -2;
    CHECK(orders_Leg_array_decode(&legs, "\0\0\0\1\1\2\1", 7, NULL) && legs.items[0].venue == 258);
    orders_Leg_array_free(&legs);
    CHECK(orders_int_encode(&number, bytes, 8) == 4 && !memcmp(bytes, "\377\377\377\376", 4));
    CHECK(!orders_int_decode(&number, NULL, 0, NULL));
    orders_Side side = (orders_Side)3;
    CHECK(orders_Side_encode(&side, bytes, 8) == SIZE_MAX);
    orders_msg endless = {bytes, (size_t)UINT32_MAX + 1};
    CHECK(orders_msg_encode(&endless, bytes, 8) == SIZE_MAX);
}

int main(int argc, char **argv) {
    CHECK(argc == 2);
    check_the_rest();
    uint8_t *room = mmap(NULL, 2 * ROOM, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(room != MAP_FAILED && mprotect(room + ROOM, ROOM, PROT_NONE) == 0);
    Connector *c = connector_new();
    OK(connector_configure_file(c, "tests/worked/bindings/programs/orders.pdl", "party"));
    OK(connector_bind_native(c, SAY));
    OK(connector_bind_native(c, HEAR));
    OK(connector_bind_active(c, SAID, argv[1]));
    OK(connector_bind_active(c, HEARD, argv[1]));
    OK(connector_connect(c, PATIENCE_MS));

    char word[16];
    while (scanf("%15s", word) == 1) {
        orders_Order order;
        if (!strcmp(word, "say")) {
            order = next_order();
            orders_msg message = encoded(&order);
            OK(connector_put(c, SAY, message.bytes, message.length));
        } else if (!strcmp(word, "hear")) {
            orders_msg message;
            OK(connector_get(c, HEAR));
            OK(connector_sync(c, PATIENCE_MS));
            OK(connector_gotten(c, HEAR, &message.bytes, &message.length));
            CHECK(orders_Order_decode(&order, message.bytes, message.length, NULL));
            compare_with_next(&order);
            orders_Order_free(&order);
        } else if (!strcmp(word, "sample")) {
            compare_with_next(&orders_SAMPLE);
        } else {
            decode(room + ROOM);
        }
        CHECK(blocks == 0);
        fflush(stdout);
    }
    connector_destroy(c);
    return 0;
}

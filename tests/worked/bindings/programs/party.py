"""The party in Python, on the C library. ../parties.rs says what its lines of input mean."""

import ctypes
import os
import resource
import sys

import orders

SAY, HEAR, SAID, HEARD = range(4)
PATIENCE = ctypes.c_int64(60000)


def number():
    return int(next(words))


def array(item):
    return [item() for _ in range(number())]


def msg():
    return bytes(array(number))


def leg():
    return orders.Leg(venue=number(), firm=number() == 1)


def price():
    return [
        orders.Price_Market,
        lambda: orders.Price_Limit(cents=number()),
        lambda: orders.Price_Basket(legs=array(leg), name=msg()),
        lambda: orders.Price_Leg(leg=leg()),
    ][number()]()


def order():
    return orders.Order(
        tiny=number(),
        account=number(),
        amount=number(),
        side=[orders.Side.BUY, orders.Side.SELL, orders.Side.HOLD][number()],
        price=price(),
        others=array(price),
        legs=array(leg),
        note=msg(),
        tags=array(msg),
        times=array(number),
        flags=array(lambda: number() == 1),
    )


def refusal(encode):
    try:
        encode()
    except (TypeError, ValueError) as error:
        return str(error)


assert orders.OPEN is True and orders.LEAST_LONG == -(2**63) and orders.VENUES == [1, -2, 300]
assert orders.ODD == b'a"??/\\ $msg\n\0\xff7' and orders.USUAL is orders.Side.SELL
assert orders.decode_Leg_array(bytearray(b"\0\0\0\1\1\2\1")) == [orders.Leg(258, True)]
assert orders.encode_int(-2) == b"\xff\xff\xff\xfe"
assert refusal(orders.Leg(32768, True).encode) == "Leg.venue does not fit in 16 bits"
assert refusal(orders.Price_Basket([], "text").encode) == "Price.Basket.name is not bytes"
assert refusal(orders.Price().encode) == "Price is no case of Price"

library = ctypes.CDLL(os.environ["LIBREOWOLF"])
library.connector_new.restype = ctypes.c_void_p
library.connector_error_message.restype = ctypes.c_char_p
connector = ctypes.c_void_p(library.connector_new())


def call(name, *args):
    result = getattr(library, "connector_" + name)(connector, *args)
    assert result >= 0, library.connector_error_message()


call("configure_file", b"tests/worked/bindings/programs/orders.pdl", b"party")
call("bind_native", SAY)
call("bind_native", HEAR)
call("bind_active", SAID, sys.argv[1].encode())
call("bind_active", HEARD, sys.argv[1].encode())
call("connect", PATIENCE)
resource.setrlimit(resource.RLIMIT_DATA, (1 << 29, 1 << 29))

for line in sys.stdin:
    words = iter(line.split())
    word = next(words)
    if word == "say":
        message = order().encode()
        call("put", SAY, message, ctypes.c_size_t(len(message)))
    elif word == "hear":
        start, length = ctypes.c_void_p(), ctypes.c_size_t()
        call("get", HEAR)
        call("sync", PATIENCE)
        call("gotten", HEAR, ctypes.byref(start), ctypes.byref(length))
        heard = orders.Order.decode(ctypes.string_at(start, length.value))
        print("same" if heard == order() else "different")
    elif word == "sample":
        print("same" if orders.SAMPLE == order() else "different")
    else:
        try:
            message = orders.Order.decode(msg()).encode()
            print(len(message), *message)
        except orders.DecodeError as error:
            print(error)
    sys.stdout.flush()
library.connector_destroy(connector)

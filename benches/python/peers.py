"""One peer of a benchmark: peers.py LIBRARY WORKLOAD LENGTH LINK SPIN_US [ADDRESS].

Without an address it listens, and prints its own. Between them the two print when the dialler
`began` and had `connected`, when the `first` and the `last` message had arrived, and the `count`
of those after the first. Each kind has its own loops, so that none pays for a wrapper.
"""

import asyncio
import inspect
import sys
from time import monotonic

import reowolf.aio
import zmq
import zmq.asyncio

library, workload, length, link, spin_us, *address = sys.argv[1:]

SECONDS = 0.25
MESSAGE = b"m" * int(length)
END = b""
IS_TRIP, IS_AIO = workload.startswith("trip"), workload.endswith("aio")
# The clock is read once for so many messages.
RUN = range(20 if IS_TRIP or len(MESSAGE) > 1000 else 1000)
PDL = """import std.reo;
composite both(in input, out output, out to, in from) {
    new sync(input, to);
    new sync(from, output);
}
composite sender(in input, out to) { new sync(input, to); }
composite receiver(in from, out output) { new sync(from, output); }"""


figures = {}


def note(name):
    figures[name] = monotonic()


def runs():
    """One message, and then runs of them until the time is up."""
    yield range(1)
    figures["count"], end = 0, monotonic() + SECONDS
    if IS_TRIP:
        note("first")
    while monotonic() < end:
        yield RUN
        figures["count"] += len(RUN)
    if IS_TRIP:
        note("last")


def dial_reowolf(connector):
    for run in runs():
        for _ in run:
            connector.put("input", MESSAGE)
            connector.sync()
            if IS_TRIP:
                connector.get("output")
                connector.sync()
                assert connector.gotten("output") == MESSAGE
    connector.put("input", END)
    connector.sync()


def listen_reowolf(connector, is_first=not IS_TRIP):
    while True:
        connector.get("output")
        connector.sync()
        if (message := connector.gotten("output")) != MESSAGE:
            return message
        if IS_TRIP:
            connector.put("input", message)
            connector.sync()
        elif is_first:
            note("first")
            is_first = False


async def dial_reowolf_aio(connector):
    for run in runs():
        for _ in run:
            connector.put("input", MESSAGE)
            await connector.sync()
            if IS_TRIP:
                connector.get("output")
                await connector.sync()
                assert connector.gotten("output") == MESSAGE
    connector.put("input", END)
    await connector.sync()


async def listen_reowolf_aio(connector, is_first=not IS_TRIP):
    while True:
        connector.get("output")
        await connector.sync()
        if (message := connector.gotten("output")) != MESSAGE:
            return message
        if IS_TRIP:
            connector.put("input", message)
            await connector.sync()
        elif is_first:
            note("first")
            is_first = False


def dial_zmq(socket):
    for run in runs():
        for _ in run:
            socket.send(MESSAGE)
            if IS_TRIP:
                assert socket.recv() == MESSAGE
    socket.send(END)


def listen_zmq(socket, is_first=not IS_TRIP):
    while (message := socket.recv()) == MESSAGE:
        if IS_TRIP:
            socket.send(message)
        elif is_first:
            note("first")
            is_first = False
    return message


async def dial_zmq_aio(socket):
    for run in runs():
        for _ in run:
            await socket.send(MESSAGE)
            if IS_TRIP:
                assert await socket.recv() == MESSAGE
    await socket.send(END)


async def listen_zmq_aio(socket, is_first=not IS_TRIP):
    while (message := await socket.recv()) == MESSAGE:
        if IS_TRIP:
            await socket.send(message)
        elif is_first:
            note("first")
            is_first = False
    return message


async def done(result):
    return await result if inspect.isawaitable(result) else result


async def open_reowolf():
    connector = (reowolf.aio if IS_AIO else reowolf).Connector(spin_us=spin_us)
    connector.configure(PDL, "both" if IS_TRIP else "sender" if address else "receiver")
    own = "127.0.0.1:0" + link
    for port, _ in connector.ports():
        if port in ("input", "output"):
            connector.bind_native(port)
        elif address:
            await done(connector.bind_active(port, address[0]))
        else:
            await done(connector.bind_passive(port, own))
            own = connector.local_address(port)
    if not address:
        print(own, flush=True)
    await done(connector.connect(30))
    return connector, connector.close


async def open_zmq():
    context = (zmq.asyncio if IS_AIO else zmq).Context()
    kinds = (zmq.REP, zmq.REQ) if IS_TRIP else (zmq.PULL, zmq.PUSH)
    socket = context.socket(kinds[bool(address)])
    socket.hwm = int(link.partition("=")[2] or 1000)
    if address:
        socket.connect(address[0])
    else:
        socket.bind("tcp://127.0.0.1:0")
        print(socket.last_endpoint.decode(), flush=True)
    return socket, context.destroy


async def main():
    began = monotonic()
    endpoint, close = await (open_zmq if library == "zmq" else open_reowolf)()
    kind = library + "_aio" * IS_AIO
    if address:
        figures.update(began=began, connected=monotonic())
        await done(globals()[f"dial_{kind}"](endpoint))
    else:
        assert await done(globals()[f"listen_{kind}"](endpoint)) == END
        if not IS_TRIP:
            note("last")
    await done(close())
    for name, value in figures.items():
        print(name, value)


asyncio.run(main())

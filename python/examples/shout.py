"""A server that answers each request in capitals, for clients that come and go, until Ctrl-C.

python3 python/examples/shout.py 127.0.0.1:7000
echo hello | target/examples-c/store_client 127.0.0.1:7000
"""

import asyncio
import contextlib
import sys

import reowolf.aio

SEATS = 100
HEADER = 9  # an event's kind, and its client's number


async def serve(address: str) -> None:
    async with reowolf.aio.Connector(mode="preemptive") as server:
        main = f"server(requests={SEATS}, answers={SEATS}, backlog=16)"
        server.configure_file("pdl/store.pdl", main)
        server.bind_native("events")
        server.bind_native("replies")
        for port in range(2 * SEATS):
            await server.bind_passive(port, f"{address}?open")
            address = server.local_address(0)  # with the number that port 0 stood for
        await server.connect()
        print("listening on", address, flush=True)

        while True:
            server.get("events")
            await server.sync()
            event = server.gotten("events")
            if event.startswith(b"M"):
                server.put("replies", event[:HEADER] + event[HEADER:].upper())
                await server.sync()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: shout.py HOST:PORT")
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(serve(sys.argv[1]))

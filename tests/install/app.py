"""A user's program: one round between a blocking connector and one for asyncio."""

import asyncio

import reowolf
import reowolf.aio


def send(address: str) -> None:
    with reowolf.Connector() as connector:
        connector.configure("import std.reo;", "sync")
        connector.bind_native(0)
        connector.bind_active(1, address)
        connector.connect(60)
        connector.put(0, b"hello")
        connector.sync(60)


async def receive() -> None:
    async with reowolf.aio.Connector() as connector:
        connector.configure("import std.reo;", "sync")
        await connector.bind_passive(0, "127.0.0.1:0")
        connector.bind_native(1)
        sending = asyncio.create_task(asyncio.to_thread(send, connector.local_address(0)))
        await connector.connect(60)
        connector.get(1)
        await connector.sync(60)
        print("got", connector.gotten(1).decode())
        await sending


asyncio.run(receive())

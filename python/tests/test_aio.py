"""The connector for asyncio, above all what becomes of a call that is cancelled."""

import asyncio
import functools
import gc
import signal
import sys

import pytest
import reowolf
import support
from reowolf import aio
from support import BRIEFLY, LONG, PATIENCE, peer, script, seeded


def on_a_loop(test):
    """Also fails the test for whatever the loop would only have logged."""

    async def main(**arguments):
        trouble = []
        asyncio.get_running_loop().set_exception_handler(lambda _, what: trouble.append(what))
        await test(**arguments)
        assert trouble == []

    return functools.wraps(test)(lambda **arguments: asyncio.run(main(**arguments)))


async def unconnected_pair(address="127.0.0.1:0", **options):
    sender = peer("input", kind=aio.Connector, **options)
    receiver = peer("output", kind=aio.Connector, **options)
    await receiver.bind_passive("input", address)
    await sender.bind_active("output", receiver.local_address("input"))
    return sender, receiver


async def pair(address="127.0.0.1:0", **options):
    peers = await unconnected_pair(address, **options)
    await asyncio.gather(*(connector.connect(PATIENCE) for connector in peers))
    return peers


async def send(sender, message):
    sender.put("input", message)
    return await sender.sync(PATIENCE)


async def receive(receiver):
    receiver.get("output")
    await receiver.sync(PATIENCE)
    return receiver.gotten("output")


async def cancel(task):
    task.cancel()
    await asyncio.wait([task])
    assert task.cancelled()


async def waiting(call):
    """A task for `call`, which has taken its first step."""
    task = asyncio.create_task(call)
    await asyncio.sleep(0)
    assert not task.done()
    return task


@on_a_loop
async def test_one_loop_runs_both_peers():
    sender, receiver = await pair("localhost:0")
    async with sender, receiver:
        for message in (b"", b"hello", b"long" * LONG):
            assert await asyncio.gather(send(sender, message), receive(receiver)) == [0, message]
        receiver.get("output")
        with pytest.raises(reowolf.TimeoutError):
            await receiver.sync(BRIEFLY)
        await sender.close()
        with pytest.raises(reowolf.ClosedError):
            await receive(receiver)
    assert sender.closed
    assert receiver.closed


@on_a_loop
async def test_a_connect_and_a_flush_that_are_cancelled_can_be_repeated():
    sender, receiver = await unconnected_pair("127.0.0.1:0?queue=5")
    await cancel(await waiting(receiver.connect()))
    await asyncio.gather(sender.connect(PATIENCE), receiver.connect(PATIENCE))
    await send(sender, b"first")
    await cancel(await waiting(sender.flush()))
    await send(sender, b"second")
    flushing = await waiting(sender.flush())
    assert [await receive(receiver), await receive(receiver)] == [b"first", b"second"]
    assert await flushing is None


@on_a_loop
async def test_a_sync_that_is_cancelled_before_its_first_step_leaves_nothing_staged():
    (sender, receiver), frame = await pair(), bytearray(LONG)
    sender.put_borrowed("input", frame)
    await cancel(asyncio.create_task(sender.sync()))
    frame.append(0)
    sender.put("input", b"never")
    with pytest.warns(RuntimeWarning, match="sync was never awaited"):
        sender.sync()
    assert await asyncio.gather(send(sender, b"next"), receive(receiver)) == [0, b"next"]


async def cancelled_too_late(connector, other_end):
    """Cancels a sync once `other_end`, which blocks the loop, has made its round commit."""
    task = await waiting(connector.sync())
    result = other_end()
    await cancel(task)
    return result


@on_a_loop
async def test_a_message_that_came_too_late_to_cancel_is_kept():
    receiver = peer("output", kind=aio.Connector)
    await receiver.bind_passive("input", "127.0.0.1:0")
    sender = support.dialler(receiver.local_address("input"))
    await asyncio.gather(receiver.connect(), asyncio.to_thread(sender.connect))

    receiver.get("output")
    await cancelled_too_late(receiver, lambda: support.send(sender, b"settled"))
    assert (await receiver.settle(), receiver.gotten("output")) == (0, b"settled")
    assert await receiver.settle() is None
    receiver.get("output")
    await cancelled_too_late(receiver, lambda: support.send(sender, b"retried"))
    assert await receive(receiver) == b"retried"


@on_a_loop
async def test_a_message_that_left_too_late_to_cancel_answers_only_the_same_batch():
    sender, receiver = peer("input", kind=aio.Connector), support.listener()
    await sender.bind_active("output", receiver.local_address("input"))
    await asyncio.gather(sender.connect(), asyncio.to_thread(receiver.connect))

    frame = bytearray(b"a" * LONG)
    sender.put_borrowed("input", frame)
    assert await cancelled_too_late(sender, lambda: support.receive(receiver)) == frame
    frame[0] = 0
    with pytest.raises(reowolf.StateError, match="settle"):
        await send(sender, frame)
    await sender.flush(PATIENCE)
    sender.next_batch()
    assert await send(sender, b"a" * LONG) == 1
    assert sender.rounds() == 1


async def impatiently(random, call):
    """What `call` returns, or None if it is cancelled first, in one of asyncio's ways."""
    delay = random.choice([0, random.uniform(0, 0.002)])
    try:
        match random.randrange(4):
            case 0:
                return await asyncio.wait_for(call(), delay)
            case 1:
                async with asyncio.timeout(delay):
                    return await call()
            case _:
                task = asyncio.create_task(call())
                for _ in range(random.randrange(8)):
                    await asyncio.sleep(0)
                task.cancel()
                await asyncio.wait([task])
                return None if task.cancelled() else task.result()
    except TimeoutError:
        return None


@pytest.mark.parametrize("link", ["", "?open", "?queue=2"])
@pytest.mark.parametrize("mode", ["cooperative", "preemptive"])
@on_a_loop
async def test_random_cancellation_loses_and_repeats_nothing(link, mode):
    random, sent, got = seeded(), [], []
    sender, receiver = await pair("127.0.0.1:0" + link, mode=mode)
    cancelled = kept = 0

    async def commits(connector):
        """Whether a sync took effect. None if it was cancelled and nobody has asked."""
        nonlocal cancelled, kept
        if await impatiently(random, connector.sync) is not None:
            return True
        cancelled += 1
        if random.randrange(2):
            return None
        if await impatiently(random, connector.settle) is None and await connector.settle() is None:
            return False
        kept += 1
        return True

    async def sending():
        number = 0
        while len(sent) < 100 or not kept:
            # Messages repeat, so only the order of the calls tells a retry from the next.
            message = bytes([number // 2 % 256]) * (2000 if number % 8 < 2 else 1)
            random.choice([sender.put, sender.put_borrowed])("input", message)
            if (outcome := await commits(sender)) is not None:
                sent.extend([message] * outcome)
                number += 1
        await send(sender, b"")

    async def receiving():
        while got[-1:] != [b""]:
            receiver.get("output")
            if await commits(receiver):
                got.append(receiver.gotten("output"))

    await asyncio.gather(sending(), receiving())
    assert got == [*sent, b""]
    assert cancelled > kept


@on_a_loop
async def test_a_second_call_is_refused_and_leaves_the_first_alone():
    sender, receiver = await pair()
    first = await waiting(receive(receiver))
    for call in (receiver.sync, receiver.flush, receiver.next_batch):
        with pytest.raises(reowolf.StateError, match="a sync is under way"):
            call()
    await send(sender, b"m")
    assert await first == b"m"


@on_a_loop
async def test_closing_or_interrupting_ends_a_sync_of_another_task():
    sender, receiver = await pair()
    task = await waiting(receive(receiver))
    receiver.interrupter().interrupt()
    with pytest.raises(reowolf.InterruptedError):
        await task

    task = await waiting(receive(receiver))
    await cancel(await waiting(receiver.close()))
    with pytest.raises(reowolf.StateError, match="closed"):
        await task
    await receiver.close()
    with pytest.raises(reowolf.ClosedError):
        await send(sender, b"m")
    # The loop has forgotten the descriptor, whose number the next connector gets.
    sender, receiver = await pair()
    assert await asyncio.gather(send(sender, b"m"), receive(receiver)) == [0, b"m"]


@on_a_loop
async def test_rounds_that_never_wait_let_other_tasks_run():
    connector = peer("input", "output", kind=aio.Connector)
    await connector.connect()
    other = asyncio.create_task(asyncio.sleep(0))
    while not other.done():
        assert connector.rounds() < 1000
        await connector.sync()


def test_a_connector_outlives_its_loop_and_is_closed_when_it_is_collected():
    sender, receiver = asyncio.run(pair("127.0.0.1:0?queue=5"))

    async def leave_a_task_behind():
        return await waiting(receive(receiver))

    assert asyncio.run(leave_a_task_behind()).cancelled()
    asyncio.run(send(sender, b"m"))
    del sender
    gc.collect()
    assert asyncio.run(receive(receiver)) == b"m"
    with pytest.raises(reowolf.ClosedError):
        asyncio.run(receive(receiver))


def test_the_lookup_of_a_name_does_not_block_the_loop(silent_names):
    code = """
        import asyncio, reowolf.aio
        async def main():
            connector = peer("input", kind=reowolf.aio.Connector)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(connector.bind_active("output", "slow.test:7000"), BRIEFLY)
            connector.bind_native("output")
            print("bound after all")
            os._exit(0)
        asyncio.run(main())
    """
    with script(code, env=silent_names) as process:
        assert process.succeed() == "bound after all\n"


def test_asyncio_is_imported_on_first_use():
    code = "import reowolf, sys; print('asyncio' in sys.modules, reowolf.aio.Connector.__name__)"
    assert support.run(sys.executable, "-c", code) == "False Connector\n"


def test_neither_cancelling_nor_closing_blocks_the_loop_while_a_peer_is_frozen():
    async def main(address, server):
        client = peer("input", kind=aio.Connector, peer_timeout_ms=10**8)
        await client.bind_active("output", address)
        await client.connect(PATIENCE)
        server.freeze()
        await cancel(await waiting(send(client, b"only the server can release this vote")))
        settling = await waiting(client.settle())
        closing = await waiting(client.close())
        await asyncio.sleep(BRIEFLY)
        assert not settling.done()
        await cancel(settling)
        server.send_signal(signal.SIGCONT)
        await closing

    with support.patient_server() as server:
        asyncio.run(main(server.read_after(), server))

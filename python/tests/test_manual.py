"""The examples of docs/python.md."""

import asyncio
import importlib
import logging
import re

import reowolf
import reowolf.aio
from support import BUILD, PATIENCE, ROOT, fifo, pair, peer, receive, run, send
from test_signals import signalled, too_late


def test_the_manual_quotes_these_tests_and_the_examples():
    def flatten(text):
        return "\n".join(line.strip() for line in text.splitlines())

    files = [ROOT / "python/tests/test_manual.py", *ROOT.glob("python/examples/*.py")]
    sources = [flatten(file.read_text()) for file in files]
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    assert blocks
    assert [it for it in blocks if not any(flatten(it) in source for source in sources)] == []


def test_alternatives():
    def look(connector):
        connector.get("output")
        nothing = connector.next_batch()
        message = None if connector.sync() == nothing else connector.gotten("output")
        return message  # noqa: RET504

    connector = fifo()
    assert look(connector) is None
    send(connector, b"something")
    assert look(connector) == b"something"


def test_borrowing():
    connector = fifo()

    frame = bytearray(1 << 20)
    connector.put_borrowed("input", frame)
    connector.sync()
    frame[0] = 1  # only now

    assert receive(connector) == bytes(1 << 20)


def test_generated_types_are_messages(tmp_path, monkeypatch):
    path = tmp_path / "transfer.py"
    run(BUILD / "bin/reowolf", "bindings", "pdl/transfer.pdl", "--lang", "python", "-o", path)
    monkeypatch.syspath_prepend(tmp_path)
    transfer, connector = importlib.import_module("transfer"), fifo()

    connector.put("input", transfer.Vote_No(bank=transfer.Bank.SOUTH, reason=b"busy").encode())
    connector.sync()
    connector.get("output")
    connector.sync()
    vote = transfer.Vote.decode(connector.gotten("output"))

    assert (vote.bank, vote.reason) == (transfer.Bank.SOUTH, b"busy")


def test_options_and_logs():
    connector = reowolf.Connector(mode="preemptive", peer_timeout_ms=3000)

    logging.basicConfig()
    reowolf.set_log_level(logging.DEBUG)

    reowolf.set_log_level(None)
    connector.close()


def test_exceptions(capsys):
    connector = reowolf.Connector()

    try:
        connector.configure("composite main(in a, out b) { new nothing(a, b); }")
    except reowolf.PdlError as error:
        for mistake in error.diagnostics:
            print(mistake.line, mistake.column, mistake.message)

    assert re.match(r"1 35 .*`nothing`", capsys.readouterr().out)


def test_ctrl_c(capsys):
    sender, connector = pair()
    with signalled(connector, too_late(lambda: send(sender, b"m"))):
        try:
            connector.get("output")
            connector.sync()
        except KeyboardInterrupt:
            if connector.settle() is not None:
                print("just in time:", connector.gotten("output"))
    assert capsys.readouterr().out == "just in time: b'm'\n"


def test_cancelling():
    async def main():
        connector = peer("output", kind=reowolf.aio.Connector)
        await connector.bind_passive("input", "127.0.0.1:0")
        sender = peer("input", kind=reowolf.aio.Connector)
        await sender.bind_active("output", connector.local_address("input"))
        await asyncio.gather(connector.connect(), sender.connect())

        sender.put("input", b"perhaps")
        try:
            await asyncio.wait_for(sender.sync(), 0.01)
            was_sent = True
        except TimeoutError:
            was_sent = await sender.settle() is not None

        async def send_later():
            while not ticks:  # noqa: ASYNC110
                await asyncio.sleep(0.001)
            sender.put("input", b"at last")
            await sender.sync(PATIENCE)

        ticks, sending = 0, asyncio.create_task(send_later())
        while True:
            connector.get("output")
            try:
                async with asyncio.timeout(0.01):
                    await connector.sync()
                break
            except TimeoutError:
                ticks += 1

        await sending
        assert (was_sent, connector.gotten("output")) == (False, b"at last")

    asyncio.run(main())

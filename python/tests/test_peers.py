"""Rounds with real C and Java programs, and the examples."""

import asyncio
import signal
import sys

import pytest
import reowolf
import reowolf.aio
from support import BUILD, PATIENCE, ROOT, Process, dialler, listener, receive, run, send

HELLO = [sys.executable, "python/examples/hello.py"]


@pytest.fixture(scope="module")
def java(tmp_path_factory):
    classes = tmp_path_factory.mktemp("java")
    sources = [*ROOT.glob("java/reowolf/*.java"), "examples-java/Hello.java"]
    sources += [f"tests/java/programs/{name}.java" for name in ("Party", "Check")]
    quickly = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
    run("javac", *(f"-J{flag}" for flag in quickly), "-encoding", "UTF-8", "-d", classes, *sources)
    return ["java", *quickly, f"-Dreowolf.library={BUILD}/libreowolf.so", "-cp", classes]


def test_a_trade_among_c_java_and_both_connectors_fails_for_all_and_then_commits(build_c, java):
    def party(kind):
        connector = kind()
        connector.configure_file(ROOT / "pdl/trade.pdl", "party")
        for port in ("give", "want", "got"):
            connector.bind_native(port)
        return connector

    def stage(connector, give, want):
        connector.put("give", give)
        connector.put("want", want)
        connector.get("got")

    # Goods pass from the blocking connector to C, to Java, to asyncio and back. At first C gives
    # what Java does not want.
    async def trade(c, jvm):
        blocking, awaited = party(reowolf.Connector), party(reowolf.aio.Connector)
        blocking.bind_passive("previous", "127.0.0.1:0")
        await awaited.bind_passive("previous", "127.0.0.1:0")
        blocking.bind_active("next", c.read_after("listening on "))
        c.write_line(jvm.read_after("listening on "))
        jvm.write_line(awaited.local_address("previous"))
        await awaited.bind_active("next", blocking.local_address("previous"))
        await asyncio.gather(asyncio.to_thread(blocking.connect), awaited.connect(PATIENCE))

        async def offer():
            stage(blocking, b"apples", b"milk")
            stage(awaited, b"milk", b"bread")
            syncs = asyncio.to_thread(blocking.sync, PATIENCE), awaited.sync(PATIENCE)
            return await asyncio.gather(*syncs, return_exceptions=True)

        assert [type(result) for result in await offer()] == [reowolf.NoSolutionError] * 2
        assert await offer() == [0, 0]
        assert (blocking.gotten("got"), awaited.gotten("got")) == (b"milk", b"bread")
        blocking.close()
        await awaited.close()

    with (
        Process(build_c("tests/java/party.c"), "chalk", "apples", "cheese", "apples") as c,
        Process(*java, "Party", "bread", "cheese", "bread", "cheese") as jvm,
    ):
        asyncio.run(trade(c, jvm))
        assert c.succeed() == "refused\ngot apples\n"
        assert jvm.succeed() == "refused\ngot cheese\n"


def test_the_first_example_meets_c_and_java(build_c, java):
    for receiver, sender in [(HELLO, [build_c("examples-c/hello.c")]), ([*java, "Hello"], HELLO)]:
        with Process(*receiver, "receive", "127.0.0.1:0") as process:
            address = process.read_after("listening on ")
            assert run(*sender, "send", address) == "the round has committed\n"
            assert process.succeed() == "got hello\n"


def test_streams_from_c_and_to_c_arrive_whole(build_c):
    stream = build_c("examples-c/stream.c")
    receiver = listener("127.0.0.1:0?queue=1000")
    with Process(stream, "send", receiver.local_address("input")) as c:
        receiver.connect(PATIENCE)
        numbers = [int.from_bytes(receive(receiver), sys.byteorder) for _ in range(10000)]
        assert (numbers, c.succeed()) == (list(range(1, 10001)), "")

    with Process(stream, "receive", "127.0.0.1:0") as c:
        with dialler(c.read_after("listening on ") + "?queue=100") as sender:
            sender.connect(PATIENCE)
            for _ in range(1000):
                send(sender, b"m")
        assert c.succeed() == "got 1000 messages\n"


def test_the_server_example_serves_c_clients_until_ctrl_c(build_c):
    program = build_c("examples-c/store_client.c")
    with Process(sys.executable, "python/examples/shout.py", "127.0.0.1:0") as server:
        address = server.read_after("listening on ")
        with Process(program, address) as stays, Process(program, address) as goes:
            goes.write_line("hello")
            assert goes.succeed() == "HELLO\n"
            stays.write_line("still here")
            assert stays.succeed() == "STILL HERE\n"
        server.send_signal(signal.SIGINT)
        assert server.succeed() == ""

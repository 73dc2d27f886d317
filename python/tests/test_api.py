"""The blocking connector, call by call."""

import array
import ctypes
import inspect
import json
import math
import mmap
import os
import re
import select
import sys
import tomllib
import weakref

import pytest
import reowolf
import reowolf.aio
from support import (
    BRIEFLY,
    FORWARD,
    LONG,
    PATIENCE,
    ROOT,
    beside,
    dialler,
    eventually,
    fifo,
    listener,
    pair,
    peer,
    receive,
    run,
    send,
)


@pytest.mark.parametrize("address", ["127.0.0.1:0", "localhost:0", f"shm://py-{os.getpid()}"])
@pytest.mark.parametrize("mode", ["cooperative", "preemptive"])
def test_messages_pass_between_two_peers(address, mode):
    sender, receiver = pair(address, mode=mode)
    messages = [b"", b"hello", bytes(range(256)) * 5000]
    with beside(lambda: [send(sender, message) for message in messages]) as sent:
        assert [receive(receiver) for _ in messages] == messages
    assert sent.result() == [0, 0, 0]
    assert receiver.rounds() >= 3


def test_the_package_holds_tls(tmp_path):
    page = (ROOT / "docs/operations.md").read_text()
    commands = "".join(re.findall(r"```sh\n([^`]*openssl req[^`]*)```", page))
    run("sh", "-ec", f"cd {tmp_path}; exec 2>log >log\n{commands}")
    files = {"tls_cert": "alice.pem", "tls_key": "alice.key", "tls_ca": "ca.pem"}
    sender, receiver = pair(**{option: tmp_path / name for option, name in files.items()})
    with beside(send, sender, b"secret"):
        assert receive(receiver) == b"secret"
    assert "CN=alice" in receiver.partner_name(receiver.partner("input"))


def test_ports_go_by_name_or_by_handle():
    connector = reowolf.Connector()
    assert connector.ports() == []
    connector.register_module("my.parts", b"import std.reo;")
    pdl = "import my.parts; import std.reo; composite m(in[] a, out b) { new merger(a, b); }"
    connector.configure(pdl, main="m(a=2)")
    assert connector.ports() == [("a[0]", "in"), ("a[1]", "in"), ("b", "out")]
    assert connector.port("a[1]") == 1
    for port in (0, "a[1]", 2):
        connector.bind_native(port)
    connector.connect()
    connector.put(1, b"by handle")
    connector.get("b")
    assert connector.sync() == 0
    assert connector.gotten(2) == connector.gotten("b") == b"by handle"

    for port in ("c", 3, -1, 1 << 70):
        with pytest.raises(reowolf.PortError, match=str(port)):
            connector.get(port)
    for port in (1.0, None, b"b"):
        with pytest.raises(TypeError, match="a port is a name or a handle"):
            connector.get(port)


def test_sync_gives_the_batch_that_was_taken_and_a_closed_port_is_silent():
    connector = fifo()
    connector.get("output")
    assert connector.next_batch() == 1
    connector.put("input", b"kept")
    assert connector.sync() == 1
    with pytest.raises(reowolf.PortError, match="got nothing"):
        connector.gotten("output")
    connector.close_port("input")
    with pytest.raises(reowolf.PortError, match="closed"):
        connector.put("input", b"more")
    assert receive(connector) == b"kept"


class Point(ctypes.BigEndianStructure):
    _fields_ = (("x", ctypes.c_int16), ("y", ctypes.c_int16))


def mapped(content):
    memory = mmap.mmap(-1, len(content))
    memory.write(content)
    return memory


@pytest.mark.parametrize("put", ["put", "put_borrowed"])
def test_any_buffer_is_a_message(put):
    connector, long = fifo(), bytes(range(256)) * 100
    numbers = array.array("i", range(1000))
    for message, wanted in [
        (bytearray(), b""),
        (bytearray(long), long),
        (type("Mine", (bytes,), {})(b"subclass"), b"subclass"),
        (memoryview(long)[5:], long[5:]),
        (memoryview(long)[::-3], long[::-3]),
        (memoryview(long).cast("H", (100, 128)), long),
        (numbers, numbers.tobytes()),
        (Point(1, 2), b"\0\1\0\2"),
        (ctypes.c_uint8(7), b"\7"),
        (mapped(long), long),
    ]:
        getattr(connector, put)("input", message)
        connector.sync()
        assert receive(connector) == wanted
    for message in ("text", 5, [1, 2], None):
        with pytest.raises(TypeError, match=f"another buffer, not {type(message).__name__}"):
            getattr(connector, put)("input", message)


def test_put_copies_at_once():
    connector, message = fifo(), bytearray(b"a" * LONG)
    connector.put("input", message)
    message[:] = b"shorter"
    connector.sync()
    assert receive(connector) == b"a" * LONG


def test_a_borrowed_buffer_is_pinned_until_its_sync_has_ended_in_any_way():
    connector, frame = fifo(), bytearray(b"a" * LONG)

    def lend():
        connector.put_borrowed("input", frame)
        with pytest.raises(BufferError):
            frame.append(0)

    lend()
    connector.flush()
    with pytest.raises(BufferError):
        frame.append(0)
    connector.sync()
    frame[:] = b"b" * (LONG + 1)

    lend()
    with pytest.raises(reowolf.NoSolutionError):
        connector.sync()
    frame.append(0)
    with pytest.raises(reowolf.PortError):
        connector.put_borrowed("output", frame)
    frame.append(0)
    assert receive(connector) == b"a" * LONG

    lend()
    connector.close()
    frame.append(0)


def test_a_borrowed_buffer_is_kept_alive_and_its_finaliser_may_use_the_connector():
    connector, seen = fifo(), []
    frame = type("Frame", (bytearray,), {})(b"a" * LONG)
    weakref.finalize(frame, lambda: seen.append(connector.rounds()))
    connector.put_borrowed("input", frame)
    del frame
    assert seen == []
    connector.sync()
    assert (seen, receive(connector)) == ([1], b"a" * LONG)


def test_a_timeout_is_in_seconds():
    sender, receiver = pair()
    for timeout in (BRIEFLY, 0, -5, -math.inf):
        with pytest.raises(reowolf.TimeoutError):
            receive(receiver, timeout)
    receiver.get("output")
    with pytest.raises(reowolf.ArgumentError, match="nan"):
        receiver.sync(math.nan)
    with pytest.raises(TypeError):
        receiver.sync("1")
    with beside(lambda: [send(sender, b"m", timeout) for timeout in (None, math.inf, 1e18)]):
        assert receiver.sync(timeout=None) == 0
        assert [receive(receiver, timeout) for timeout in (1e300, 10)] == [b"m", b"m"]


def test_options_are_keywords_or_are_set_later(tmp_path):
    connector = peer("input", "output", trace=tmp_path / "trace", trace_payloads=True)
    connector.set_option("max_message_bytes", 5)
    connector.connect()
    with pytest.raises(reowolf.LimitError, match="max_message_bytes"):
        connector.put("input", b"longer")
    with pytest.raises(reowolf.StateError, match="before connect"):
        connector.set_option("mode", "preemptive")
    connector.get("output")
    send(connector, b"hello")
    connector.close()
    lines = (tmp_path / "trace").read_text().splitlines()
    assert "hello" in json.dumps(json.loads(lines[1]))

    with pytest.raises(reowolf.ArgumentError, match="did you mean `mode`"):
        reowolf.Connector(mod="preemptive")
    with pytest.raises(reowolf.ArgumentError, match="whole number"):
        reowolf.Connector(spin_us=-1)
    with pytest.raises(TypeError, match="`spin_us` is a str, int, bool or path, not float"):
        reowolf.Connector(spin_us=1.5)


def test_an_open_port_serves_one_partner_after_another():
    server = listener("127.0.0.1:0?open")
    server.connect()
    assert (server.partner("input"), server.partner("output")) == (0, -1)
    partners = []
    for message in (b"first", b"second"):
        client = dialler(server.local_address("input"))
        client.connect(PATIENCE)
        with beside(send, client, message):
            assert receive(server) == message
        partners.append(server.partner("input"))
        assert server.partner_name(partners[-1]).startswith("127.0.0.1:")
        server.drop_partner(partners[-1])
        eventually(lambda: server.partner("input") == 0)
        assert server.partner_name(partners[-1]) is None
    assert 0 < partners[0] < partners[1]
    with pytest.raises(reowolf.ArgumentError, match="no partner"):
        server.drop_partner(partners[0])


@pytest.mark.parametrize("share", ["describe", "optimize"])
def test_peers_that_share_describe_their_side(share):
    receiver = listener(share=share, peer_name="right")
    sender = dialler(receiver.local_address("input"), share=share, peer_name="left")
    with beside(receiver.connect, PATIENCE):
        sender.connect(PATIENCE)
    assert sender.describe() == receiver.describe()
    whole = peer(pdl=sender.describe())
    assert sorted(whole.ports()) == [("left_input", "in"), ("right_output", "out")]
    with beside(send, sender, b"m"):
        assert receive(receiver) == b"m"
    with pytest.raises(reowolf.StateError, match="share"):
        fifo().describe()


def test_a_queue_holds_messages_until_a_flush_has_seen_them_taken():
    sender, receiver = pair("127.0.0.1:0?queue=3")
    for number in range(3):
        send(sender, bytes([number]))
    with pytest.raises(reowolf.TimeoutError):
        send(sender, b"one too many", BRIEFLY)
    with pytest.raises(reowolf.TimeoutError, match="output"):
        sender.flush(0)
    with beside(sender.flush, PATIENCE):
        assert [receive(receiver) for _ in range(3)] == [b"\0", b"\1", b"\2"]
    assert sender.rounds() == 3


def test_one_thread_drives_both_peers_by_their_descriptors():
    def finish(connector, poll):
        while True:
            assert select.select([connector], [], [], PATIENCE)[0] == [connector]
            if (result := poll()) is not None and result is not False:
                return result

    receiver = listener()
    sender = dialler(receiver.local_address("input"))
    with pytest.raises(reowolf.StateError, match="no connect to poll"):
        receiver.connect_poll()
    receiver.connect_start(0)
    with pytest.raises(reowolf.TimeoutError):
        finish(receiver, receiver.connect_poll)
    receiver.connect_start()
    assert receiver.connect_poll() is False
    with pytest.raises(reowolf.StateError, match="no round to poll"):
        receiver.sync_poll()
    sender.connect_start()
    assert finish(sender, sender.connect_poll) is finish(receiver, receiver.connect_poll) is True

    receiver.get("output")
    receiver.sync_start()
    assert receiver.sync_poll() is None
    with pytest.raises(reowolf.StateError, match="under way"):
        receiver.get("output")
    sender.put("input", b"polled")
    sender.sync_start()
    assert finish(sender, sender.sync_poll) == finish(receiver, receiver.sync_poll) == 0
    assert receiver.gotten("output") == b"polled"
    assert select.select([sender.fd(), receiver.fd()], [], [], 0)[0] == []

    alone = fifo()
    alone.sync_start()
    assert finish(alone, alone.sync_poll) == 0


def test_leaving_a_with_closes_it():
    sender, receiver = pair()
    with pytest.raises(ZeroDivisionError), sender as same:
        _ = (same is sender and not sender.closed) / 0
    assert sender.closed
    sender.close()
    for call in (sender.sync, sender.ports, sender.fd, lambda: sender.configure(FORWARD)):
        with pytest.raises(reowolf.StateError, match="closed"):
            call()
    with pytest.raises(reowolf.ClosedError):
        receive(receiver)


def test_the_version_is_the_library_s():
    manifest = tomllib.loads((ROOT / "Cargo.toml").read_text())
    assert reowolf.__version__ == manifest["package"]["version"]


def test_the_stub_lists_every_option():
    with pytest.raises(reowolf.ArgumentError) as caught:
        reowolf.Connector(nothing_like_it=1)
    stub = (ROOT / "python/reowolf/_native.pyi").read_text()
    listed = re.findall(r"^    (\w+): ", stub.split("class _Options")[1], re.MULTILINE)
    assert sorted(listed) == sorted(str(caught.value).split("there are ")[1].split(", "))


def test_every_method_of_rust_is_there():
    files = ["blocking.rs", "methods.rs", "asynchronous/mod.rs"]
    source = "".join((ROOT / "src/connector" / name).read_text() for name in files)
    source = re.sub(r"#\[doc\(hidden\)\]\s*pub fn", "", source)
    rust = set(re.findall(r"pub (?:async )?fn (\w+)", source))
    # These only suit Rust's constructors and its rules of ownership.
    assert rust - set(dir(reowolf.Connector)) == {"new", "with_options", "put_owned", "sync_with"}


def test_everything_public_has_a_docstring():
    things = [getattr(reowolf, name) for name in reowolf.__all__] + [reowolf.aio.Connector]
    for kind in (reowolf.Connector, reowolf.aio.Connector, reowolf.Interrupter):
        things += [member for name, member in inspect.getmembers(kind) if name[0] != "_"]
    assert [thing for thing in things if not thing.__doc__] == []


def test_rounds_leak_no_references():
    connector, message = fifo(), bytes(LONG)
    counts = [sys.getrefcount(message), sys.getrefcount(connector)]
    for put in (connector.put, connector.put_borrowed) * 3:
        put("input", message)
        connector.sync()
        receive(connector)
    del put
    assert [sys.getrefcount(message), sys.getrefcount(connector)] == counts

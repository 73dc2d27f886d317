"""Ctrl-C, and other signals, during a call that blocks."""

import contextlib
import os
import signal
import threading
import time

import pytest
import reowolf
from support import (
    LONG,
    PATIENCE,
    beside,
    dialler,
    eventually,
    is_in_call,
    listener,
    pair,
    patient_server,
    receive,
    script,
    seeded,
    send,
    when_blocked,
)


@contextlib.contextmanager
def handling(handler):
    before = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


@contextlib.contextmanager
def signalled(connector, handler=signal.default_int_handler):
    """Has `handler` called once a call of `connector` waits."""
    with handling(handler), when_blocked(connector, lambda: os.kill(os.getpid(), signal.SIGINT)):
        yield


def too_late(action):
    """A Ctrl-C that comes just as `action` makes the round commit."""

    def handler(*_):
        action()
        raise KeyboardInterrupt

    return handler


def test_ctrl_c_ends_a_connect_a_sync_and_a_flush_and_each_can_be_repeated():
    receiver = listener("127.0.0.1:0?queue=5")
    with signalled(receiver), pytest.raises(KeyboardInterrupt):
        receiver.connect()
    sender = dialler(receiver.local_address("input"))
    with beside(sender.connect, PATIENCE):
        receiver.connect(PATIENCE)

    with signalled(receiver), pytest.raises(KeyboardInterrupt):
        receive(receiver, None)
    assert receiver.settle() is None
    send(sender, b"later")
    with signalled(sender), pytest.raises(KeyboardInterrupt):
        sender.flush()
    assert receive(receiver) == b"later"
    sender.flush(PATIENCE)


def test_the_offer_of_a_sync_that_ctrl_c_ended_is_withdrawn_and_its_buffer_given_back():
    (sender, receiver), frame = pair(), bytearray(LONG)
    sender.put_borrowed("input", frame)
    with signalled(sender), pytest.raises(KeyboardInterrupt):
        sender.sync()
    frame.append(1)
    assert sender.settle() is None
    with beside(send, sender, b"second"):
        assert receive(receiver) == b"second"


@pytest.mark.parametrize("link", ["", "?open", "?queue=5"])
def test_a_message_that_came_with_ctrl_c_is_not_lost(link):
    sender, receiver = pair("127.0.0.1:0" + link)

    def interrupted(message):
        def commit():
            send(sender, message)
            sender.flush(PATIENCE)

        with signalled(receiver, too_late(commit)), pytest.raises(KeyboardInterrupt):
            receive(receiver, None)

    interrupted(b"retried")
    assert receive(receiver, 0) == b"retried"
    interrupted(b"settled")
    with pytest.raises(reowolf.StateError, match="settle"):
        receiver.sync_start()
    assert (receiver.settle(), receiver.gotten("output")) == (0, b"settled")
    assert receiver.settle() is None


def test_a_message_that_left_with_ctrl_c_is_not_repeated():
    (sender, receiver), got = pair(), []
    commit = too_late(lambda: got.append(receive(receiver)))
    with signalled(sender, commit), pytest.raises(KeyboardInterrupt):
        send(sender, b"once", None)
    with pytest.raises(reowolf.StateError, match="settle"):
        send(sender, b"another")
    assert send(sender, b"once") == 0
    with beside(send, sender, b"next"):
        assert [*got, receive(receiver)] == [b"once", b"next"]


@pytest.mark.parametrize("link", ["", "?open", "?queue=3"])
def test_a_storm_of_signals_loses_and_repeats_nothing(link):
    (sender, receiver), random = pair("127.0.0.1:0" + link), seeded()
    sent, got, interruptions = [], [], 0

    def handler(*_):
        # Anywhere else it would interrupt this test's own bookkeeping.
        if is_in_call(receiver):
            raise KeyboardInterrupt

    def send_among_signals():
        while len(sent) < 200 or not interruptions:
            for _ in range(random.randrange(3)):
                time.sleep(random.uniform(0, 0.0002))
                os.kill(os.getpid(), signal.SIGINT)
            sent.append(len(sent).to_bytes(4))
            send(sender, sent[-1])
        send(sender, b"")

    with handling(handler), beside(send_among_signals):
        while got[-1:] != [b""]:
            try:
                got.append(receive(receiver))
            except KeyboardInterrupt:
                interruptions += 1
    assert got == [*sent, b""]


def test_a_handler_that_returns_leaves_the_offer_standing():
    sender, receiver = pair()
    with signalled(receiver, lambda *_: send(sender, b"from the handler")):
        assert receive(receiver, None) == b"from the handler"


def test_a_handler_may_interrupt_or_close():
    _sender, receiver = pair()
    interrupt = receiver.interrupter().interrupt
    with signalled(receiver, lambda *_: interrupt()), pytest.raises(reowolf.InterruptedError):
        receive(receiver, None)
    closing = signalled(receiver, lambda *_: receiver.close())
    with closing, pytest.raises(reowolf.StateError, match="closed"):
        receive(receiver, None)


def test_a_sync_whose_round_commits_as_a_handler_closes_still_returns():
    sender, receiver = pair()
    with signalled(sender, lambda *_: (receive(receiver), sender.close())):
        assert send(sender, b"m", None) == 0
    assert sender.closed


def test_a_signal_that_goes_to_another_thread_is_noticed():
    _sender, receiver = pair(peer_timeout_ms=10**8)
    here = when_blocked(receiver, lambda: signal.pthread_kill(threading.get_ident(), signal.SIGINT))
    with here, pytest.raises(KeyboardInterrupt):
        receive(receiver, None)


def test_ctrl_c_does_not_wait_for_a_peer_that_is_frozen():
    with patient_server() as server:
        client = dialler(server.read_after(), peer_timeout_ms=10**8)
        client.connect(PATIENCE)
        server.freeze()
        with signalled(client), pytest.raises(KeyboardInterrupt):
            send(client, b"only the server can release this vote", None)
        with signalled(client), pytest.raises(KeyboardInterrupt):
            client.settle()

        def interrupt_the_closing():
            eventually(lambda: client.closed)
            os.kill(os.getpid(), signal.SIGINT)

        with beside(interrupt_the_closing), pytest.raises(KeyboardInterrupt):
            client.close()


def test_ctrl_c_ends_the_lookup_of_a_name(silent_names):
    code = """
        import signal
        connector = peer("input")
        def interrupt():
            eventually(lambda: len(os.listdir("/proc/self/task")) > 2)
            os.kill(os.getpid(), signal.SIGINT)
        with beside(interrupt), contextlib.suppress(KeyboardInterrupt):
            connector.bind_active("output", "slow.test:7000")
        connector.bind_native("output")
        print("bound after all")
    """
    with script(code, env=silent_names) as process:
        assert process.succeed() == "bound after all\n"

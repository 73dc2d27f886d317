"""Threads, garbage collection, fork, the interpreter's end, and logs."""

import contextlib
import gc
import logging
import os
import threading

import pytest
import reowolf
from support import (
    PATIENCE,
    beside,
    eventually,
    is_in_call,
    listener,
    pair,
    peer,
    receive,
    script,
    seeded,
    send,
    when_blocked,
)


def test_other_threads_run_and_may_ask_but_not_stage_while_a_call_blocks():
    sender, receiver = pair(peer_timeout_ms=10**8)
    with beside(receive, receiver, None) as received:
        eventually(lambda: is_in_call(receiver))
        for _ in range(20):
            assert (receiver.rounds(), receiver.port("output")) == (0, 1)
        for call in (receiver.next_batch, receiver.sync, receiver.flush, receiver.sync_poll):
            with pytest.raises(reowolf.StateError):
                call()
        send(sender, b"undisturbed")
    assert received.result() == b"undisturbed"


def test_an_interrupter_ends_this_wait_or_the_next():
    sender, receiver = pair()
    interrupter = receiver.interrupter()
    with when_blocked(receiver, interrupter.interrupt), pytest.raises(reowolf.InterruptedError):
        receive(receiver, None)
    interrupter.interrupt()
    with pytest.raises(reowolf.InterruptedError):
        receiver.flush()
    interrupter.interrupt()
    assert (interrupter.clear(), interrupter.clear()) == (True, False)
    with beside(send, sender, b"m"):
        assert receive(receiver) == b"m"
    del receiver
    interrupter.interrupt()


def test_closing_from_another_thread_ends_a_connect():
    connector = listener()
    with when_blocked(connector, connector.close), pytest.raises(reowolf.StateError, match="clos"):
        connector.connect()


def test_a_sync_under_which_the_connector_is_closed_fails_only_if_it_took_no_effect():
    def close_after(connector, rounds):
        while connector.rounds() < rounds:
            pass
        connector.close()

    def successes(error, call, *arguments):
        count = 0
        with contextlib.suppress(error):
            while True:
                call(*arguments)
                count += 1
        return count

    random = seeded()
    for _ in range(20):
        sender, receiver = pair()
        closing = beside(close_after, sender, random.randrange(5))
        with closing, beside(successes, reowolf.ClosedError, receive, receiver) as got:
            sent = successes(reowolf.StateError, send, sender, b"m")
        assert sent == got.result()


def test_a_connector_that_is_collected_leaves_in_good_order_and_frees_everything():
    def holdings():
        return len(os.listdir("/proc/self/fd"))

    gc.collect()
    before = holdings()
    sender, receiver = pair("127.0.0.1:0?queue=10")
    send(sender, b"last")
    cycle = [sender]
    cycle.append(cycle)
    del sender, cycle
    gc.collect()
    assert receive(receiver) == b"last"
    with pytest.raises(reowolf.ClosedError):
        receive(receiver)
    del receiver
    gc.collect()
    eventually(lambda: holdings() <= before)


ENDINGS = {
    "a global": "",
    "sys.exit": "sys.exit()",
    "a leak": "import ctypes; ctypes.pythonapi.Py_IncRef(ctypes.py_object(sender))",
    "an exit handler": "import atexit; atexit.register(sender.rounds)",
    "a borrowed buffer": "sender.put_borrowed('input', bytearray(LONG))",
    "a blocked daemon": """
import threading
threading.Thread(target=sender.flush, daemon=True).start()
eventually(lambda: is_in_call(sender))""",
    "a busy daemon": """
import threading
def spin():
    while True:
        with contextlib.suppress(reowolf.TimeoutError):
            sender.flush(0.0001)
threading.Thread(target=spin, daemon=True).start()
eventually(lambda: is_in_call(sender))""",
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_the_interpreter_s_end_hands_over_a_queue(ending):
    receiver = listener("127.0.0.1:0?queue=100")
    code = """
sender = dialler(arguments[0])
sender.connect()
for number in range(100):
    send(sender, bytes([number]))
"""
    with script(code + ENDINGS[ending], receiver.local_address("input")) as sender:
        receiver.connect(PATIENCE)
        assert sender.succeed() == ""
    assert b"".join(receive(receiver) for _ in range(100)) == bytes(range(100))
    with pytest.raises(reowolf.ClosedError):
        receive(receiver)


def test_a_forked_child_cannot_use_or_harm_a_connected_connector():
    code = """
        import threading
        sender, receiver = pair()
        thread = threading.Thread(target=lambda: print(receive(receiver)))
        thread.start()
        eventually(lambda: is_in_call(receiver))
        if os.fork() == 0:
            for connector in (sender, receiver):
                try:
                    connector.sync()
                except reowolf.StateError as error:
                    print("fork" in str(error), connector.closed)
            receiver.close()
            del sender
            sys.exit()
        assert os.wait()[1] == 0
        send(sender, b"unharmed")
    """
    with script(code) as process:
        assert process.succeed() == "True True\nTrue True\nb'unharmed'\n"


def test_a_forked_child_takes_over_a_connector_that_has_not_connected_and_has_its_own_logs():
    code = """
        import logging
        logging.basicConfig(stream=sys.stdout, format="%(process)d %(message)s")
        reowolf.set_log_level("DEBUG")
        receiver = listener()
        sender = dialler(receiver.local_address("input"))
        if os.fork() == 0:
            del receiver
            sender.connect(PATIENCE)
            send(sender, b"from the child")
            sys.exit()
        receiver.connect(PATIENCE)
        assert receive(receiver) == b"from the child"
        assert os.wait()[1] == 0
    """
    with script(code) as process:
        lines = [line.split() for line in process.succeed().splitlines()]
    assert len({words[0] for words in lines if words[1] == "connected"}) == 2


def test_log_lines_reach_logging_only_when_asked_for(caplog):
    def warn(name):
        peer(pdl=f"primitive main(in a) {{ int {name} = 1; while (true) synchronous {{}} }}")

    def is_logged(words):
        return any(words in message for message in caplog.messages)

    try:
        warn("too_early")
        reowolf.set_log_level(logging.WARNING)
        pair()
        warn("wanted")
        reowolf.set_log_level(None)
        warn("stopped")
        reowolf.set_log_level("DEBUG")
        assert not is_logged("connected")
        pair()
        eventually(lambda: is_logged("connected"))
    finally:
        reowolf.set_log_level(None)
    assert [is_logged(name) for name in ("too_early", "wanted", "stopped")] == [False, True, False]
    assert {(record.name, record.levelname) for record in caplog.records} == {
        ("reowolf", "WARNING"),
        ("reowolf", "DEBUG"),
    }
    assert [thread.name for thread in threading.enumerate()].count("reowolf-log") == 1

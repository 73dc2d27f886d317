"""Each result of C has its exception, and is met here for real."""

import errno
import pickle
import re
import signal
import socket

import pytest
import reowolf
from support import (
    BRIEFLY,
    PATIENCE,
    ROOT,
    dialler,
    eventually,
    listener,
    peer,
    receive,
    script,
    send,
)


def test_each_code_of_the_header_has_its_class():
    header = (ROOT / "include/reowolf.h").read_text()
    codes = dict(re.findall(r"CONNECTOR_ERR_(\w+) = (-\d+)", header))
    # A poll says that by what it returns.
    del codes["WOULD_BLOCK"]
    wanted = {name.title().replace("_", "") + "Error": int(code) for name, code in codes.items()}
    assert {kind.__name__: kind.code for kind in reowolf.Error.__subclasses__()} == wanted
    assert wanted.keys() <= set(reowolf.__all__)


def test_a_wrong_description_has_diagnostics_which_survive_pickling():
    connector = reowolf.Connector()
    with pytest.raises(reowolf.PdlError) as caught:
        connector.configure("import std.reo;\ncomposite main(in a, out b) { new synk(a, b); }")
    error = pickle.loads(pickle.dumps(caught.value))
    found = error.diagnostics[0]
    assert (found.severity, found.file, found.line, found.column) == ("error", "<pdl>", 2, 35)
    assert "synk" in found.message
    assert "`sync`" in found.hint
    assert str(found).strip() in str(error)

    connector.configure("primitive main(in a) { int unused = 1; while (true) synchronous {} }")
    assert {warning.severity for warning in connector.warnings()} == {"warning"}


def test_python_s_own_classes_catch_what_they_should(tmp_path):
    with pytest.raises(TimeoutError, match=r"^connect timed out") as timeout:
        listener().connect(BRIEFLY)
    with pytest.raises(ValueError, match="no address") as argument:
        listener("nonsense")
    with pytest.raises(OSError, match=r"missing\.pdl") as io:
        reowolf.Connector().configure_file(tmp_path / "missing.pdl")
    kinds = [reowolf.TimeoutError, reowolf.ArgumentError, reowolf.IoError]
    assert [timeout.type, argument.type, io.type] == kinds
    assert pickle.loads(pickle.dumps(io.value)).errno == errno.ENOENT
    with pytest.raises(TypeError, match="its text"):
        reowolf.Connector().configure(tmp_path)


def test_calls_out_of_order_are_refused():
    connector = peer("input")
    for call in (connector.sync, connector.flush, connector.settle, connector.next_batch):
        with pytest.raises(reowolf.StateError, match="not connected"):
            call()
    with pytest.raises(reowolf.StateError, match="output"):
        connector.connect()
    connector.bind_native("output")
    connector.connect()
    with pytest.raises(reowolf.StateError, match="connected already"):
        connector.connect()
    with pytest.raises(reowolf.NoSolutionError):
        send(connector, b"nobody gets this")


def test_a_listener_refuses_another_label():
    server = listener("127.0.0.1:0?open")
    server.connect()
    with pytest.raises(reowolf.RefusedError, match="other"):
        dialler(server.local_address("input") + "/other").connect(PATIENCE)


def test_a_component_fails_between_rounds():
    pdl = "primitive main(in input) { synchronous { get(input); } int n = 0; n = 1 / n; }"
    connector = peer("input", pdl=pdl)
    connector.connect()
    with pytest.raises(reowolf.ComponentError):
        [send(connector, b"m") for _ in range(2)]


def test_a_plain_socket_deviates():
    pdl = """primitive main(in input, out output) {
        while (true) synchronous {
            if (fires(input)) { msg m = get(input); assert m[0] == 'y'; put(output, m); }
        }
    }"""
    connector = listener("raw-tcp://127.0.0.1:0?framing=line", pdl=pdl)
    number = int(re.search(r":(\d+)", connector.local_address("input"))[1])
    with socket.create_connection(("127.0.0.1", number)) as plain:
        connector.connect(PATIENCE)
        plain.sendall(b"no\n")
        with pytest.raises(reowolf.DeviationError):
            receive(connector)


@pytest.mark.parametrize(
    ("link", "error"), [("?queue=5", reowolf.PeerLostError), ("?open", reowolf.InDoubtError)]
)
def test_a_peer_is_killed(link, error):
    code = """
        server = peer("input")
        server.bind_passive("output", "127.0.0.1:0" + arguments[0])
        print(server.local_address("output"))
        server.connect()
        input()
    """
    with script(code, link) as server:
        client = peer("output")
        client.bind_active("input", server.read_after())
        client.connect(PATIENCE)
        client.get("output")
        # With this it votes, if it shares rounds with the server.
        client.sync_start()
        assert client.sync_poll() is None
        server.send_signal(signal.SIGKILL)
        with pytest.raises(error):
            eventually(lambda: client.sync_poll() is not None)

"""Ready-made connectors, and other processes."""

import contextlib
import os
import random
import signal
import subprocess
import sys
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import reowolf

ROOT = Path(__file__).resolve().parents[2]
# Has libreowolf.so and bin/reowolf. `make test-python` sets it.
BUILD = Path(os.environ["REOWOLF_BUILD"])
PATIENCE = 60
BRIEFLY = 0.02
FORWARD = "import std.reo; composite main(in input, out output) { new sync(input, output); }"
LONG = 100_000


def seeded():
    seed = int(os.environ.get("REOWOLF_SEED", random.getrandbits(32)))
    print(f"REOWOLF_SEED={seed}")
    return random.Random(seed)


def peer(*natives, pdl=FORWARD, main="main", kind=reowolf.Connector, **options):
    connector = kind(**options)
    connector.configure(pdl, main)
    for port in natives:
        connector.bind_native(port)
    return connector


def fifo(**options):
    """A connected connector that holds one message between `input` and `output`."""
    connector = peer("input", "output", pdl=FORWARD.replace("sync", "fifo"), **options)
    connector.connect(PATIENCE)
    return connector


def listener(address="127.0.0.1:0", **options):
    connector = peer("output", **options)
    connector.bind_passive("input", address)
    return connector


def dialler(address, **options):
    connector = peer("input", **options)
    connector.bind_active("output", address)
    return connector


def pair(address="127.0.0.1:0", **options):
    """A sender that puts on `input` and a receiver that gets on `output`, connected."""
    receiver = listener(address, **options)
    sender = dialler(receiver.local_address("input"), **options)
    with beside(receiver.connect, PATIENCE):
        sender.connect(PATIENCE)
    return sender, receiver


def send(sender, message, timeout=PATIENCE):
    sender.put("input", message)
    return sender.sync(timeout)


def receive(receiver, timeout=PATIENCE):
    receiver.get("output")
    receiver.sync(timeout)
    return receiver.gotten("output")


@contextlib.contextmanager
def beside(work, *arguments):
    """Runs `work` on a thread, and gives its future. It must have succeeded by the block's end."""
    pool = ThreadPoolExecutor(1)
    future = pool.submit(work, *arguments)
    pool.shutdown(wait=False)
    yield future
    future.result(PATIENCE)


def eventually(condition):
    end = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < end, "it never came true"
        time.sleep(0.001)


def is_in_call(connector):
    """Whether a connect, sync or flush is under way. Asking changes nothing."""
    try:
        connector.close_port(1 << 30)
    except reowolf.Error as error:
        return "under way" in str(error)


def when_blocked(connector, action):
    """For a `with`: runs `action` on a thread, once a call of `connector` waits."""

    def work():
        eventually(lambda: is_in_call(connector))
        return action()

    return beside(work)


class Process(subprocess.Popen):
    """A program at the top of the repository. The end of a `with` kills it, if it still runs."""

    def __init__(self, *command, env=None):
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        super().__init__(command, cwd=ROOT, env=os.environ | (env or {}), text=True, **pipes)

    def __exit__(self, *exception):
        self.kill()
        super().__exit__(*exception)

    def read_after(self, prefix=""):
        line = self.stdout.readline()
        assert line, self.stderr.read()
        assert line.startswith(prefix)
        return line.removeprefix(prefix).rstrip("\n")

    def write_line(self, line):
        print(line, file=self.stdin, flush=True)

    def freeze(self):
        self.send_signal(signal.SIGSTOP)
        os.waitpid(self.pid, os.WUNTRACED)

    def succeed(self):
        """Requires success and an empty standard error, and gives the rest of its output."""
        self.stdin.close()
        output, errors = self.stdout.read(), self.stderr.read()
        assert (self.wait(PATIENCE), errors) == (0, "")
        return output


def run(*command):
    with Process(*command) as process:
        return process.succeed()


def script(code, *arguments, env=None):
    """Another interpreter, which has all of this module, and `arguments`."""
    code = "from support import *; arguments = sys.argv[1:]\n" + textwrap.dedent(code)
    path = f"{os.environ['PYTHONPATH']}:{Path(__file__).parent}"
    # From 3.12 on, Python warns of any fork in a process that has threads.
    flags = ["-u", "-X", "dev", "-W", "ignore:This process:DeprecationWarning"]
    return Process(
        sys.executable, *flags, "-c", code, *arguments, env={"PYTHONPATH": path, **(env or {})}
    )


def patient_server():
    """A process that prints the address of an open port, never gets, and gives up on nobody."""
    return script("""
        server = listener("127.0.0.1:0?open", peer_timeout_ms=10**8)
        server.connect()
        print(server.local_address("input"))
        input()
    """)

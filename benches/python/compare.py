"""The package beside pyzmq: `make bench-python`. Its arguments are words of rows, and the turns."""

import statistics
import subprocess
import sys
from pathlib import Path

TURNS = 5
# A name, a workload of peers.py, a message's length, the connector's link, and its `spin_us`.
ROWS = [
    ("A round trip", "trip", 64, "?queue=100000", 200),
    ("The same, polling off", "trip", 64, "?queue=100000", 0),
    ("The same as two ordinary rounds", "trip", 64, "", 200),
    ("A round trip, asyncio", "trip_aio", 64, "?queue=100000", 200),
    ("A stream", "stream", 64, "?queue=100000", 200),
    ("A stream of 64 KiB", "stream", 65536, "?queue=100", 200),
    ("A stream, asyncio", "stream_aio", 64, "?queue=100000", 200),
]


def turn(*arguments):
    """One run of both peers: µs a message, for the first, and for the first with connecting."""
    command = [sys.executable, Path(__file__).with_name("peers.py"), *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as listener:
        try:
            address = listener.stdout.readline().strip()
            said = subprocess.check_output([*command, address], text=True, timeout=30)
            said += listener.communicate(timeout=30)[0]
        finally:
            listener.kill()
    figure = {name: float(value) for name, value in map(str.split, said.splitlines())}
    each = (figure["last"] - figure["first"]) / figure["count"]
    firsts = [figure["first"] - figure[since] for since in ("connected", "began")]
    return [seconds * 1e6 for seconds in (each, *firsts)]


def cell(turns):
    each, first, whole = map(statistics.median, zip(*turns, strict=True))
    return each, f"{each:#.3g}".rstrip(".") + f" ({first:.0f}, {whole:.0f})"


def main(words="", turns=TURNS):
    print(
        "| Workload: µs each (the first, with connecting) | Reowolf | pyzmq | Ratio | Worst turn |"
    )
    print("|---|--:|--:|--:|--:|")
    for name, *arguments in ROWS:
        if words in name:
            runs = [[turn(it, *arguments) for it in ("reowolf", "zmq")] for _ in range(int(turns))]
            (ours, our_text), (theirs, their_text) = map(cell, zip(*runs, strict=True))
            worst = max(our[0] / their[0] for our, their in runs)
            print(f"| {name} | {our_text} | {their_text} | {ours / theirs:.2f} | {worst:.2f} |")
            sys.stdout.flush()


if __name__ == "__main__":
    main(*sys.argv[1:])

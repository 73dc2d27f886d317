"""One message from one process to another. In two terminals, in either order:

python3 python/examples/hello.py receive 127.0.0.1:7000
python3 python/examples/hello.py send 127.0.0.1:7000
"""

import sys

import reowolf


def send(address: str) -> None:
    with reowolf.Connector() as connector:
        connector.configure_file("pdl/hello.pdl")
        connector.bind_native("input")
        connector.bind_active("output", address)
        connector.connect(timeout=60)

        connector.put("input", b"hello")
        connector.sync(timeout=60)
        print("the round has committed")


def receive(address: str) -> None:
    with reowolf.Connector() as connector:
        connector.configure_file("pdl/hello.pdl")
        connector.bind_passive("input", address)
        connector.bind_native("output")
        print("listening on", connector.local_address("input"), flush=True)
        connector.connect(timeout=60)

        connector.get("output")
        connector.sync(timeout=60)
        print("got", connector.gotten("output").decode())


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["send", address]:
            send(address)
        case ["receive", address]:
            receive(address)
        case _:
            sys.exit("usage: hello.py send|receive HOST:PORT")

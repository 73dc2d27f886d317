"""The two ends of the SMTP tests: `mail.py serve`, and `mail.py send PORT`."""

import asyncio
import smtplib
import ssl
import sys

from aiosmtpd.smtp import SMTP, AuthResult, Envelope, Session


class Printer:
    """Offers CHUNKING, prints each message on one line, and knows no recipient called nobody."""

    async def handle_EHLO(
        self, _server: SMTP, session: Session, _envelope: Envelope, name: str, offers: list[str]
    ) -> list[str]:
        session.host_name = name
        return [*offers[:-1], "250-HELP", "250 CHUNKING"]

    async def handle_RCPT(
        self, _server: SMTP, _session: Session, envelope: Envelope, address: str, _options: list[str]
    ) -> str:
        if address.startswith("nobody@"):
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server: SMTP, _session: Session, envelope: Envelope) -> str:
        print(",".join(envelope.rcpt_tos), envelope.content, flush=True)
        return "250 OK"


def converse() -> SMTP:
    return SMTP(
        Printer(),
        hostname="mail.test",
        tls_context=ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER),
        auth_require_tls=False,
        authenticator=lambda *_: AuthResult(success=True),
    )


async def serve() -> None:
    server = await asyncio.get_running_loop().create_server(converse, "127.0.0.1", 0)
    print(f"listening on 127.0.0.1:{server.sockets[0].getsockname()[1]}", flush=True)
    await server.serve_forever()


def send(port: int) -> None:
    with smtplib.SMTP("127.0.0.1", port, local_hostname="client.test") as client:
        client.ehlo()
        assert set(client.esmtp_features) == {"size", "8bitmime", "auth", "help"}
        client.user, client.password = "ada", "made up"
        client.auth("LOGIN", client.auth_login, initial_response_ok=False)
        refused = client.sendmail("a@a.test", ["nobody@b.test", "b@b.test"], ".\nQUIT\n..\n")
        assert list(refused) == ["nobody@b.test"]
        client.sendmail("a@a.test", ["c@b.test"], "second")


if sys.argv[1] == "serve":
    asyncio.run(serve())
else:
    send(int(sys.argv[2]))

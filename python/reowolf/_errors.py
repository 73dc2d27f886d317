"""An exception for each way in which a call can fail, and the diagnostics of a description."""

import builtins
from collections.abc import Sequence
from typing import ClassVar, Literal, NamedTuple


class Diagnostic(NamedTuple):
    """An error or a warning in a description. Lines and columns count from 1."""

    severity: Literal["error", "warning"]
    message: str
    file: str
    line: int
    column: int
    hint: str | None
    text: str
    """All of it for a person, with the source line and a caret. `str` gives the same."""

    def __str__(self) -> str:
        return self.text


class Error(Exception):
    """A failed call. Its text names the port, the address or the line of PDL."""

    code: ClassVar[int] = -16
    """The result that C gives for the same."""
    diagnostics: tuple[Diagnostic, ...] = ()
    """Each mistake in the description, if that is what failed."""


class TimeoutError(Error, builtins.TimeoutError):
    """Nothing that this call offered took effect, or ever will. Call again."""

    code = -1


class NoSolutionError(Error):
    """The offers and the protocol admit no round. Call again."""

    code = -2


class ClosedError(Error):
    """A peer left in good order, and this round did not happen. The connector is over."""

    code = -3


class PeerLostError(Error):
    """A peer died or fell silent, and this round did not happen. The connector is over."""

    code = -4


class InDoubtError(Error):
    """A link broke after this peer voted, so others may have committed.

    The connector is over, unless that link's port is open. `rounds` helps to find out.
    """

    code = -5


class PdlError(Error):
    """The description is wrong: see `diagnostics`. Configure again."""

    code = -6


class StateError(Error):
    """The call is out of order, or a port is still unbound at connect. Nothing changed."""

    code = -7


class PortError(Error):
    """No such port, wrong direction, bound or staged twice, or nothing gotten. Nothing changed."""

    code = -8


class ArgumentError(Error, ValueError):
    """A malformed address, or an unknown option or value. Nothing changed."""

    code = -9


class IoError(Error, OSError):
    """The system refused: an address in use, an unreadable file, an unknown host.

    Nothing changed. `errno` is the system's number, if it gave one.
    """

    code = -10


class LimitError(Error):
    """A limit was passed, and the text names its option. Nothing was committed."""

    code = -11


class RefusedError(Error):
    """A listener turned us away, or the ends of a channel have different types. Call again."""

    code = -12


class ComponentError(Error):
    """A component failed outside a synchronous block. The connector is over."""

    code = -13


class DeviationError(Error):
    """A plain socket sent what the protocol forbids. Call again."""

    code = -14


class InternalError(Error):
    """A bug in the library. The connector is over."""

    code = -16


class InterruptedError(Error):
    """An Interrupter ended the wait. Nothing that this call offered took effect. Call again."""

    code = -17


_BY_NAME = {kind.__name__: kind for kind in Error.__subclasses__()}

# So that tracebacks and pickles use the public names.
for _class in (Diagnostic, Error, *_BY_NAME.values()):
    _class.__module__ = "reowolf"


def from_library(kind: str, text: str, errno: int | None, found: Sequence[Diagnostic]) -> Error:
    """The exception for an error of the Rust library, whose `ErrorKind` has the name `kind`."""
    make = _BY_NAME.get(f"{kind}Error", InternalError)
    error = make(errno, text) if errno is not None and make is IoError else make(text)
    if found:
        error.diagnostics = tuple(found)
    return error

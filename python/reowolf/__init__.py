"""Connectors join any number of programs under a protocol, one atomic round at a time.

`Connector` blocks, and `reowolf.aio.Connector` is the same for asyncio.
"""

import importlib
from typing import TYPE_CHECKING

from reowolf._errors import (
    ArgumentError,
    ClosedError,
    ComponentError,
    DeviationError,
    Diagnostic,
    Error,
    InDoubtError,
    InternalError,
    InterruptedError,
    IoError,
    LimitError,
    NoSolutionError,
    PdlError,
    PeerLostError,
    PortError,
    RefusedError,
    StateError,
    TimeoutError,
)
from reowolf._log import set_log_level
from reowolf._native import VERSION as _VERSION
from reowolf._native import BaseConnector, Connector, Interrupter

__version__: str = _VERSION

__all__ = [
    "ArgumentError",
    "BaseConnector",
    "ClosedError",
    "ComponentError",
    "Connector",
    "DeviationError",
    "Diagnostic",
    "Error",
    "InDoubtError",
    "InternalError",
    "InterruptedError",
    "Interrupter",
    "IoError",
    "LimitError",
    "NoSolutionError",
    "PdlError",
    "PeerLostError",
    "PortError",
    "RefusedError",
    "StateError",
    "TimeoutError",
    "set_log_level",
]

if TYPE_CHECKING:
    from reowolf import aio as aio
else:

    def __getattr__(name):
        # Importing asyncio takes longer than all the rest, so it waits until it is wanted.
        if name == "aio":
            return importlib.import_module("reowolf.aio")
        raise AttributeError(f"module 'reowolf' has no attribute {name!r}")

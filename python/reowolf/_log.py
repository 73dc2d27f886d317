"""Passes the library's log lines to `logging`, on a thread that starts when they are asked for."""

import atexit
import logging
import os
import threading

from reowolf._native import LogQueue, set_log_threshold

_logger = logging.getLogger("reowolf")


class _Forwarder:
    def __init__(self) -> None:
        self._queue = LogQueue()
        self._thread = threading.Thread(target=self._run, name="reowolf-log", daemon=True)
        self._thread.start()

    def _run(self) -> None:
        while True:
            for entry in self._queue.take():
                if entry is None:
                    return
                level, line = entry
                _logger.log(level, "%s", line)

    def finish(self) -> None:
        if self._thread.is_alive():
            self._queue.end()
            self._thread.join()


_forwarder: _Forwarder | None = None
_starting = threading.Lock()


def set_log_level(level: int | str | None) -> None:
    """Sends every connector's log lines of `level` and above to the logger "reowolf".

    It sets that logger's level too. None stops them, and is how a program starts.
    """
    global _forwarder
    if level is None:
        set_log_threshold(None)
        return
    _logger.setLevel(level)
    with _starting:
        _forwarder = _forwarder or _Forwarder()
    set_log_threshold(max(_logger.level, 0))


def _restart_in_child() -> None:
    global _forwarder, _starting
    _forwarder, _starting = _forwarder and _Forwarder(), threading.Lock()


@atexit.register
def _finish() -> None:
    if _forwarder:
        _forwarder.finish()


os.register_at_fork(after_in_child=_restart_in_child)

"""The connector for asyncio. It runs on the loop's own thread, and no call blocks that."""

import asyncio
import warnings
from collections.abc import Coroutine, Generator
from typing import Any, Literal, Self, TypeVar, final

from reowolf._native import BaseConnector

__all__ = ["Connector"]

_T = TypeVar("_T")

# After so many calls that did not have to wait, the loop's other tasks get their turn.
_MAX_UNWAITED = 64


class _Call(Coroutine[Any, Any, _T]):
    """A coroutine that has begun when it is made.

    An `async def` that is cancelled before its first step runs none of its code, and so would
    leave its batches staged for the next sync.
    """

    __slots__ = ("_steps",)

    def __init__(self, steps: Generator[Any, Any, _T]) -> None:
        next(steps)
        self._steps = steps

    def __await__(self) -> Generator[Any, Any, _T]:
        return self._steps

    def send(self, value: Any, /) -> Any:
        return self._steps.send(value)

    def throw(self, *exception: Any) -> Any:
        return self._steps.throw(*exception)

    def close(self) -> None:
        self._steps.close()


@final
class Connector(BaseConnector):
    """A `reowolf.Connector` whose waits are awaited. Keywords set options.

    Any call may be cancelled, and `sync` says what happens then. Use it in an `async with`, or
    await `close`, to leave in good order.
    """

    _unwaited = 0
    # The descriptor that the loop watches for a call, and what that call awaits.
    _waiter: tuple[int, asyncio.Future[None]] | None = None
    _closing: asyncio.Future[None] | None = None

    async def bind_passive(self, port: int | str, address: str) -> None:
        """As `reowolf.Connector.bind_passive`. It waits only to look up a host name."""
        await self._bind_to(port, address, passive=True)

    async def bind_active(self, port: int | str, address: str) -> None:
        """As `reowolf.Connector.bind_active`. It waits only to look up a host name."""
        await self._bind_to(port, address, passive=False)

    def connect(self, timeout: float | None = None) -> Coroutine[Any, Any, None]:
        """As `reowolf.Connector.connect`. Cancelling it is like a timeout."""
        return _Call(self._steps("connect", timeout))

    def sync(self, timeout: float | None = None) -> Coroutine[Any, Any, int]:
        """As `reowolf.Connector.sync`.

        Cancelling it resets the batches and withdraws the offer. A round may have taken that
        first, and the result is kept:

        - `settle` gives it;
        - so does the next sync, in place of a new round, if it offers the batch that committed:
          the same ports, with the same messages. A loop that simply tries again is therefore right;
        - a sync that does not offer that batch raises StateError, and the result is still kept.
        """
        return _Call(self._steps("sync", timeout))

    def settle(self) -> Coroutine[Any, Any, int | None]:
        """What became of a sync that was cancelled.

        It returns the batch that committed, whose messages `gotten` then gives, or None if nothing
        took effect or there was no such sync. It waits for at most a trip to the deciding peer.
        If that peer is frozen, it raises InDoubtError after the peer timeout.
        """
        return _Call(self._steps("settle", None))

    def flush(self, timeout: float | None = None) -> Coroutine[Any, Any, None]:
        """As `reowolf.Connector.flush`. Cancelling it is like a timeout."""
        return _Call(self._steps("flush", timeout))

    async def close(self) -> None:
        """As `reowolf.Connector.close`. If it is cancelled, the closing goes on."""
        if self._closing is None:
            self._wake()
            self._closing = asyncio.get_running_loop().run_in_executor(None, self._close)
        await asyncio.shield(self._closing)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_exception: object) -> None:
        await self.close()

    async def _bind_to(self, port: int | str, address: str, *, passive: bool) -> None:
        target = self._aim(port, passive, address)
        found = await asyncio.to_thread(target.look_up) if target.needs_lookup else target.look_up()
        self._bind(found)

    def _steps(
        self, call: Literal["connect", "sync", "settle", "flush"], timeout: float | None
    ) -> Generator[Any, Any, Any]:
        self._begin(call, timeout)
        try:
            try:
                yield
            except GeneratorExit:
                warnings.warn(f"a connector's {call} was never awaited", RuntimeWarning, 2)
                raise
            self._unwaited += 1
            if self._unwaited > _MAX_UNWAITED:
                self._unwaited = 0
                yield
            # Only the task itself takes the answer, so no cancellation can come between the two.
            while not (polled := self._poll())[0]:
                self._unwaited = 0
                yield from self._wait()
        except BaseException:
            if self._closing is None:
                self._give_up()
            raise
        return polled[1]

    def _wait(self) -> Generator[Any, Any, None]:
        if self._closing is None:
            loop, fd = asyncio.get_running_loop(), self._fd()
            ready = loop.create_future()
            loop.add_reader(fd, self._wake)
            self._waiter = fd, ready
            try:
                yield from ready
            finally:
                self._wake()
        # The thread that closes ends the call, and has the connector's lock meanwhile.
        if self._closing is not None:
            yield from asyncio.shield(self._closing)

    def _wake(self) -> None:
        if self._waiter is not None:
            (fd, ready), self._waiter = self._waiter, None
            ready.get_loop().remove_reader(fd)
            if not ready.done() and not ready.get_loop().is_closed():
                ready.set_result(None)

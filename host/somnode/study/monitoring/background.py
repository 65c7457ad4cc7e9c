"""Work that is too long to wait for between two polls."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from somnode.support.workers import SeparateProcess

_Result = TypeVar("_Result")


class Background:
    """Does pieces of work in turn, each in a process of its own. `on_done` is called after each."""

    def __init__(self, on_done: Callable[[], None], low_priority: bool = False) -> None:
        self._on_done = on_done
        self._process, self._thread = SeparateProcess(low_priority), ThreadPoolExecutor(1)

    def submit(self, work: Callable[..., _Result], *arguments: object) -> "Future[_Result]":
        """Queue some work. Its arguments and its result must be able to be pickled."""
        future = self._thread.submit(self._process.call, work, *arguments)
        future.add_done_callback(lambda _: self._on_done())
        return future

    def close(self) -> None:
        """Break off any work."""
        self._process.close()
        self._thread.shutdown(cancel_futures=True)

"""Spreads long work over processes."""

import gc
import logging
import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from somnode.model.errors import SomnodeError, notices
from somnode.model.messages import option
from somnode.support.progress import hide_progress

Result = TypeVar("Result")


def in_processes(
    work: Callable[..., Result], tasks: Sequence[Sequence[object]], jobs: int
) -> Iterator[Result]:
    """Yield each task's result in turn. A worker gives no notices."""
    # Windows can only spawn, takes at most 61, and a fork would copy other threads' locks.
    workers, context = min(jobs, len(tasks), 61), multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(workers, context, _set_up_worker)
    try:
        yield from pool.map(work, *zip(*tasks, strict=True))
    except BrokenProcessPool:
        raise SomnodeError(
            "A worker died, perhaps for lack of memory. Pass a smaller ", option("jobs"), "."
        ) from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _set_up_worker() -> None:
    notices.propagate = False
    notices.addHandler(logging.NullHandler())
    hide_progress()
    gc.set_threshold(100_000)  # a log is many objects and no garbage

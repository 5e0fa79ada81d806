"""Threads for kernels, which release the GIL. Results come in order, so they never depend on the number of cores."""

import os
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Each thread holds a block of particle history, so memory sets a limit too.
_most_threads = 8


def limit_threads(count: int) -> None:
    """For this process, from now on."""
    global _most_threads
    _most_threads = count


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(work: Callable[[Item], Outcome], items: Iterable[Item]) -> Generator[Outcome, None, None]:
    """Closing the generator drops the work that has not started."""
    pool = ThreadPoolExecutor(min(core_count(), _most_threads), thread_name_prefix="neurogui")
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)

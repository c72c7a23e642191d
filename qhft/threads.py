"""This module spreads work over several threads, and keeps apart what those cannot share."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any, Generic, TypeVar

from qhft.cores import usable_cores
from qhft.errors import check_count

A = TypeVar("A")
T = TypeVar("T")
_FIRST_CALLS = threading.RLock()
_THREADS_AHEAD = 2
_LIMITS: list[int] = []
_POOL: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("pool", default=None)


@contextmanager
def limited_to(cores: int) -> Iterator[None]:
    """Makes `cores_allowed` give no more than this during the block, on every thread."""
    _LIMITS.append(cores)
    try:
        yield
    finally:
        _LIMITS.remove(cores)


def cores_allowed() -> int:
    """Returns how many cores may be used for work on the side, such as compiling."""
    return min([usable_cores(), *_LIMITS])


@contextmanager
def pooled(workers: int | None) -> Iterator[None]:
    """Lets `worked_ahead` use the same so many threads throughout the block, by default one for each usable core.

    What a decoder keeps for each thread then serves again.
    """
    count = usable_cores() if workers is None else workers
    check_workers(count)
    pool = ThreadPoolExecutor(count)
    token = _POOL.set((pool, count))
    try:
        with limited_to(count):
            yield
    finally:
        _POOL.reset(token)
        pool.shutdown(wait=False, cancel_futures=True)


def check_workers(workers: int) -> None:
    """Refuses a number of workers that is not a whole number from 1 to 1,024."""
    check_count("The number of workers", workers, 1, 1024)


def worked_ahead(jobs: Iterable[Callable[[], T]]) -> Iterator[T]:
    """Yields the results of the jobs in order, while other cores work on the next few."""
    with ExitStack() as stack:
        threads, count = _POOL.get() or (stack.enter_context(ThreadPoolExecutor(_THREADS_AHEAD)), _THREADS_AHEAD)
        if count == 1:
            yield from (job() for job in jobs)
            return
        running = deque[Future[T]]()
        stack.callback(lambda: [future.cancel() for future in running])
        for job in jobs:
            running.append(threads.submit(job))
            if len(running) > count:
                yield running.popleft().result()
        yield from (future.result() for future in running)


class PerThread(Generic[T]):
    """A PerThread makes one of something for each thread that asks.

    `make` gets a list, and what it adds to that lives as long as the thing that it makes.
    """

    def __init__(self, make: Callable[[list[Any]], T]) -> None:
        self.make = make
        self.local = threading.local()

    def get(self) -> T:
        """Returns this thread's instance, which the first call makes."""
        if not hasattr(self.local, "instance"):
            self.local.kept = []
            self.local.instance = self.make(self.local.kept)
        instance: T = self.local.instance
        return instance


def first_call_alone(function: Callable[[A], T]) -> Callable[[A], T]:
    """Returns the function with a guard: until one call has returned, the others wait.

    A library that was built with an older pybind11 sets itself up when it first meets an array, and lets go of the GIL
    meanwhile. A second thread then waits for that set-up with the GIL in hand, and not even a signal ends the process.
    """
    has_returned = threading.Event()

    def call(argument: A) -> T:
        if not has_returned.is_set():
            with _FIRST_CALLS:
                if not has_returned.is_set():
                    result = function(argument)
                    has_returned.set()
                    return result
        return function(argument)

    return call

"""Work on several threads, and what those cannot share."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Generic, TypeVar

A = TypeVar("A")
T = TypeVar("T")
_FIRST_CALLS = threading.RLock()
_THREADS_AHEAD = 2


def worked_ahead(jobs: Iterable[Callable[[], T]]) -> Iterator[T]:
    """Their results in order, while other cores work on the next few."""
    with ThreadPoolExecutor(_THREADS_AHEAD) as threads:
        running = deque[Future[T]]()
        for job in jobs:
            running.append(threads.submit(job))
            if len(running) > _THREADS_AHEAD:
                yield running.popleft().result()
        yield from (future.result() for future in running)


class PerThread(Generic[T]):
    """Makes one of something for each thread that asks. What `make` adds to its list lives as long as that does."""

    def __init__(self, make: Callable[[list[Any]], T]) -> None:
        self.make, self.local = make, threading.local()

    def get(self) -> T:
        if not hasattr(self.local, "made"):
            self.local.kept = []
            self.local.made = self.make(self.local.kept)
        made: T = self.local.made
        return made


def first_call_alone(function: Callable[[A], T]) -> Callable[[A], T]:
    """Until one call has returned, the others wait.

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

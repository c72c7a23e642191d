"""Working state that threads cannot share."""

import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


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

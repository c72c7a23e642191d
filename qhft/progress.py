"""How long set-up tells whoever is listening that it is getting on."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Gets the share done, and what is being done.
Listener = Callable[[float, str], None]
_LISTENER: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(share: float, text: str) -> None:
    if listener := _LISTENER.get():
        listener(share, text)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)

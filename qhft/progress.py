"""Through this channel, a long set-up reports its progress to whoever is listening."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# A listener gets the share that is done, and a text that says what is being done.
Listener = Callable[[float, str], None]
_LISTENER: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(share: float, text: str) -> None:
    """Tells the listener, if there is one, that this share of the work that the text names is done."""
    if listener := _LISTENER.get():
        listener(min(max(share, 0.0), 1.0), text)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Sends the reports that this thread makes during the block to the listener."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)

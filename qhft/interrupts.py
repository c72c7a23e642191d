"""This module handles Ctrl-C and SIGTERM, which Python delivers between any two instructions."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType
from typing import Any

_Handler = Callable[[int, FrameType | None], Any]


@contextmanager
def _handling(number: int, handler: _Handler) -> Iterator[None]:
    before = signal.getsignal(number)
    try:
        signal.signal(number, handler)
        yield
    finally:
        signal.signal(number, before)


@contextmanager
def ending_the_command() -> Iterator[None]:
    """Makes either signal raise KeyboardInterrupt, wherever it arrives. Schedulers send SIGTERM, and only once."""
    report = sys.unraisablehook

    def raise_at_next_call(_frame: FrameType, event: str, _argument: Any) -> None:
        if event == "call":
            raise KeyboardInterrupt  # Python then removes this profile function.

    def on_dropped(dropped: Any) -> None:
        # Python drops what a finalizer or a callback from C raises, and what this hook raises too.
        if issubclass(dropped.exc_type, KeyboardInterrupt):
            sys.setprofile(raise_at_next_call)
        else:
            report(dropped)

    sys.unraisablehook = on_dropped
    try:
        with _handling(signal.SIGTERM, signal.default_int_handler):
            yield
    finally:
        sys.unraisablehook = report


@contextmanager
def deferred(unless: Callable[[FrameType | None], bool] = lambda _: False) -> Iterator[None]:
    """Makes the first signal wait until the block ends. A second acts at once, in case the block hangs.

    A signal that arrives in a frame for which `unless` holds also acts at once.
    """
    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    handlers = {int(number): handler for number in numbers if callable(handler := signal.getsignal(number))}
    waiting: list[int] = []

    def hold(number: int, frame: FrameType | None) -> None:
        if waiting or unless(frame):
            waiting.clear()
            handlers[number](number, frame)
        else:
            waiting.append(number)

    try:
        with ExitStack() as stack:
            for number in handlers:
                stack.enter_context(_handling(number, hold))
            yield
    finally:
        if waiting:
            handlers[waiting[0]](waiting[0], None)

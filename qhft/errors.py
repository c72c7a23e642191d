"""This module has the one exception that bad input raises, and the channel for notes to the user."""

import difflib
import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from numbers import Integral, Real

note = logging.getLogger("qhft").warning


@contextmanager
def quietly() -> Iterator[None]:
    """Silences notes, for work that the user did not ask for. Its notes would seem to be about their own."""
    logger = logging.getLogger("qhft")
    before = logger.disabled
    logger.disabled = True
    try:
        yield
    finally:
        logger.disabled = before


class InputError(ValueError):
    """The input is bad. The message names the cause and the mend."""


class NotApplicable(InputError):
    """The choices are each valid, but do not go together. `compare` and `sweep` leave these out and go on."""


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Puts a file's path, or another place, before the message of any bad input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{'Standard input' if str(place) == '-' else place}: {error}") from None


def check_choice(what: str, name: object, choices: Collection[str]) -> None:
    """Refuses a name that is not among the choices. `what` is a noun for it, such as "decoder"."""
    if not isinstance(name, str) or name not in choices:
        raise InputError(f"Unknown {what} {name!r}.{suggestion(name, choices)} Choose from {', '.join(choices)}.")


def suggestion(name: object, choices: Collection[str]) -> str:
    """Returns a question that offers the closest choice, with a space before it, or nothing if none is close."""
    close = difflib.get_close_matches(str(name).lower(), list(choices), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def check_count(what: str, value: object, least: int, most: int) -> None:
    """Refuses anything but a whole number in this range. `what` is the subject of the message."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{what} is {value!r}. Give a whole number from {least} to {most:,}.")


def check_time_limit(seconds: float | None) -> None:
    """Refuses anything but None or a positive number."""
    if seconds is not None and not (isinstance(seconds, Real) and float(seconds) > 0):
        raise InputError(f"The time limit is {seconds}. Give a positive number of seconds.")


def check_seed(seed: int | None) -> None:
    """Refuses anything but None or a whole number of 64 bits."""
    if seed is not None:
        check_count("The seed", seed, 0, 2**64 - 1)

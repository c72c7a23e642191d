"""These limits keep a small file from taking long to read. Any part of the reader refuses a file with a Refusal."""

from collections.abc import Iterator
from contextlib import contextmanager

from qhft.errors import InputError
from qhft.formats.stim.stim_circuit import MAX_GATES

MAX_CHARACTERS = 2**20
MAX_QUBITS = 2**16
MAX_NESTING = 100  # of brackets
MAX_CALLS = 40  # definitions inside each other
MAX_WORK = 1_500_000  # a unit is about the work of looking up one name


class Refusal(InputError):
    """A Refusal is an error whose message has no place yet.

    Without a line, it gets that of the innermost statement that it leaves.
    """

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


@contextmanager
def at_line(line: int) -> Iterator[None]:
    """Gives this line to any Refusal that is raised inside and has none yet."""
    try:
        yield
    except Refusal as refusal:
        refusal.line = refusal.line or line
        raise


def check_gates(count: int) -> None:
    """Refuses a circuit of more gates than the limit."""
    if count > MAX_GATES:
        raise Refusal(f"the circuit is past the limit of {MAX_GATES:,} gates. Use a smaller one.")


def check_calls(depth: int) -> None:
    """Refuses definitions that call each other to a greater depth than the limit."""
    if depth > MAX_CALLS:
        raise Refusal(f"its definitions are nested past the limit of {MAX_CALLS}. Use fewer, with no recursion.")


class Budget:
    """A Budget counts the work of reading, since loops and definitions can run for ever without giving a gate."""

    def __init__(self) -> None:
        self.left = MAX_WORK

    def require(self, work: int) -> None:
        """Refuses the file unless this much work is left, but spends none of it."""
        if work > self.left:
            raise Refusal(
                "its registers, loops and definitions expand past the limit on a circuit's size. Use a smaller one."
            )

    def spend(self, work: int) -> None:
        """Counts this much work, and refuses the file if less is left."""
        self.require(work)
        self.left -= work

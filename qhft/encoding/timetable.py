"""A timetable puts the pieces of many blocks into common time steps, and writes them as Stim text.

Results are numbered as their pieces are entered. They run in another order, which is known only once the text is
written.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from qhft.encoding.pieces import Line, Piece

# Stim cannot name a result that lies further back.
MAX_LOOKBACK = 2**24 - 1


class Sizes(NamedTuple):
    """Sizes count what a stretch of the encoded circuit holds as it runs."""

    results: int = 0
    detectors: int = 0
    two_qubit_gates: int = 0
    depth: int = 0

    def plus(self, more: "Sizes", times: int = 1) -> "Sizes":
        return Sizes(*(count + times * added for count, added in zip(self, more, strict=True)))


class Remark(NamedTuple):
    """A Remark is a statement that takes no time: an annotation, or virtual Paulis.

    Each of its `targets` is text, or the number of a result.
    """

    head: str
    targets: Sequence[str | int]
    line: int  # of the logical circuit


class TooFarBack(Exception):
    """A statement from this line of the logical circuit would name a result that Stim cannot reach."""

    def __init__(self, line: int) -> None:
        self.line = line


class _Run(NamedTuple):
    """A _Run is one line of a piece, on the qubits where that piece runs."""

    line: Line
    qubits: Sequence[int]
    first_result: int  # of the line
    origin: int  # the first result of the piece


class Timetable:
    """A Timetable holds the time steps of a stretch of the circuit that has no loop in it.

    Steps count from 1, and step 0 holds remarks alone. So many `results` come before the stretch.
    """

    def __init__(self, results: int) -> None:
        self.first_result = results
        self.sizes = Sizes()
        self.targets = 0  # in its text
        self._step_of: list[int] = []  # for each result of the stretch
        # Lines of different blocks share a line of text if they have the same head and the same place in their steps.
        self._runs: dict[int, dict[tuple[int, str], list[_Run]]] = defaultdict(lambda: defaultdict(list))
        self._remarks: dict[int, list[Remark]] = defaultdict(list)
        self._busy_until: dict[int, int] = defaultdict(int)
        self._barrier = self._last_step = 0

    def barrier(self) -> None:
        """Lets nothing start before all that has been entered has ended."""
        self._barrier = self._last_step

    def _free_after(self, keys: Iterable[int]) -> int:
        return max([self._barrier, *(self._busy_until[key] for key in keys)])

    def run(self, piece: Piece, blocks: Sequence[int], qubits: Sequence[int]) -> int:
        """Enters a piece as early as these blocks are free, and returns the number of its first result."""
        origin = self.first_result + len(self._step_of)
        step, pairs = self._free_after(blocks), 0
        for lines in piece.steps:
            step += 1
            for place, line in enumerate(lines):
                first_result = self.first_result + len(self._step_of)
                self._runs[step][place, line.head].append(_Run(line, qubits, first_result, origin))
                self._step_of += [step] * line.results
                self.targets += len(line.numbers)
                pairs += line.pairs
        self._busy_until.update(dict.fromkeys(blocks, step))
        self._last_step = max(self._last_step, step)
        self.sizes = Sizes(
            len(self._step_of), self.sizes.detectors, self.sizes.two_qubit_gates + pairs, self._last_step
        )
        return origin

    def remark(self, remark: Remark, keys: Sequence[int] = ()) -> None:
        """Enters a remark after its results. It keeps its order with all that is entered under the same keys.

        A key is a block, or any other number.
        """
        own = (target - self.first_result for target in remark.targets if isinstance(target, int))
        step = max([self._free_after(keys), *(self._step_of[result] for result in own if result >= 0)])
        self._remarks[step].append(remark)
        self._busy_until.update(dict.fromkeys(keys, step))
        self.targets += len(remark.targets) + 1
        if remark.head.startswith("DETECTOR"):
            self.sizes = self.sizes._replace(detectors=self.sizes.detectors + 1)

    def written(self) -> tuple[list[str], Callable[[int], int]]:
        """Returns the lines of text, and a function from the number of a result to its place in the record."""
        places: dict[int, int] = {}

        def place_of(result: int) -> int:
            return places.get(result, result)

        def lookback(result: int, line: int = 0) -> int:
            back = place_of(result) - self.first_result - len(places)
            if back < -MAX_LOOKBACK:
                raise TooFarBack(line)
            return back

        text = []
        for step in range(self._last_step + 1):
            for (_, head), runs in sorted(self._runs[step].items()):
                parts = [head]
                for line, qubits, first_result, origin in runs:
                    numbers = (qubits[n] if n >= 0 else lookback(origin - 1 - n) for n in line.numbers)
                    parts.append(line.targets.format(*numbers))
                    for result in range(first_result, first_result + line.results):
                        places[result] = self.first_result + len(places)
                text.append(" ".join(parts))
            for head, targets, source in self._remarks[step]:
                text.append(
                    " ".join([head, *(t if isinstance(t, str) else f"rec[{lookback(t, source)}]" for t in targets)])
                )
            text += ["TICK"] * (step > 0)
        return text, place_of

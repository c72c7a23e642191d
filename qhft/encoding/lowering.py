"""This module rewrites a logical circuit in the few operations that blocks can do."""

import heapq
import re
from collections.abc import Iterator, Sequence
from functools import cache

import stim

from qhft.circuits.circuit import MEASUREMENTS, RESETS, ROTATIONS, Gate
from qhft.circuits.operation import Operation
from qhft.circuits.statement_gates import RECORD, gate_of
from qhft.circuits.statements import CHANNELS, HERALDED, QUBIT, Item, Loop, Statement, as_written
from qhft.encoding.transversal import BlockCode
from qhft.errors import InputError, NotApplicable, note

# The cheapest decomposition has the fewest gates between blocks, and then the fewest within one. A SWAP only renames.
_COSTS = {"SWAP": 1, "H": 10, "S": 10, "S_DAG": 10, "CX": 100, "CZ": 100}
_ROOTS = {"X": "SQRT_X", "Y": "SQRT_Y", "Z": "S"}
# A loop is written out for as long as that changes which readouts are marked, but not for more passes than this.
_MOST_PEELED = 10_000


Lowered = Operation | Loop[Operation]
_Word = tuple[tuple[str, tuple[int, ...]], ...]


def _unsigned(tableau: stim.Tableau) -> bytes:
    return b"".join(quadrant.tobytes() for quadrant in tableau.to_numpy()[:4])


@cache
def _words(qubits: int, lacking: frozenset[str]) -> dict[bytes, tuple[_Word, stim.Tableau]]:
    """Returns the cheapest gates that give each Clifford on so many qubits up to Paulis, with what they give."""
    singles, pairs = [(qubit,) for qubit in range(qubits)], [(0, 1), (1, 0)] * (qubits - 1)
    names = [name for name in _COSTS if name.removesuffix("_DAG") not in lacking]
    gates = [(name, on) for name in names for on in (pairs if stim.gate_data(name).is_two_qubit_gate else singles)]
    words: dict[bytes, tuple[_Word, stim.Tableau]] = {}
    waiting: list[tuple[int, _Word, stim.Tableau]] = [(0, (), stim.Tableau(qubits))]
    while waiting:
        cost, word, tableau = heapq.heappop(waiting)
        if words.setdefault(_unsigned(tableau), (word, tableau))[0] is word:
            for name, targets in gates:
                longer = tableau.copy()
                longer.append(stim.Tableau.from_named_gate(name), targets)
                heapq.heappush(waiting, (cost + _COSTS[name], (*word, (name, targets)), longer))
    return words


@cache
def _decomposed(name: str, lacking: frozenset[str]) -> _Word | None:
    """Returns a gate on qubit 0, or on 0 and 1, as transversal gates and Paulis. It is None if they do not suffice."""
    wanted = stim.Tableau.from_named_gate(name)
    if name in _COSTS and name.removesuffix("_DAG") not in lacking:
        return ((name, tuple(range(len(wanted)))),)
    found = _words(len(wanted), lacking).get(_unsigned(wanted))
    if found is None:
        return None
    word, given = found
    paulis = given.inverse().then(wanted).to_pauli_string()
    return (*word, *(("IXYZ"[paulis[qubit]], (qubit,)) for qubit in paulis.pauli_indices()))


class _Lowerer:
    """A _Lowerer turns the statement of one line into operations, or refuses it."""

    def __init__(self, code: BlockCode, statement: Statement, label: str) -> None:
        self.code, self.statement, self.line = code, statement, statement.line
        self.place = f"{label}, line {statement.line}"

    def _refusal(self, lacked: str) -> NotApplicable:
        name = self.statement.name
        need = "" if name == lacked else f", which this {name} needs"
        return NotApplicable(
            f"{self.place}: {self.code.group.name} has no transversal {lacked} that acts alike on each logical "
            f"qubit{need}: {self.code.lacking[lacked]}. Write the circuit with CX, R, RX, M and MX, or use a code such "
            "as hamming:4."
        )

    def _unitary(self, name: str, qubits: tuple[int, ...]) -> Iterator[Operation]:
        """Yields a gate on one qubit or two, and then the correction of their blocks if it needs one."""
        word = _decomposed(name, frozenset(self.code.lacking))
        if word is None:
            needs = [part.removesuffix("_DAG") for part, _ in _decomposed(name, frozenset()) or ()]
            raise self._refusal(next(part for part in needs if part in self.code.lacking))
        for part, places in word:
            targets = tuple(qubits[place] for place in places)
            yield (
                Operation(part, self.line, targets) if part in _COSTS else Operation("PAULI", self.line, targets, part)
            )
        if name not in ("X", "Y", "Z", "SWAP"):
            yield from (Operation("I", self.line, (qubit,)) for qubit in qubits)

    def _in_basis(self, name: str, qubit: int, basis: str, is_inverted: bool = False) -> Operation:
        if basis == "Y" and "S" in self.code.lacking:
            raise self._refusal("S")
        return Operation(name, self.line, (qubit,), basis, is_inverted=is_inverted)

    def _product(self, gate: Gate) -> Iterator[Operation]:
        """Yields the measurement of a product or the rotation about it, which is gathered on one of its qubits."""
        product = stim.PauliString("*".join(f"{x}{qubit}" for x, qubit in zip(gate.paulis, gate.qubits, strict=True)))
        is_negative = gate.inverted != (product.sign == -1)
        factors = sorted(("IXYZ"[product[qubit]], qubit) for qubit in product.pauli_indices())
        if not factors:
            yield from [Operation("MPAD", self.line, is_inverted=is_negative)] * gate.results
            return
        (letter, pivot), *others = factors
        gathering = [(f"{other}C{'X' if letter == 'Z' else 'Z'}", (qubit, pivot)) for other, qubit in others]
        for name, pair in gathering:
            yield from self._unitary(name, pair)
        if gate.results:
            yield self._in_basis("M", pivot, letter, is_negative)
        else:
            is_inverse = (gate.name == "SPP_DAG") != is_negative
            yield from self._unitary(_ROOTS[letter] + "_DAG" * is_inverse, (pivot,))
        for name, pair in reversed(gathering):
            yield from self._unitary(name, pair)

    def _group(self, group: str) -> Iterator[Operation]:
        """Yields the operations of one target, pair or product."""
        name, qubits = self.statement.name, tuple(map(int, QUBIT.findall(group)))
        if name == "MPAD":
            yield Operation(name, self.line, is_inverted=group == "1")
        elif "[" in group:
            # Between two bits, a gate does nothing.
            letter = name[-1] if group[0] in "rs" or name == "CZ" else name[0]
            sweep_bit = "".join(re.findall(r"sweep\[\d+\]", group))
            lookbacks = tuple(map(int, RECORD.findall(group)))
            yield from [Operation("PAULI", self.line, qubits, letter, lookbacks, sweep_bit)] * len(qubits)
        elif (gate := gate_of(self.statement, group)) and gate.name in ("MPP", *ROTATIONS):
            yield from self._product(gate)
        elif name in MEASUREMENTS or name in RESETS:
            if name in MEASUREMENTS:
                yield self._in_basis("M", qubits[0], MEASUREMENTS[name], "!" in group)
            if name in RESETS:
                yield self._in_basis("R", qubits[0], RESETS[name])
        else:
            yield from self._unitary(name, qubits)

    def operations(self) -> Iterator[Operation]:
        """Yields all operations of the statement. Noise and the places of qubits have none."""
        name, arguments, groups = self.statement[:3]
        targets = " ".join(groups)
        if name == "SHIFT_COORDS" and any(arguments[3:4]):
            raise InputError(
                f"{self.place}: this shift of the fourth coordinate would mark the detectors of every correction. "
                "Give each marked DETECTOR its own fourth coordinate."
            )
        if name in HERALDED:
            raise InputError(
                f"{self.place}: a logical qubit has no heralded channel. Remove it, and run the encoded circuit with "
                "--erasure."
            )
        if name in ("DETECTOR", "OBSERVABLE_INCLUDE", "SHIFT_COORDS", "TICK"):
            qubits, letters = tuple(map(int, QUBIT.findall(targets))), "".join(re.findall("[XYZ]", targets))
            lookbacks = tuple(map(int, RECORD.findall(targets)))
            is_marked = name == "DETECTOR" and any(arguments[3:4])
            yield Operation(name, self.line, qubits, letters, lookbacks, arguments=arguments, is_marked=is_marked)
        elif name not in (*CHANNELS, "QUBIT_COORDS"):
            for group in groups:
                yield from self._group(group)


def _lowered(items: Sequence[Item], code: BlockCode, label: str) -> list[Lowered]:
    lowered: list[Lowered] = []
    for item in items:
        if isinstance(item, Statement):
            lowered += _Lowerer(code, item, label).operations()
        elif body := _lowered(item.body, code, label):
            lowered.append(Loop(item.times, body, item.line))
    return lowered


def _marked(items: Sequence[Lowered], used: frozenset[int], label: str) -> tuple[list[Lowered], frozenset[int]]:
    """Marks the readouts that a marked detector uses, going backwards.

    `used` has the lookbacks of such results from the end of the items. Those from their start are returned.
    """
    backwards: list[Lowered] = []
    for item in reversed(items):
        if isinstance(item, Loop):
            for left in range(item.times, 0, -1):
                body, earlier = _marked(item.body, used, label)
                if earlier == used:
                    backwards.append(Loop(left, body, item.line))
                    break
                if item.times - left == _MOST_PEELED:
                    raise InputError(
                        f"{label}, line {item.line}: a marked DETECTOR looks back past the limit of {_MOST_PEELED:,} "
                        "passes of this loop. Move it to just after its results."
                    )
                backwards += reversed(body)
                used = earlier
        elif item.has_result:
            backwards.append(item._replace(is_marked=1 in used))
            used = frozenset(lookback - 1 for lookback in used if lookback > 1)
        else:
            backwards.append(item)
            used |= frozenset(item.lookbacks if item.is_marked else ())
    return backwards[::-1], used


def lower(items: Sequence[Item], code: BlockCode, label: str) -> list[Lowered]:
    """Returns the circuit as operations on blocks of this code, or refuses a gate that the code lacks by its line."""
    if noisy := next((s for s in as_written(items) if s.name in CHANNELS or s.is_noisy), None):
        note(
            f"{label}, line {noisy.line}: the noise of a logical circuit is left out, here and on any later line. The "
            "encoded circuit gets its noise where it is run, from --noise."
        )
    if placed := next((s for s in as_written(items) if s.name == "QUBIT_COORDS"), None):
        note(f"{label}, line {placed.line}: blocks have no places, so each QUBIT_COORDS is left out.")
    return _marked(_lowered(items, code, label), frozenset(), label)[0]

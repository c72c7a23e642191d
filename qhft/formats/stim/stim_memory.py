"""This module finds the round of a memory experiment.

It proves that all else is the start, the readout or copies of the round.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from qhft.circuits.circuit import MEASUREMENTS, RESETS, Gate
from qhft.circuits.statements import Loop, as_written
from qhft.circuits.written_circuit import TICK
from qhft.errors import InputError
from qhft.formats.stim.gate_tree import GateItem, GateTree, check_size, flattened, size
from qhft.formats.stim.stim_parser import place_of


class Memory(NamedTuple):
    """A Memory is the gates of a memory experiment's round, and those before and after the loops that repeat it."""

    before: list[Gate]
    round: list[Gate]
    after: list[Gate]
    place: str  # where the REPEAT block opens


def _acts(gate: Gate) -> bool:
    return bool(gate.qubits) and gate.acts


def _used(gates: Iterable[Gate]) -> set[int]:
    return {qubit for gate in gates if _acts(gate) for qubit in gate.qubits}


def _collapsed(gates: Iterable[Gate]) -> set[int]:
    """Returns the qubits that are reset or measured singly."""
    return {gate.qubits[0] for gate in gates if len(gate.qubits) == 1 and (gate.results or gate.name in RESETS)}


def _shape(items: Sequence[GateItem]) -> list[object]:
    """Returns what two blocks have in common if they differ only in their lines and tags."""
    return [(item.times, _shape(item.body)) if isinstance(item, Loop) else _bare(item) for item in items]


def _bare(gate: Gate) -> Gate:
    """Returns a gate without its place and its instant tag, for comparison."""
    return gate._replace(place="", has_instant_tag=False)


def find(tree: GateTree) -> Memory | None:
    """Returns the parts of a memory experiment, or None if the text is none, so that all of it is the round."""
    items = tree.items
    loops = [item for item in items if isinstance(item, Loop) and any(g.results for g in as_written(item.body))]
    if not loops:
        return None
    loop = max(reversed(loops), key=lambda loop: size(loop.body))
    body = flattened(loop.body, tree.label)
    ancillas = _collapsed(body)
    data = _used(body) - ancillas
    if not data:
        return None

    parts, passes = _around(tree, loop)
    memory = Memory(parts[0], body, parts[-1], place_of(tree.label, loop.line))
    outside = memory.before + memory.after
    is_experiment = bool(data & _collapsed(outside))
    is_experiment |= tree.has_observable and any(gate.name == "MPP" for gate in outside)
    if not is_experiment:
        # Nothing prepares or reads the data, so a gate beside the loop is a part of the round.
        parts[0] = _without_preparation(memory.before, body, ancillas)
        is_repeated = passes > 1 or any(gate.results for gate in outside)
        return memory if is_repeated and all(_is_copies(part, body) for part in parts) else None

    strays = [next(g for g in part if g.name != TICK.name) for part in parts[1:-1] if not _is_copies(part, body)]
    strays += _strays(memory, data, ancillas)
    if not strays:
        return memory
    whole = list(as_written(items))
    if _used(gate for gate in whole if gate.name != "MPP" or data.isdisjoint(gate.qubits)) - _collapsed(whole):
        return None  # it has data of its own, and what looked like the loop's data is an ancilla
    raise InputError(
        f"{strays[0].place}: this gate is outside the REPEAT block ({memory.place}), and is neither the memory's "
        "start, its readout nor in a copy of that block. So it is unclear which is the round. Give one round alone."
    )


def _around(tree: GateTree, loop: Loop[Gate]) -> tuple[list[list[Gate]], int]:
    """Returns the gates before, between and after the loops that have this one's body, and how often those run."""
    shape = _shape(loop.body)
    parts: list[list[GateItem]] = [[]]
    passes = 0
    for item in tree.items:
        if isinstance(item, Loop) and _shape(item.body) == shape:
            parts.append([])
            passes += item.times
        else:
            parts[-1].append(item)
    check_size([item for part in parts for item in part], tree.label)
    return [flattened(part, tree.label) for part in parts], passes


def _without_preparation(before: list[Gate], body: list[Gate], ancillas: set[int]) -> list[Gate]:
    """Returns the gates before the loop without the resets of ancillas, and their noise, that precede any copy."""
    before = [gate for gate in before if gate.name != TICK.name]
    extra = len(before) % sum(gate.name != TICK.name for gate in body)
    is_preparation = all(
        ancillas.issuperset(gate.qubits) and (gate.is_channel or (gate.name in RESETS and not gate.results))
        for gate in before[:extra]
    )
    return before[extra:] if is_preparation else before


def _is_copies(gates: list[Gate], body: list[Gate]) -> bool:
    """Returns whether these gates are the round some number of times, with the same noise."""
    given = [_bare(gate) for gate in gates if gate.name != TICK.name]
    if not given:
        return True
    once = [_bare(gate) for gate in body if gate.name != TICK.name]
    return given == once * (len(given) // len(once))


def _strays(memory: Memory, data: set[int], ancillas: set[int]) -> list[Gate]:
    """Returns the gates outside the loop that no copy of the round holds, and that no start or readout would.

    A start or readout may do anything to the data and to reference qubits. What it may not do is to couple them to an
    ancilla, since that is syndrome measurement.
    """
    start = _beyond_copies(_split(memory.before)[::-1], _split(memory.round)[::-1])[::-1]
    readout = _beyond_copies(_split(memory.after), _split(memory.round))
    joint = [gate for gate in start + readout if len(gate.qubits) > 1]
    measured = {gate.qubits[0] for gate in start + readout if gate.name in MEASUREMENTS} - data
    references = _used(joint) - data - ancillas
    # There is at most one reference for each logical qubit. Any more are the data of a larger round.
    foreign = ancillas | (references if len(references) >= len(data) else set())
    return [
        gate
        for gate in joint
        if not foreign.isdisjoint(gate.qubits) or (gate.name != "MPP" and not measured.isdisjoint(gate.qubits))
    ]


def _split(gates: list[Gate]) -> list[Gate]:
    """Returns the gates that act, without noise, and with each MR as a measurement and a reset."""
    split = []
    for gate in filter(_acts, gates):
        if gate.results and gate.name in RESETS:
            basis = gate.name.removeprefix("MR")
            split += [gate._replace(name=f"M{basis}", noise=()), Gate(f"R{basis}", gate.qubits, place=gate.place)]
        else:
            split.append(gate._replace(noise=()))
    return split


def _by_qubit(gates: list[Gate]) -> dict[int, list[Gate]]:
    """Returns the gates on each qubit.

    Two circuits that agree in this differ only in the order of gates that share no qubit.
    """
    wires = defaultdict(list)
    for gate in map(_bare, gates):
        for qubit in gate.qubits:
            wires[qubit].append(gate)
    return wires


def _beyond_copies(gates: list[Gate], body: list[Gate]) -> list[Gate]:
    """Returns what is left of the gates once the copies of the round at their front are taken away.

    The outermost copy may lack the one-qubit gates and resets at its far end, which merge with a start or readout.
    """
    wires, whole = _by_qubit(gates), _by_qubit(body)
    trimmed = {qubit: wire.copy() for qubit, wire in whole.items()}
    for wire in trimmed.values():
        while wire and len(wire[-1].qubits) == 1 and not wire[-1].results:
            wire.pop()
    taken: dict[int, int] = defaultdict(int)

    def take(copy: dict[int, list[Gate]]) -> bool:
        """Takes one copy off the front of the wires, and returns whether it was there."""
        if any(wires[qubit][taken[qubit] : taken[qubit] + len(wire)] != wire for qubit, wire in copy.items()):
            return False
        for qubit, wire in copy.items():
            taken[qubit] += len(wire)
        return True

    while take(whole):
        pass
    take(trimmed)
    left = []
    for gate in gates:
        if taken[gate.qubits[0]] <= 0:
            left.append(gate)
        for qubit in gate.qubits:
            taken[qubit] -= 1
    return left


def starts(memory: Memory) -> tuple[tuple[int, str], ...]:
    """Returns the ancillas that each pass leaves in the X or Y basis for the next, each with that basis.

    It refuses an ancilla that no reset parts from the next pass.
    """
    first: dict[int, Gate] = {}
    last: dict[int, Gate] = {}
    for gate in filter(_acts, memory.round):
        for qubit in gate.qubits:
            first.setdefault(qubit, gate)
            last[qubit] = gate
    for qubit in sorted(gate.qubits[0] for gate in memory.round if gate.name in RESETS or gate.name in MEASUREMENTS):
        opens_with_reset = first[qubit].name in RESETS and not first[qubit].results
        if not opens_with_reset and last[qubit].name not in RESETS:
            raise InputError(
                f"{last[qubit].place}: ancilla {qubit} is not reset after this gate, nor before its first gate in the "
                "REPEAT block, so it carries its state into the next round. In qhft only the data does that. Start "
                "the block with its reset, or end the block with one, such as MR."
            )
    return tuple((qubit, RESETS[gate.name]) for qubit, gate in last.items() if RESETS.get(gate.name, "Z") != "Z")

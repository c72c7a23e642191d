"""The notation for the faults of a protocol, such as `c2.m3.g5:X10*Za` or `round.g12:Xq3`, is read and written here.

`qhft inject --help` has the grammar. A built-in scheme names its blocks by counting measurements as they run, and
`.g5` is the fifth gate on the data. A user's protocol has its own names for blocks and its own numbers for qubits, and
there `.g5` is the block's fifth gate of any kind.
"""

import re
from typing import NamedTuple

import numpy as np

from qhft.circuits.circuit import Circuit, Gate
from qhft.codes import pauli
from qhft.errors import InputError, suggestion
from qhft.faults.effects import FLIPPED, KINDS, Effects
from qhft.models.fault_listing import NamedFault
from qhft.protocols.protocol import Block, Protocol

_NUMBER = r"[1-9][0-9]{0,8}"
_WHAT = re.compile(r"flip(-(a|f|v|[cfv][0-9]+))?|[xyz](a|d|f|v|[cfqv]?[0-9]+)(\*[xyz](a|d|f|v|[cfqv]?[0-9]+))*")


class Fault(NamedTuple):
    """This is a fault as the user wrote it, taken apart but not yet looked up in its block."""

    text: str
    cycle: int
    step: str  # the name of its block
    attempt: int  # the try of the block's preparation
    moment: tuple[str, int] | None  # ("g", gate) or ("t", time step)
    what: str  # a product of Paulis or a flip, in lower case


class Strike(NamedTuple):
    """A strike is a fault within a block: some Paulis after so many of its gates, or the flip of one of its results."""

    is_early: bool  # in the preparation
    gates: int
    paulis: list[tuple[str, int]]
    flip: int | None = None


class StepNames:
    """This class names the blocks of a cycle, which have to be given to it in the order in which they run."""

    def __init__(self, protocol: Protocol) -> None:
        self.is_counted = bool(protocol.rounds)
        self.counts = {"m": 0, "h": 0}  # of the measurements, and of the layers of H

    def next(self, block: Block) -> str:
        if not self.is_counted or not block.circuit.gates:
            return block.name
        letter = "m" if block.bits else "h"
        self.counts[letter] += 1
        return f"{letter}{self.counts[letter]}"


def parse(text: str, protocol: Protocol) -> Fault:
    """Reads a fault of this protocol, or raises an `InputError` that shows how to write one."""
    where, _, what = text.replace(" ", "").partition(":")
    names = [block.name for block in protocol.blocks]
    steps = f"input|[hm]{_NUMBER}" if protocol.rounds else "|".join(map(re.escape, names))
    pattern = rf"(?:c({_NUMBER})\.)??({steps})(?:\.try({_NUMBER}))?(?:\.([gt])({_NUMBER}|0))?"
    place = re.fullmatch(pattern, where.lower() if protocol.rounds else where)
    if place is None or not _WHAT.fullmatch(what.lower()):
        example = names[1] if len(names) > 1 else names[0]
        like = (
            "m2.g1:Xd, m2.g1:Xd*Za or m2:flip"
            if protocol.rounds
            else f"{example}.g7:Xq{protocol.data[0]} or {example}.g9:flip"
        )
        close = "" if place or protocol.rounds else suggestion(where.partition(".")[0], names)
        raise InputError(
            f"Cannot read the fault {text!r}.{close} Write it like input:X3, {like}; "
            "`qhft inject --list` shows the places."
        )
    moment = (place[4], int(place[5])) if place[4] else None
    return Fault(text, int(place[1] or 1), place[2], int(place[3] or 1), moment, what.lower())


def data_gates(circuit: Circuit) -> list[tuple[int, int, int]]:
    """Returns the layer, the ancilla and the data qubit of each gate of a gadget that touches the data."""
    pairs = (
        (index, *pair) for index, layer in enumerate(circuit.layers) for gate in layer.gates for pair in gate.pairs
    )
    return [(index, max(pair), min(pair)) for index, *pair in pairs if min(pair) < circuit.n]


def resolve(fault: Fault, protocol: Protocol, block: Block) -> Strike:
    """Looks a fault up in its block, or raises an `InputError` if the block has no such gate, qubit or result."""
    circuit = block.circuit
    qubits = {protocol.qubit_name(circuit, qubit): qubit for qubit in range(circuit.width)}
    qubits |= {str(qubit + 1): qubit for qubit in range(circuit.n)}
    gates = len(circuit.gates)
    if fault.moment:
        unit, number = fault.moment
        timed = [index for index, layer in enumerate(circuit.layers) if layer.kind != "instant"]
        if unit == "t":
            what, least, most = "time steps", 1, len(timed)
        else:
            what, least, most = ("data gates", 1, len(data_gates(circuit))) if protocol.rounds else ("gates", 0, gates)
        if not least <= number <= most:
            raise InputError(f"{fault.text}: {fault.step} has {most} {what}. See --list.")
        if unit == "g" and protocol.rounds:
            layer, qubits["a"], qubits["d"] = data_gates(circuit)[number - 1]
            gates = circuit.gates_before(layer + 1)
        else:
            gates = number if unit == "g" else circuit.gates_before(timed[number - 1] + 1)
    if fault.what.startswith("flip"):
        measured = [
            (count, qubit) for count, gate in enumerate(circuit.gates, 1) for qubit in gate.qubits[: gate.results]
        ]
        if "-" in fault.what:
            wanted = [i for i, (_, qubit) in enumerate(measured) if qubit == qubits.get(fault.what[5:])]
        elif protocol.rounds:
            wanted = [bit.results[0] for bit in block.bits]
        else:
            wanted = [i for i, (count, _) in enumerate(measured) if count == gates]
        if not wanted:
            raise InputError(f"{fault.text}: {fault.step} has no such result to flip. See --list.")
        return Strike(wanted[0] < circuit.early_results, gates, [], wanted[0])
    factors = [(factor[0].upper(), factor[1:]) for factor in fault.what.split("*")]
    if unknown := [name for _, name in factors if name not in qubits]:
        more = "`d` needs a gate such as .g1" if protocol.rounds else "q7 is qubit 7 of the circuit"
        raise InputError(
            f"{fault.text}: there is no qubit {unknown[0]!r} at that place. Data qubits are 1 to {circuit.n}, "
            f"{more}, and --list shows the ancillas."
        )
    is_early = bool(circuit.preparation) and gates <= circuit.gates_before(circuit.preparation)
    return Strike(is_early, gates, [(letter, qubits[name]) for letter, name in factors])


def plainest(effects: Effects, effect: int) -> np.void:
    """Returns the entry of `Effects.faults` that best explains this effect.

    A gate's own fault says more than a resting qubit's, and a fault on one qubit says more than one on two.
    """
    entries = effects.faults[effects.effect_of == effect]
    entry: np.void = entries[np.lexsort((entries["pauli"] * entries["pauli2"] > 0, entries["kind"]))[0]]
    return entry


def _factors(entry: np.void) -> list[tuple[str, int]]:
    """Returns the letter and the qubit of each Pauli of a fault."""
    found = ((int(entry[f"pauli{i}"]), int(entry[f"qubit{i}"])) for i in ("2", ""))
    return [(pauli.LETTERS[letter - 1], qubit) for letter, qubit in found if letter]


def write(cycle: int, step: str, protocol: Protocol, circuit: Circuit, entry: np.void) -> str:
    """Writes an entry of `Effects.faults` in the form that `parse` reads."""
    place = f"c{cycle}.{step}" if cycle > 1 else step
    if not protocol.rounds and circuit.gates:
        place += f".g{entry['gate']}"
    if entry["pauli"] == FLIPPED:
        is_named = protocol.rounds and entry["qubit"] >= circuit.n
        return f"{place}:flip" + (f"-{protocol.qubit_name(circuit, entry['qubit'])}" if is_named else "")
    factors = _factors(entry)
    if protocol.rounds and circuit.gates and len(circuit.layers) > 1:
        gates = enumerate(data_gates(circuit), 1)
        gate = next((g for g, (layer, *pair) in gates if layer == entry["layer"] and factors[0][1] in pair), None)
        place += f".g{gate}" if gate else f".t{entry['layer'] + 1}"
    return f"{place}:" + "*".join(f"{letter}{protocol.qubit_name(circuit, qubit)}" for letter, qubit in factors)


def gate_in_words(protocol: Protocol, circuit: Circuit, gate: Gate) -> str:
    """Returns a gate as the user's file has it, with its line."""
    own = gate._replace(qubits=tuple(int(protocol.qubit_name(circuit, qubit)[1:]) for qubit in gate.qubits))
    return f"{own.text()} ({gate.place})" if gate.place else own.text()


def in_words(protocol: Protocol, block: Block, entry: np.void) -> str:
    """Describes an entry of `Effects.faults` by the gates and qubits of a user's protocol."""
    circuit, gates = block.circuit, block.circuit.gates[: entry["gate"]]
    if entry["pauli"] == FLIPPED:
        return f"a flipped result of {gate_in_words(protocol, circuit, gates[-1])}"
    factors = _factors(entry)[::-1]
    what = " and ".join(f"{letter} on qubit {protocol.qubit_name(circuit, qubit)[1:]}" for letter, qubit in factors)
    if KINDS[entry["kind"]] == "input":
        return f"the input error {what}"
    last = next((gate for gate in reversed(gates) if factors[0][1] in gate.qubits), None)
    if last is None:
        return f"{what} at the start of block {block.name}"
    return f"{what} after {gate_in_words(protocol, circuit, last)}"


def named(cycle: int, step: str, protocol: Protocol, block: Block, entry: np.void) -> NamedFault:
    """Names an entry of `Effects.faults`. Only a user's protocol has gates and lines by which to say it in words."""
    words = "" if protocol.rounds else in_words(protocol, block, entry)
    return NamedFault(write(cycle, step, protocol, block.circuit, entry), words)

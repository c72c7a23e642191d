"""How a fault is written, such as `c2.m3.g5:X10*Za`. docs/circuits.md has the grammar."""

import re
from typing import NamedTuple

import numpy as np

from qhft.codes import pauli
from qhft.errors import InputError
from qhft.faults.effects import FLIPPED
from qhft.protocols.layers import Segment

_NUMBER = r"([1-9][0-9]{0,8})"
_PLACE = re.compile(rf"(?:c{_NUMBER}\.)?(input|h{_NUMBER}|m{_NUMBER})(?:\.try{_NUMBER})?(?:\.([gt]){_NUMBER})?")
_WHAT = re.compile(r"flip(-(a|f|v|c[0-9]+))?|[xyz](a|d|f|v|c?[0-9]+)(\*[xyz](a|d|f|v|c?[0-9]+))*")


class Fault(NamedTuple):
    text: str
    cycle: int
    step: str  # input, h1, m3, ...
    attempt: int
    moment: tuple[str, int] | None  # ("g", data gate) or ("t", time step)
    what: str


class StepNames:
    """Names the steps of a cycle in the order that they run."""

    def __init__(self) -> None:
        self.counts = {"m": 0, "h": 0}

    def next(self, segment: Segment) -> str:
        if not segment.gates:
            return "input"
        letter = "m" if segment.outcome else "h"
        self.counts[letter] += 1
        return f"{letter}{self.counts[letter]}"


def parse(text: str) -> Fault:
    where, _, what = text.replace(" ", "").lower().partition(":")
    place = _PLACE.fullmatch(where)
    if place is None or not _WHAT.fullmatch(what):
        raise InputError(
            f"Cannot read the fault {text!r}. Write it like input:X3, m2.g1:Xd, m2.g1:Xd*Za or m2:flip; "
            "`qhft inject --list` shows the places."
        )
    moment = (place[6], int(place[7])) if place[6] else None
    return Fault(text, int(place[1] or 1), place[2], int(place[5] or 1), moment, what)


def resolve(fault: Fault, segment: Segment) -> tuple[int, list[tuple[str, int]]]:
    """The layer after which the fault strikes, and its (letter, qubit) factors. The letter F is a flip."""
    qubits = {segment.qubit_name(qubit): qubit for qubit in range(segment.width)}
    layer, gates = len(segment.layers) - 1, segment.data_gates()
    if fault.moment:
        unit, number = fault.moment
        most = len(gates) if unit == "g" else len(segment.layers)
        if number > most:
            raise InputError(
                f"{fault.text}: {fault.step} has {most} {'data gates' if unit == 'g' else 'time steps'}. See --list."
            )
        layer = number - 1
        if unit == "g":
            layer, qubits["a"], qubits["d"] = gates[number - 1]
    if fault.what.startswith("flip"):
        results = [
            (index, qubit)
            for index, step in enumerate(segment.layers)
            for gate in step.gates
            for qubit in gate.qubits[: gate.results]
        ]
        wanted = (
            [r for r in results if r[1] == qubits.get(fault.what[5:])]
            if "-" in fault.what
            else [results[i] for i in segment.outcome]
        )
        if not wanted:
            raise InputError(f"{fault.text}: {fault.step} has no such result to flip. See --list.")
        return wanted[0][0], [("F", wanted[0][1])]
    factors = [(factor[0].upper(), factor[1:]) for factor in fault.what.split("*")]
    if unknown := [name for _, name in factors if name not in qubits]:
        raise InputError(
            f"{fault.text}: there is no qubit {unknown[0]!r} at that place. Data qubits are 1 to {segment.n}, "
            "`d` needs a gate such as .g1, and --list shows the ancillas."
        )
    return layer, [(letter, qubits[name]) for letter, name in factors]


def write(cycle: int, step: str, segment: Segment, entry: np.void) -> str:
    """An entry of `Effects.faults` in the form that `parse` reads."""
    place = f"c{cycle}.{step}" if cycle > 1 else step
    qubit = int(entry["qubit"])
    if entry["pauli"] == FLIPPED:
        return f"{place}:flip" + (f"-{segment.qubit_name(qubit)}" if qubit >= segment.n else "")
    factors = [(int(entry[f"pauli{i}"]), int(entry[f"qubit{i}"])) for i in ("2", "") if entry[f"pauli{i}"]]
    if len(segment.layers) > 1:
        gates = enumerate(segment.data_gates(), 1)
        gate = next((g for g, (layer, *pair) in gates if layer == entry["layer"] and factors[0][1] in pair), None)
        place += f".g{gate}" if gate else f".t{entry['layer'] + 1}"
    return f"{place}:" + "*".join(f"{pauli.LETTERS[letter - 1]}{segment.qubit_name(q)}" for letter, q in factors)

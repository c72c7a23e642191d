"""A written channel may reach past its block: onto a qubit that the block lacks, or into an ancilla's next round.

This module cuts such a channel down, or moves it to the start of the block.
"""

from collections.abc import Container
from typing import NamedTuple

from qhft.circuits.circuit import RESETS, Gate


class Carried(NamedTuple):
    """Carried is the noise that one run of a block leaves on its ancillas for the next."""

    channels: list[Gate]  # the channels that strike the start of the block
    straddling: str  # the place of a channel that reaches past the block and cannot be moved, if there is one


def _marginal(channel: Gate, side: int) -> Gate:
    """Returns what a channel on a pair does to its first qubit (`side` 0) or its second (1)."""
    qubits = (channel.qubits[side],)
    if channel.name == "DEPOLARIZE2":
        return channel._replace(name="DEPOLARIZE1", qubits=qubits, noise=(channel.noise[0] * 12 / 15,))
    by_letter = [0.0] * 4
    for code, probability in enumerate(channel.noise, 1):
        by_letter[divmod(code, 4)[side]] += probability
    return channel._replace(name="PAULI_CHANNEL_1", qubits=qubits, noise=tuple(by_letter[1:]))


def restricted(channel: Gate, qubits: Container[int]) -> Gate:
    """Returns the marginal of a channel on a pair if just one of the pair is among these qubits.

    Any other channel is returned as it is.
    """
    sides = [side for side, qubit in enumerate(channel.qubits) if qubit in qubits]
    return _marginal(channel, sides[0]) if 0 < len(sides) < len(channel.qubits) else channel


def take_trailing_noise(steps: list[list[Gate]], fresh: set[int], awaited: set[int], ancillas: set[int]) -> Carried:
    """Removes from `steps` the channels behind the closing resets of `fresh` ancillas, and returns them.

    They strike the next use of the ancilla, at its start. This block uses the `fresh` ancillas without resetting them
    first, and some block does so with the `awaited` ones.
    """
    if not awaited:
        return Carried([], "")
    gates = [(number, gate) for number, step in enumerate(steps) for gate in step]
    last_use = {qubit: index for index, (_, gate) in enumerate(gates) if gate.acts for qubit in gate.qubits}
    closed = {qubit for qubit in awaited & last_use.keys() if gates[last_use[qubit]][1].name in RESETS}

    moved: dict[tuple[int, int], Gate] = {}
    straddling = ""
    for step in steps:
        step.clear()
    for index, (number, gate) in enumerate(gates):
        done = [qubit for qubit in gate.qubits if qubit in ancillas and last_use.get(qubit, -1) < index]
        carried = [qubit for qubit in done if qubit in closed]
        if not gate.is_channel or not carried:
            steps[number].append(gate)
            continue
        in_use = [qubit for qubit in gate.qubits if qubit not in done]
        strikes_now = bool(in_use) and sum(restricted(gate, in_use).noise) > 0
        if strikes_now or not fresh.issuperset(carried):
            steps[number].append(gate)
            if sum(restricted(gate, carried).noise):
                straddling = gate.place
        else:
            moved[last_use[carried[0]], index] = restricted(gate, carried)
    # Their order changes no rate, but it is a part of a point's identity in a counts file.
    return Carried([moved[key] for key in sorted(moved, reverse=True)], straddling)

"""This module says what each of Stim's instructions means to qhft: some gates, nothing at all, or a refusal."""

import re
from collections.abc import Sequence

import stim

from qhft.circuits.circuit import CHANNELS, CONTROLLED_BY_SECOND, PAIR_MEASUREMENTS, SPECIAL_CHANNELS, Gate
from qhft.circuits.statements import IDENTITY_CHANNELS, RELAX, Statement
from qhft.circuits.written_circuit import TICK
from qhft.errors import InputError, note, suggestion

NAMES = {alias for gate in stim.gate_data().values() for alias in gate.aliases}
# Stim gives these no effect on any qubit or result.
WITHOUT_EFFECT = ("DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS", *IDENTITY_CHANNELS)
# A SWEEP is a Pauli that a sweep bit controls. Like MPAD, it may be in a memory's start or readout, and in no round.
SWEEP = "SWEEP"

_UNITARY = {name for name, gate in stim.gate_data().items() if gate.is_unitary}
_ON_ONE_QUBIT = ("R", "RX", "RY", "M", "MX", "MY", "MR", "MRX", "MRY")
_NAMED_ROOTS = {"X": "SQRT_X", "Y": "SQRT_Y", "Z": "S", "XX": "SQRT_XX", "YY": "SQRT_YY", "ZZ": "SQRT_ZZ"}
# This is the controlled Pauli that a gate applies to its other qubit, if a bit stands as its first or its second.
_FEEDBACK = ({"CX": "CX", "CY": "CY", "CZ": "CZ"}, CONTROLLED_BY_SECOND)
_NOT_CLIFFORD = re.compile(r"(?i)(T|T_?DA?G|SQRT_S|CC[XZ]|TOFFOLI|C[SHT]|CSWAP)\b|(R_?[XYZ]|U[123]?|P)\(")


def instruction(line: str, place: str) -> stim.CircuitInstruction:
    """Returns one line as Stim's own parser reads it, or refuses it with its `place`."""
    try:
        # Without the newline, an open [ makes Stim's parser read on until memory runs out.
        return stim.Circuit(f"{line}\n")[0]
    except (ValueError, IndexError) as error:
        shown = line[:40].rstrip()
        name = re.split(r"\W", shown)[0]
        if _NOT_CLIFFORD.match(line):
            raise InputError(
                f"{place}: {shown} is not a Clifford gate, so it cannot be simulated. Remove it."
            ) from None
        if name.upper() not in NAMES:
            mend = suggestion(name, [known.lower() for known in NAMES])
            raise InputError(f"{place}: {shown!r} is none of Stim's Clifford gates.{mend} Correct it.") from None
        cause = str(error).splitlines()[0].rstrip(".")[:200]
        if isinstance(error, UnicodeError):
            cause = "It holds a character that is not ASCII"
        raise InputError(f"{place}: cannot read {shown!r} ({cause}). Correct it.") from None


class IdleChannels:
    """IdleChannels notes each kind of `I_ERROR` in one file that qhft gives no meaning, once.

    Other tools may give one to its tag or its arguments.
    """

    def __init__(self) -> None:
        self.noted: set[str] = set()

    def check(self, name: str, tag: str, arguments: Sequence[float], place: str) -> None:
        """Notes an instruction if it is an identity channel of a new kind, with a tag or an argument."""
        kind = f"{name}[{tag[:40]}]" if tag else name
        if Statement(name, tuple(arguments), (), 0, f"[{tag}]").meaning:
            return
        if name in IDENTITY_CHANNELS and (tag or any(arguments)) and kind not in self.noted:
            self.noted.add(kind)
            note(f"{place}: {kind} is not simulated. As in Stim it does nothing, so no result includes that noise.")


def gates_of(op: stim.CircuitInstruction) -> list[Gate]:
    """Returns one gate for each qubit, pair or product. Correlated errors go to `correlated_channel` instead."""
    name, noise = op.name, tuple(op.gate_args_copy())
    if (tagged := f"{name}[{op.tag.lower()}]") in SPECIAL_CHANNELS and len(noise) == 1:
        return [Gate(tagged, (target.value,), noise=noise) for target in op.targets_copy()]
    if name.startswith("HERALDED") or tagged == f"I_ERROR[{RELAX}]":
        raise InputError(
            "a round takes Pauli channels, loss and leakage, but no herald and no return from leakage. Remove this, "
            "and use --erasure or --unseen, or run the whole circuit with --circuit."
        )
    if name in WITHOUT_EFFECT:
        return []
    if name == TICK.name:
        return [TICK]
    if name == "II":
        return [Gate("I", (target.value,)) for target in op.targets_copy()]
    return [_gate(name, noise, targets) for targets in op.target_groups()]


def _gate(name: str, noise: tuple[float, ...], targets: list[stim.GateTarget]) -> Gate:
    """Returns the gate of one target, pair or product of an instruction."""
    if name == "MPAD":
        return Gate(name, ())
    qubits = tuple(target.qubit_value for target in targets)
    if None in qubits:
        return _controlled_by_bit(name, targets)
    if len(set(qubits)) < len(qubits):
        raise InputError(f"this {name} names a qubit twice. Name each once.")
    if name in CHANNELS:
        return Gate(name, qubits, noise=noise)
    if name == "Y_ERROR":
        return Gate("PAULI_CHANNEL_1", qubits, noise=(0.0, noise[0], 0.0))

    inverted = sum(target.is_inverted_result_target for target in targets) % 2 == 1
    if name in PAIR_MEASUREMENTS:
        return Gate("MPP", qubits, PAIR_MEASUREMENTS[name], inverted, noise)
    if name in ("MPP", "SPP", "SPP_DAG"):
        paulis = "".join(target.pauli_type for target in targets)
        if name != "MPP" and paulis in _NAMED_ROOTS:
            is_inverse = (name == "SPP_DAG") != inverted
            return Gate(_NAMED_ROOTS[paulis] + ("_DAG" if is_inverse else ""), qubits)
        return Gate(name, qubits, paulis, inverted, noise)
    if name in _UNITARY or name in _ON_ONE_QUBIT:
        return Gate(name, qubits, inverted=inverted, noise=noise)
    # A later Stim may have more instructions.
    raise InputError(f"qhft does not know what {name} does. Write it with other instructions.")


def _controlled_by_bit(name: str, targets: list[stim.GateTarget]) -> Gate:
    """Returns the gate of a pair of targets of which one is a result or a sweep bit."""
    for side, bit in enumerate(targets):
        other = targets[1 - side]
        if name not in _FEEDBACK[side] or not other.is_qubit_target:
            continue
        if bit.is_sweep_bit_target:
            return Gate(SWEEP, (other.value,))
        if bit.is_measurement_record_target and bit.value < 0:
            return Gate(_FEEDBACK[side][name], (other.value,), feedback=-bit.value)
    raise InputError(f"this {name} acts on something that is not a qubit. Remove it.")


def correlated_channel(chain: Sequence[stim.CircuitInstruction]) -> list[Gate]:
    """Returns an E and the ELSE_CORRELATED_ERRORs after it as one Pauli channel, since they exclude each other.

    The list is empty if they strike no qubit.
    """
    errors = [_factors(op) for op in chain]
    qubits = tuple(dict.fromkeys(qubit for error in errors for qubit in error))
    if len(qubits) > 2:
        raise InputError(
            f"qhft takes Pauli channels on one or two qubits, and this correlated error acts on {len(qubits)}. "
            "Replace it."
        )
    probabilities = [0.0] * 4 ** len(qubits)
    none_so_far = 1.0
    for op, error in zip(chain, errors, strict=True):
        [probability] = op.gate_args_copy()
        index = sum(error.get(qubit, 0) * 4**power for power, qubit in enumerate(reversed(qubits)))
        probabilities[index] += none_so_far * probability
        none_so_far *= 1 - probability
    return [Gate(f"PAULI_CHANNEL_{len(qubits)}", qubits, noise=tuple(probabilities[1:]))] if qubits else []


def _factors(op: stim.CircuitInstruction) -> dict[int, int]:
    """Returns the Pauli of a correlated error on each qubit, as 1, 2 or 3 for X, Y or Z.

    Signs apart, these multiply by XOR.
    """
    factors: dict[int, int] = {}
    for target in op.targets_copy():
        if not target.is_combiner:
            factors[target.value] = factors.get(target.value, 0) ^ "IXYZ".index(target.pauli_type)
    return {qubit: letter for qubit, letter in factors.items() if letter}

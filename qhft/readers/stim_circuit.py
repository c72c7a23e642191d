"""Stim text as a written circuit, with the line of every gate."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import stim

from qhft.errors import InputError, note, suggestion
from qhft.protocols.circuit import CHANNELS, MEASUREMENTS, RESETS, Gate
from qhft.protocols.placing import INSTANT_TAG
from qhft.protocols.written import TICK, WrittenCircuit

MAX_GATES = 200_000
_ANNOTATIONS = ("DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS", "I_ERROR", "II_ERROR")
_PRODUCTS = {"MXX": "XX", "MYY": "YY", "MZZ": "ZZ"}
_NOT_CLIFFORD = re.compile(r"(?i)(T|T_?DA?G|SQRT_S|CC[XZ]|TOFFOLI|C[SHT]|CSWAP)\b|(R_?[XYZ]|U[123]?|P)\(")
_ONLY_IN_CIRCUITS = re.compile(
    r"(?im)^[ \t]*(MPP(\(.*\))?[ \t]+!?[XYZ]\d|(M[RXYZ]*|C[XYZ]|CNOT)(\[.*\])?(\(.*\))?([ \t]+!?\d+)+[ \t]*(#|$))"
)
_NAMES = {alias for gate in stim.gate_data().values() for alias in gate.aliases}
# The controlled Pauli that a gate applies to its other qubit, if a result stands as its first or its second.
_FEEDBACK = ({"CX": "CX", "CY": "CY", "CZ": "CZ"}, {"XCZ": "CX", "YCZ": "CY", "CZ": "CZ"})


class Loop(NamedTuple):
    times: int
    body: "list[Gate | Loop]"
    place: str


def is_stim(text: str) -> bool:
    """Whether some line is a gate that no list of operators would hold, and most lines start with a gate."""
    if not _ONLY_IN_CIRCUITS.search(text):
        return False
    words = re.findall(r"(?m)^[ \t]*(\w+)", text)
    return 2 * sum(word.upper() in _NAMES for word in words) >= len(words)


def _instruction(line: str, place: str) -> stim.CircuitInstruction:
    try:
        # Without the newline, an open [ makes Stim's parser read on until memory runs out.
        return stim.Circuit(f"{line}\n")[0]
    except (ValueError, IndexError) as error:
        name = re.split(r"\W", line)[0]
        if _NOT_CLIFFORD.match(line):
            raise InputError(
                f"{place}: {line[:40]} is not a Clifford gate, so it cannot be simulated. Remove it."
            ) from None
        if name.upper() not in _NAMES:
            mend = suggestion(name, [known.lower() for known in _NAMES])
            raise InputError(f"{place}: {line[:40]!r} is none of Stim's Clifford gates.{mend} Correct it.") from None
        raise InputError(
            f"{place}: cannot read {line[:40]!r} ({str(error).splitlines()[0].rstrip('.')}). Correct it."
        ) from None


def _channel(name: str, noise: tuple[float, ...], targets: list[stim.GateTarget], place: str) -> Gate:
    qubits = tuple(target.value for target in targets)
    if name in CHANNELS:
        return Gate(name, qubits, noise=noise, place=place)
    letters = "Y" if name == "Y_ERROR" else "".join(target.pauli_type for target in targets)
    if name not in ("Y_ERROR", "E") or len(qubits) not in (1, 2) or len(set(qubits)) < len(qubits):
        raise InputError(
            f"{place}: qhft takes Pauli channels on one or two qubits, and this {name} is none. Replace it."
        )
    own = int("".join(str("IXYZ".index(letter)) for letter in letters), 4)
    arguments = tuple(noise[0] * (code == own) for code in range(1, 4 ** len(qubits)))
    return Gate(f"PAULI_CHANNEL_{len(qubits)}", qubits, noise=arguments, place=place)


def _gate(name: str, noise: tuple[float, ...], targets: list[stim.GateTarget], place: str) -> Gate:
    qubits = tuple(target.value for target in targets)
    for side, target in enumerate(targets):
        if target.is_measurement_record_target and name in _FEEDBACK[side] and targets[1 - side].is_qubit_target:
            return Gate(_FEEDBACK[side][name], (qubits[1 - side],), feedback=-target.value, place=place)
    if name == "MPAD" or any(target.qubit_value is None for target in targets):
        raise InputError(f"{place}: this {name} acts on something that is not a qubit. Remove it.")
    if len(set(qubits)) < len(qubits):
        raise InputError(f"{place}: this {name} names a qubit twice. Name each once.")
    paulis = _PRODUCTS.get(name) or "".join(target.pauli_type for target in targets).strip("I")
    inverted = sum(target.is_inverted_result_target for target in targets) % 2 == 1
    return Gate("MPP" if name in _PRODUCTS else name, qubits, paulis, inverted, noise, place=place)


def gates_of(line: str, place: str) -> Iterator[Gate]:
    op = _instruction(line, place)
    data, noise = stim.gate_data(op.name), tuple(op.gate_args_copy())
    if op.name == TICK.name:
        yield TICK
    elif op.name == "II":
        yield from (Gate("I", (target.value,), place=place) for target in op.targets_copy())
    elif op.name not in _ANNOTATIONS:
        is_channel = data.is_noisy_gate and op.name not in (*MEASUREMENTS, *_PRODUCTS, "MPP")
        for targets in op.target_groups():
            gate = (_channel if is_channel else _gate)(op.name, noise, targets, place)
            # The tag is carried in `paulis`, which no reset has, until `written_circuit` sorts the gates.
            yield gate._replace(paulis=INSTANT_TAG) if op.tag == INSTANT_TAG and op.name in ("R", "RX", "RY") else gate


def _parse(text: str, label: str) -> list[Gate | Loop]:
    stack, count = [Loop(1, [], "")], 0
    for number, line in enumerate(text.split("\n"), 1):
        line, place = line.partition("#")[0].strip(), f"{label}, line {number}"
        if opening := re.fullmatch(r"(?i)REPEAT(?:\[.*\])?\s+([1-9]\d{0,18})\s*\{", line):
            if len(stack) > 8:
                raise InputError(f"{place}: REPEAT blocks are nested past the limit of 8. Flatten them.")
            stack.append(Loop(int(opening[1]), [], place))
        elif line == "}" and len(stack) > 1:
            stack[-2].body.append(stack.pop())
        elif "{" in line or "}" in line:
            raise InputError(f"{place}: cannot read {line[:40]!r}. Give `REPEAT N {{` and its `}}` a line each.")
        elif line:
            count += line.count(" ") // 2 + 1
            check_gate_count(count, place)
            stack[-1].body.extend(gates_of(line, place))
    if len(stack) > 1:
        raise InputError(f"{stack[-1].place}: this REPEAT block is never closed. Add its }}.")
    return stack[0].body


def check_gate_count(count: int, place: str) -> None:
    if count > MAX_GATES:
        raise InputError(
            f"{place}: the circuit is past the limit of {MAX_GATES:,} gates and channels. Use a smaller one."
        )


def _flat(items: list[Gate | Loop]) -> list[Gate]:
    gates: list[Gate] = []
    for item in items:
        if isinstance(item, Gate):
            gates.append(item)
        elif body := _flat(item.body):
            check_gate_count(len(gates) + item.times * len(body), item.place)
            gates += body * item.times
    return gates


def written_circuit(gates: list[Gate]) -> WrittenCircuit:
    results = 0
    for gate in gates:
        if gate.feedback > results:
            raise InputError(f"{gate.place}: rec[-{gate.feedback}] is not a result of this circuit. Correct it.")
        results += gate.results
    fresh = tuple(gate._replace(paulis="") for gate in gates if gate.paulis == INSTANT_TAG)
    return WrittenCircuit(tuple(gate for gate in gates if gate.paulis != INSTANT_TAG), fresh)


def read(text: str, label: str, *, is_round: bool) -> WrittenCircuit:
    """If it `is_round`, and a whole memory experiment, the round is the body of its REPEAT block."""
    items = _parse(text, label)
    loops = [(item.place, _flat(item.body)) for item in items if isinstance(item, Loop)] if is_round else []
    loops = [(place, body) for place, body in loops if any(gate.results for gate in body)]
    if not loops:
        return written_circuit(_flat(items))
    place, body = loops[-1]
    if len({tuple(gate._replace(place="") for gate in other) for _, other in loops}) > 1:
        raise InputError(
            f"{place}: the REPEAT blocks differ, so it is unclear which is the round. Give one round alone."
        )
    note(f"{place}: taking the body of this REPEAT block as the round.")
    # Each pass starts with its ancillas as the pass before left them.
    last = {qubit: gate.name for gate in body if not gate.is_channel for qubit in gate.qubits}
    starts = tuple((qubit, RESETS[name]) for qubit, name in last.items() if RESETS.get(name, "Z") != "Z")
    return written_circuit(body)._replace(starts=starts)

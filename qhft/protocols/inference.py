"""This module infers what nobody has to annotate: which qubits are data, and which code the circuits measure."""

from collections.abc import Iterator, Sequence

from qhft.circuits.circuit import MEASUREMENTS, RESETS, Gate
from qhft.circuits.flows import Flows, Reading
from qhft.codes import gf2, pauli
from qhft.codes.operators import Operator, Operators
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError
from qhft.protocols import timing
from qhft.protocols.protocol import Protocol
from qhft.protocols.written_blocks import WrittenBlock

MAX_DATA = 1024
MAX_ANCILLAS = 2048


def listed(texts: Sequence[str], most: int) -> str:
    """Returns the texts with commas between them, and with an ellipsis for any past the first so many."""
    return ", ".join([*texts[:most], "..."] if len(texts) > most else texts)


def all_gates(blocks: Sequence[WrittenBlock]) -> Iterator[Gate]:
    """Yields the gates and channels of these blocks. A circuit that several share counts once."""
    for part in {id(part): part for block in blocks for part in (block.preparation, block.circuit)}.values():
        yield from (*part.fresh, *part.gates)


def split_qubits(
    blocks: Sequence[WrittenBlock], group: StabilizerGroup | None, data: Sequence[int] | None
) -> tuple[list[int], list[int]]:
    """Returns the data qubits and the ancillas, by the user's numbers.

    Unless `data` is given, the data are the qubits that are never reset or measured singly.
    """
    gates = [gate for gate in all_gates(blocks) if gate.acts]
    used = {qubit for gate in gates for qubit in gate.qubits}
    singly = {gate.qubits[0]: gate for gate in gates if gate.name in RESETS or gate.name in MEASUREMENTS}
    if data is None:
        data = sorted(used - singly.keys())
        if group and len(data) < group.n:
            # Data qubits 0 to n - 1 are the usual layout, and tell more about what is wrong.
            data = list(range(group.n)) if data and data[-1] < group.n <= max(used) else data
    if not data:
        raise InputError(
            "It has no data qubits, since every qubit is reset or measured singly. Give one round of syndrome "
            "measurement, or a memory experiment that has its round in a REPEAT block."
        )
    if hit := next((singly[qubit] for qubit in data if qubit in singly), None):
        raise InputError(
            f"{hit.place}: {hit.text()} resets or measures a data qubit, which destroys a logical operator. Remove it."
        )
    ancillas = sorted(used - set(data))
    if len(data) > MAX_DATA or len(ancillas) > MAX_ANCILLAS:
        raise InputError(
            f"It has {len(data):,} data qubits and {len(ancillas):,} ancillas, and the limits are {MAX_DATA:,} and "
            f"{MAX_ANCILLAS:,}. Use a smaller code."
        )
    if group and len(data) != group.n:
        raise InputError(
            f"It has {len(data)} data qubits, and {group.name} has {group.n}. The data are the qubits that are never "
            "reset or measured singly. Give the matching code, or leave the code out."
        )
    _check_ancillas(blocks, set(data), set(ancillas))
    return list(data), ancillas


def _check_ancillas(blocks: Sequence[WrittenBlock], data: set[int], ancillas: set[int]) -> None:
    """Refuses a preparation that touches the data, and an ancilla that would carry its state into another block."""
    unprepared = {qubit: block for block in blocks for qubit in timing.unprepared(block, ancillas)}
    for block in blocks:
        for gate in block.preparation.gates:
            is_resting = gate.name == "I" or (gate.is_channel and len(gate.qubits) == 1)
            if data & set(gate.qubits) and not is_resting:
                raise InputError(
                    f"{gate.place}: a preparation that may run again cannot touch the data. Move the gate."
                )
        gates = (gate for gate in all_gates([block]) if gate.acts)
        last = {qubit: gate for gate in gates for qubit in gate.qubits}
        for qubit, gate in last.items():
            is_awaited_elsewhere = unprepared.get(qubit, block).circuit is not block.circuit
            if is_awaited_elsewhere and gate.name not in (*MEASUREMENTS, "R"):
                raise InputError(
                    f"{gate.place}: ancilla {qubit} is left unmeasured, and block {unprepared[qubit].name!r} uses it "
                    "without a reset. Only the data passes between blocks, so prepare and measure it in one block."
                )


def generated_code(name: str, n: int, readings: list[tuple[Flows, Reading]]) -> StabilizerGroup:
    """Returns the code of the operators that the circuits read, signed so that each first reads 0."""
    span = gf2.Span()
    kept = [(flows, reading) for flows, reading in readings if reading.operator and span.add(reading.operator)]
    names = [pauli.name(reading.operator, n)[:60] for _, reading in kept]
    if len(kept) == n:
        raise InputError(
            f"It measures {n} independent operators on {n} data qubits, so one of them is a logical operator, such as "
            f"the last, {names[-1]} (data qubits from 1). Remove that measurement, or give --code to find it."
        )
    rows = [Operator(r.operator, flows.sign(r), text) for (flows, r), text in zip(kept, names, strict=True)]
    unseen = [e for e, s in enumerate(pauli.outcomes_of_singles([row.pauli for row in rows] or [0], n)) if not s]
    noun = "operator" if len(kept) == 1 else "operators"
    measured = f"{len(kept)} independent {noun} on {n} data qubits"
    if names:
        measured += f" ({listed(names, 4)})"
    try:
        if unseen and pauli.single(unseen[0], n) not in span:
            raise InputError(f"No result sees the error {pauli.single_name(unseen[0])} (data qubits from 1).")
        return StabilizerGroup.from_operators(name, Operators(n, rows), prefer_css=True)
    except InputError as error:
        cause = str(error).removesuffix(" Check for a missing or mistyped row.")
        raise InputError(
            f"It is no whole round of a code of distance 3: it measures {measured}. {cause} Add the missing "
            "generators; with --code, qhft names them. A wrong order of gates can also make a result random."
        ) from None


def row_of(group: StabilizerGroup, operator: int) -> int:
    """Returns the row of the group that is this operator, and refuses an operator outside the group."""
    row = group.span.express(operator)
    if row is None:
        what = "an operator outside the stabilizer group"
        if not group.signature(operator) % 2**group.m:
            what = "a logical operator"
        raise InputError(
            f"It measures {pauli.name(operator, group.n)[:80]} (data qubits from 1), {what} of {group.name}. Remove "
            "that measurement, or check the code and the order of its qubits."
        )
    return row


def check_whole(protocol: Protocol) -> None:
    """Refuses a protocol that does not measure every generator, or whose quiet path misses an error of weight 1."""
    group = protocol.group
    span = gf2.Span(row for block in protocol.blocks for row in block.rows)
    measured = len(span)
    if missing := [pauli.dense(group.element(row))[1:81] for row in group.generator_rows if span.add(row)]:
        raise InputError(
            f"It is no whole round: it measures {measured} of the {group.m} generators of {group.name}. Missing are "
            f"{listed(missing, 8)}. Add their measurements."
        )
    flips = protocol.readings(protocol.quiet_path)
    for error, syndrome in enumerate(group.syndromes):
        if syndrome and not gf2.combine(flips, syndrome):
            raise InputError(
                f"The path that takes no branch misses generators: it never sees the error {pauli.single_name(error)} "
                "(data qubits from 1). Check each block's `next`."
            )

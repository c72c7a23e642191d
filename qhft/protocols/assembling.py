"""This module turns written blocks into a protocol, with every check that a user's circuit has to pass."""

import graphlib
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import stim

from qhft.circuits.circuit import RESETS, Circuit, Gate, to_stim
from qhft.circuits.flows import Flows, Reading
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError, naming, note, suggestion
from qhft.protocols import conditions, inference, timing
from qhft.protocols.compiling import input_block
from qhft.protocols.protocol import END, MAX_CHECKS, WORD, Bit, Block, Branch, Protocol
from qhft.protocols.written_blocks import Kind, WrittenBlock

MAX_BLOCKS = 2048
MAX_VOLUME = 2**28  # gates times qubits
MAX_TOTAL_SIZE = 2_000_000  # gates and channels of all blocks
MAX_RESULT_VOLUME = 2**27  # the results of one block times the targets of its gates
NAME = re.compile(r"\w[\w-]{0,63}")


class _Frames(NamedTuple):
    """_Frames are the gates that the data is under before and after a block."""

    before: tuple[Gate, ...]
    after: tuple[Gate, ...]


def check_total_size(size: int) -> None:
    """Refuses blocks that have so many gates and channels in all, if that is past the limit."""
    if size > MAX_TOTAL_SIZE:
        raise InputError(
            f"The blocks are past the limit of {MAX_TOTAL_SIZE:,} gates and channels in all. Use fewer or smaller ones."
        )


def _check_sizes(blocks: Sequence[WrittenBlock]) -> None:
    """Refuses blocks that are too large, before any table is made of which fault flips which result."""
    check_total_size(sum(len(block.preparation.gates) + len(block.circuit.gates) for block in blocks))
    for block in blocks:
        gates = [gate for gate in inference.all_gates([block]) if not gate.is_channel]
        results = sum(gate.results for gate in gates)
        targets = sum(len(gate.qubits) for gate in gates)
        if results * targets > MAX_RESULT_VOLUME:
            with naming(block.title):
                raise InputError(
                    f"It has {results:,} results and {targets:,} targets of gates, whose product is past the limit of "
                    f"{MAX_RESULT_VOLUME:,}. Use a smaller circuit."
                )


def _timed(blocks: Sequence[WrittenBlock], qubits: Sequence[int], n: int, written_p: float) -> list[Circuit]:
    """Returns the circuit of each block.

    A round that several blocks share is timed once. `qubits` has the user's numbers, with the `n` data qubits first.
    """
    index_of = {qubit: index for index, qubit in enumerate(qubits)}
    keys = [(id(block.preparation), id(block.circuit)) for block in blocks]
    distinct = dict(zip(keys, blocks, strict=True))
    ancillas = set(qubits[n:])
    awaited = {qubit for block in distinct.values() for qubit in timing.unprepared(block, ancillas)}
    circuits = {key: timing.timed(block, index_of, n, written_p, awaited) for key, block in distinct.items()}
    return [circuits[key] for key in keys]


def _gotos(block: WrittenBlock) -> list[str]:
    """Returns the names of the blocks that this one can lead to."""
    names = [branch.goto for branch in block.branches]
    return names if block.next is None else [*names, block.next]


def _ordered(blocks: Sequence[WrittenBlock]) -> list[WrittenBlock]:
    """Returns the blocks that can run, in an order in which all branches lead forwards."""
    if not 0 < len(blocks) <= MAX_BLOCKS:
        raise InputError(f"It has {len(blocks):,} blocks. Give 1 to {MAX_BLOCKS:,}.")
    by_name = {block.name: block for block in blocks}
    sorter = graphlib.TopologicalSorter[str]()
    for block in blocks:
        with naming(block.title):
            if not NAME.fullmatch(block.name):
                raise InputError("A name has up to 64 letters, digits, _ and -. Rename it.")
            if by_name[block.name] is not block:
                raise InputError("Two blocks have this name. Rename one.")
            sorter.add(block.name)
            for goto in _gotos(block):
                if goto not in by_name:
                    raise InputError(
                        f"It leads to the unknown block {goto!r}.{suggestion(goto, by_name)} Correct the name."
                    )
                sorter.add(goto, block.name)
    try:
        names = list(sorter.static_order())
    except graphlib.CycleError as error:
        loop = error.args[1]
        with naming(by_name[loop[0]].title):
            raise InputError(
                f"The blocks loop: {' -> '.join(loop)}. A protocol has no loops, so write out each repeat as a block."
            ) from None
    reached = {blocks[0].name}
    for name in names:
        reached.update(_gotos(by_name[name]) if name in reached else ())
    return [by_name[name] for name in names if name in reached]


def written_p_of(blocks: Sequence[WrittenBlock]) -> float | None:
    """Returns the p that written noise stands for: that of the largest two-qubit channel, or else the largest of any.

    It returns None if the blocks have no noise.
    """
    noisy = [gate for gate in inference.all_gates(blocks) if sum(gate.noise)]
    pairs = [gate for gate in noisy if gate.is_channel and len(gate.qubits) == 2]
    return max((sum(gate.noise) for gate in pairs or noisy), default=None)


def _sources(blocks: list[WrittenBlock], index_of: dict[str, int]) -> list[set[int]]:
    """Returns, for each block of the protocol, the indices of those that lead to it. Block 0 is the input noise."""
    sources: list[set[int]] = [set(), {0}, *(set() for _ in blocks[1:])]
    for block in blocks:
        for goto in _gotos(block):
            sources[index_of[goto]].add(index_of[block.name])
    return sources


def _frames(blocks: list[WrittenBlock], circuits: list[Circuit], sources: list[set[int]]) -> list[_Frames]:
    """Returns the frames of each block. A block of gates on the data alone may change them.

    `sources` is as `_sources` gives it.
    """

    def tableau(frame: tuple[Gate, ...]) -> stim.Tableau:
        return stim.Tableau.from_circuit(to_stim([Gate("I", (circuits[0].n - 1,)), *frame]))

    frames: list[_Frames] = []
    for block, circuit, earlier in zip(blocks, circuits, sources[1:], strict=True):
        before, *others = {frames[index - 1].after if index else () for index in earlier}
        if any(tableau(other) != tableau(before) for other in others):
            with naming(blocks[_origin(max(before, *others, key=len), frames)].title):
                raise InputError(
                    f"It leaves gates on the data, and the block {block.name!r} is reached with different gates on "
                    "different paths. Undo them on every path to it."
                )
        after = before
        # The last block has to hand the data back as it was, so it is judged like any other.
        is_last = block.next is None
        if not is_last and circuit.gates and all(_turns_data(gate, circuit.n) for gate in circuit.gates):
            after = (*before, *circuit.gates)
        if is_last or (after and tableau(after) == tableau(())):
            after = ()
        frames.append(_Frames(before, after))
    return frames


def _origin(frame: tuple[Gate, ...], frames: list[_Frames]) -> int:
    """Returns the number of the block that left the first gate of this frame on the data."""
    return next(number for number, (_, after) in enumerate(frames) if after and after[0] is frame[0])


def _passes_alone(group: StabilizerGroup, circuit: Circuit) -> bool:
    """Returns whether a block passes its checks if no gates are left on the data."""
    flows = Flows(circuit)
    try:
        _bits(group, flows, flows.readings(_late(circuit)))
    except InputError:
        return False
    return True


def _inferred_code(
    name: str, n: int, readings: list[tuple[Flows, Reading]], circuits: list[Circuit]
) -> StabilizerGroup:
    """Returns the code that the readings generate.

    If gates that are left on the data spoil it, this returns the code without them, so that a later check names them.
    """
    try:
        return inference.generated_code(name, n, readings)
    except InputError as error:
        alone = [Flows(circuit) for circuit in dict.fromkeys(circuits)]
        with suppress(InputError):
            plain = [(flows, reading) for flows in alone for reading in flows.readings(_late(flows.circuit))]
            return inference.generated_code(name, n, plain)
        raise error


def _blamed(error: InputError, block: WrittenBlock, origin: WrittenBlock) -> InputError:
    """Returns the error for a block that fails its checks under the gates that `origin` has left on the data."""
    return InputError(
        f"{origin.title}: It leaves gates on the data, which a later block has to undo before the cycle ends. With "
        f"them on, the block {block.name!r} is refused: {error} For a logical gate, such as a transversal CNOT, use "
        "`qhft encode`, or write the whole experiment as one Stim circuit and give it as --circuit."
    )


def _turns_data(gate: Gate, n: int) -> bool:
    """Returns whether a gate acts on the data alone, and neither measures nor resets it."""
    return max(gate.qubits) < n and not gate.results and gate.name not in RESETS


def _late(circuit: Circuit) -> range:
    """Returns the results that come after the preparation."""
    return range(circuit.early_results, circuit.results)


def _checks(block: WrittenBlock, circuit: Circuit, fixed: list[Bit]) -> tuple[Bit, ...]:
    """Returns the parities on which a block's preparation runs again.

    `fixed` lists all that are fixed without noise.
    """
    checks: list[Bit] = []
    for term in block.retry_when:
        if isinstance(term, Kind):
            checks += fixed
            continue
        numbers = [result.number for result in term]
        early = range(circuit.early_results)
        mask = conditions.express(circuit, fixed, numbers, early, "the preparation")
        results = tuple(result for result in early if numbers.count(circuit.number(result)) % 2)
        if mask:
            value = sum(bit.value for i, bit in enumerate(fixed) if mask >> i & 1) % 2
            checks.append(Bit(results, 0, value))
    if block.preparation.gates and not 0 < len(checks) <= MAX_CHECKS:
        raise InputError(
            f"Its preparation has {len(checks)} checks, which are fixed parities of results. Give 1 to {MAX_CHECKS}."
        )
    return tuple(checks)


def _bits(group: StabilizerGroup, flows: Flows, readings: list[Reading]) -> tuple[list[Bit], list[Bit]]:
    """Returns the bits of a block, one for each reading, and the fixed parities of its preparation.

    It refuses a block that disturbs the code.
    """
    early = flows.readings(range(flows.circuit.early_results))
    parities = [(reading.results, inference.row_of(group, reading.operator)) for reading in readings + early]
    flows.check_untouched(group)
    values = flows.noiseless_values(group, parities)
    bits = [Bit(*parity, value) for parity, value in zip(parities, values, strict=True)]
    return bits[: len(readings)], bits[len(readings) :]


def assemble(
    name: str, written: Sequence[WrittenBlock], group: StabilizerGroup | None, data: Sequence[int] | None = None
) -> Protocol:
    """Returns the protocol of these blocks, of which the first starts the cycle, or refuses them.

    `group` is the code, and `data` has the user's number for each data qubit. Either is inferred if it is None.
    """
    blocks = _ordered(written)
    _check_sizes(blocks)
    unreached = frozenset(block.name for block in written) - {block.name for block in blocks}
    if unreached:
        noun = "blocks" if len(unreached) > 1 else "block"
        note(f"{name}: nothing leads to the {noun} {', '.join(sorted(unreached))}.")
    data, ancillas = inference.split_qubits(blocks, group, data)
    n = len(data)
    written_p = written_p_of(blocks)
    gate_count = sum(not gate.is_channel for gate in inference.all_gates(blocks))
    if gate_count * (n + len(ancillas)) > MAX_VOLUME:
        raise InputError(f"Gates times qubits is past the limit of {MAX_VOLUME:,}. Use a smaller circuit.")
    circuits = _timed(blocks, data + ancillas, n, written_p or 1.0)

    # Block 0 is the input noise.
    index_of = {block.name: index for index, block in enumerate(blocks, 1)}
    sources = _sources(blocks, index_of)
    frames = _frames(blocks, circuits, sources)

    # A round that is repeated is analysed once.
    keys = list(zip(circuits, frames, strict=True))
    flows = {(circuit, frame): Flows(circuit, *frame) for circuit, frame in dict.fromkeys(keys)}
    readings = {key: flow.readings(_late(flow.circuit)) for key, flow in flows.items()}
    group = group or _inferred_code(name, n, [(flows[key], one) for key in flows for one in readings[key]], circuits)
    for block, key in zip(blocks, keys, strict=True):
        # A larger code runs only as one fixed circuit, which keeps no record in words.
        if len(readings[key]) > WORD and group.fits_tables:
            with naming(block.title):
                raise InputError(f"It has {len(readings[key])} outcomes and flags, and the limit is {WORD}. Split it.")

    start = "input"
    while start in index_of:
        start += "_"
    assembled = [input_block(n, start)]
    bits = {}
    for block, key in zip(blocks, keys, strict=True):
        circuit, (before, after) = key
        if key not in bits:
            try:
                bits[key] = _bits(group, flows[key], readings[key])
            except InputError as error:
                if before and _passes_alone(group, circuit):
                    raise _blamed(error, block, blocks[_origin(before, frames)]) from None
                raise InputError(f"{block.title}: {error}") from None
        with naming(block.title):
            block_bits, fixed = bits[key]
            following = index_of.get(block.next or "", END)
            checks = _checks(block, circuit, fixed)
            assembled.append(Block(block.name, circuit, tuple(block_bits), (), following, checks, block.tries, after))

    # The branches come last, since their parities need the bits of every block.
    coordinates = tuple(dict(entry for block in blocks for entry in block.circuit.coordinates).items())
    unlinked = Protocol(name, group, tuple(assembled), (), tuple(data), written_p, unreached, coordinates=coordinates)
    tests = conditions.Conditions(unlinked, sources)
    for index, block in enumerate(blocks, 1):
        with naming(block.title):
            assembled[index] = replace(assembled[index], branches=_branches(block, index, tests))
    protocol = replace(unlinked, blocks=tuple(assembled))
    inference.check_whole(protocol)
    return protocol


def _branches(block: WrittenBlock, index: int, tests: conditions.Conditions) -> tuple[Branch, ...]:
    """Returns the branches of the block with this index, with their conditions as parities of the record."""
    branches = []
    for when, goto in block.branches:
        kinds = list(dict.fromkeys(term.kind for term in when if isinstance(term, Kind)))
        branches.append(Branch(tests.parities(index, when), tests.index_of[goto], " or ".join(kinds)))
        if not branches[-1].parities:
            raise InputError(
                f"The branch to {goto!r} can never be taken, since there is no {' or '.join(kinds) or 'parity'} for it "
                "to test. Remove it, or check the circuit."
            )
    if (count := sum(len(branch.parities) for branch in branches)) > WORD:
        raise InputError(f"Its branches test {count} parities, and the limit is {WORD}. Test fewer.")
    return tuple(branches)


def summary(protocol: Protocol) -> str:
    """Returns in words what was inferred from a user's circuits, with any remarks on how noise will strike them."""
    group, blocks = protocol.group, protocol.quiet_blocks
    ancillas = [int(name[1:]) for name in protocol.blocks[1].circuit.ancillas]
    flags = sum(len(block.flags) for block in blocks)
    outcomes = sum(len(block.bits) for block in blocks) - flags
    flag_noun = "flag" if flags == 1 else "flags"
    code_noun = "code" if group.z_count is None else "CSS code"
    text = (
        f"{protocol.name}: data qubits {ranges(protocol.data)}, ancillas {ranges(ancillas)}. A cycle that takes no "
        f"branch reads {outcomes} outcomes and {flags} {flag_noun} of a [[{group.n},{group.n - group.m}]] "
        f"{code_noun}, in {protocol.depth} time steps."
    )
    if any(timing.has_crowded_step(block.circuit) for block in protocol.blocks):
        text += (
            " Some steps hold several gates on one qubit, and resting qubits get one step's noise for them all. Put "
            "a TICK between such gates; without any TICK, each gets its own step."
        )
    if any(gate.name == "MPP" for block in protocol.blocks for gate in block.circuit.gates):
        text += " A noise model gives a measured product a flipped result and one-qubit faults, but none on two qubits."
    return text


def ranges(numbers: Sequence[int]) -> str:
    """Returns the numbers as text such as `0-4, 7`, cut off after 12 runs, or `none`."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    texts = [str(first) if first == last else f"{first}-{last}" for first, last in runs]
    return inference.listed(texts, 12) or "none"

"""From written blocks to a protocol, with every check that a user's circuit has to pass."""

import graphlib
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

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
MAX_RESULT_VOLUME = 2**27  # of one block: its results times the targets of its gates
NAME = re.compile(r"\w[\w-]{0,63}")


def check_total_size(size: int) -> None:
    if size > MAX_TOTAL_SIZE:
        raise InputError(
            f"The blocks are past the limit of {MAX_TOTAL_SIZE:,} gates and channels in all. Use fewer or smaller ones."
        )


def _check_sizes(blocks: Sequence[WrittenBlock]) -> None:
    """Before any table is made of which fault flips which result."""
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
    """A round that several blocks share is timed once."""
    index_of = {qubit: index for index, qubit in enumerate(qubits)}
    keys = [(id(block.preparation), id(block.circuit)) for block in blocks]
    distinct = dict(zip(keys, blocks, strict=True))
    ancillas = set(qubits[n:])
    awaited = {qubit for block in distinct.values() for qubit in timing.unprepared(block, ancillas)}
    circuits = {key: timing.timed(block, index_of, n, written_p, awaited) for key, block in distinct.items()}
    return [circuits[key] for key in keys]


def _gotos(block: WrittenBlock) -> list[str]:
    return [branch.goto for branch in block.branches] + [block.next or ""] * (block.next is not None)


def _ordered(blocks: Sequence[WrittenBlock]) -> list[WrittenBlock]:
    """Those that can run, in an order in which all branches lead forwards."""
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
    """The largest two-qubit channel, or else the largest of any."""
    noisy = [gate for gate in inference.all_gates(blocks) if sum(gate.noise)]
    pairs = [gate for gate in noisy if gate.is_channel and len(gate.qubits) == 2]
    return max((sum(gate.noise) for gate in pairs or noisy), default=None)


def _frames(
    blocks: list[WrittenBlock], circuits: list[Circuit], sources: list[set[int]]
) -> list[tuple[tuple[Gate, ...], tuple[Gate, ...]]]:
    """The gates that the data is under before and after each block.

    A block of gates on the data alone may change them.
    """

    def tableau(frame: tuple[Gate, ...]) -> stim.Tableau:
        return stim.Tableau.from_circuit(to_stim([Gate("I", (circuits[0].n - 1,)), *frame]))

    found: list[tuple[tuple[Gate, ...], tuple[Gate, ...]]] = []
    for block, circuit, before in zip(blocks, circuits, sources[1:], strict=True):
        first, *others = {found[index - 1][1] if index else () for index in before}
        if any(tableau(other) != tableau(first) for other in others):
            with naming(blocks[_origin(max(first, *others, key=len), found)].title):
                raise InputError(
                    f"It leaves gates on the data, and the block {block.name!r} is reached with different gates on "
                    "different paths. Undo them on every path to it."
                )
        after = first
        # The last block has to hand the data back as it was, so it is judged like any other.
        if block.next is not None and circuit.gates and all(_turns_data(gate, circuit.n) for gate in circuit.gates):
            after = (*first, *circuit.gates)
        if block.next is None or (after and tableau(after) == tableau(())):
            after = ()
        found.append((first, after))
    return found


def _origin(frame: tuple[Gate, ...], frames: list[tuple[tuple[Gate, ...], tuple[Gate, ...]]]) -> int:
    """Gives the number of the block that left the first gate of this frame on the data."""
    return next(number for number, (_, after) in enumerate(frames) if after and after[0] is frame[0])


def _passes_alone(group: StabilizerGroup, circuit: Circuit) -> bool:
    """Says whether a block passes its checks if no gates are left on the data."""
    flows = Flows(circuit)
    try:
        _bits(group, flows, flows.readings(_late(circuit)))
    except InputError:
        return False
    return True


def _inferred_code(
    name: str, n: int, readings: list[tuple[Flows, Reading]], circuits: list[Circuit]
) -> StabilizerGroup:
    """If gates that are left on the data spoil the code, it gives that without them, so that a check names them."""
    try:
        return inference.generated_code(name, n, readings)
    except InputError as error:
        alone = [Flows(circuit) for circuit in dict.fromkeys(circuits)]
        with suppress(InputError):
            return inference.generated_code(name, n, [(x, one) for x in alone for one in x.readings(_late(x.circuit))])
        raise error


def _blamed(error: InputError, block: WrittenBlock, origin: WrittenBlock) -> InputError:
    """For a block that fails its checks under the gates that an earlier one has left on the data."""
    return InputError(
        f"{origin.title}: It leaves gates on the data, which a later block has to undo before the cycle ends. With "
        f"them on, the block {block.name!r} is refused: {error} For a logical gate, such as a transversal CNOT, write "
        "the whole experiment as one Stim circuit and give it as --circuit."
    )


def _turns_data(gate: Gate, n: int) -> bool:
    return max(gate.qubits) < n and not gate.results and gate.name not in RESETS


def _late(circuit: Circuit) -> range:
    return range(circuit.early_results, circuit.results)


def _checks(block: WrittenBlock, circuit: Circuit, fixed: list[Bit]) -> tuple[Bit, ...]:
    checks: list[Bit] = []
    for term in block.retry_when:
        if isinstance(term, Kind):
            checks += fixed
            continue
        numbers, early = [result.number for result in term], range(circuit.early_results)
        mask = conditions.express(circuit, fixed, numbers, early, "the preparation")
        results = tuple(result for result in early if numbers.count(circuit.number(result)) % 2)
        checks += [Bit(results, 0, sum(bit.value for i, bit in enumerate(fixed) if mask >> i & 1) % 2)] * bool(mask)
    if block.preparation.gates and not 0 < len(checks) <= MAX_CHECKS:
        raise InputError(
            f"Its preparation has {len(checks)} checks, which are fixed parities of results. Give 1 to {MAX_CHECKS}."
        )
    return tuple(checks)


def _bits(group: StabilizerGroup, flows: Flows, readings: list[Reading]) -> tuple[list[Bit], list[Bit]]:
    """Those of the block, and the fixed parities of its preparation."""
    early = flows.readings(range(flows.circuit.early_results))
    parities = [(reading.results, inference.row_of(group, reading.operator)) for reading in readings + early]
    flows.check_untouched(group)
    values = flows.noiseless_values(group, parities)
    bits = [Bit(*parity, value) for parity, value in zip(parities, values, strict=True)]
    return bits[: len(readings)], bits[len(readings) :]


def assemble(
    name: str, written: Sequence[WrittenBlock], group: StabilizerGroup | None, data: Sequence[int] | None = None
) -> Protocol:
    """Without a group or the data's numbers, they are inferred."""
    blocks = _ordered(written)
    _check_sizes(blocks)
    unreached = frozenset(block.name for block in written) - {block.name for block in blocks}
    if unreached:
        note(f"{name}: nothing leads to the block{'s' * (len(unreached) > 1)} {', '.join(sorted(unreached))}.")
    data, ancillas = inference.split_qubits(blocks, group, data)
    n, written_p = len(data), written_p_of(blocks)
    if sum(not gate.is_channel for gate in inference.all_gates(blocks)) * (n + len(ancillas)) > MAX_VOLUME:
        raise InputError(f"Gates times qubits is past the limit of {MAX_VOLUME:,}. Use a smaller circuit.")
    circuits = _timed(blocks, data + ancillas, n, written_p or 1.0)

    # Block 0 is the input noise.
    index_of = {block.name: index for index, block in enumerate(blocks, 1)}
    sources: list[set[int]] = [set(), {0}, *(set() for _ in blocks[1:])]
    for block in blocks:
        for goto in _gotos(block):
            sources[index_of[goto]].add(index_of[block.name])
    frames = _frames(blocks, circuits, sources)

    # A round that is repeated is analysed once.
    keys = list(zip(circuits, frames, strict=True))
    flows = {(circuit, frame): Flows(circuit, *frame) for circuit, frame in dict.fromkeys(keys)}
    readings = {key: flow.readings(_late(flow.circuit)) for key, flow in flows.items()}
    for block, key in zip(blocks, keys, strict=True):
        if len(readings[key]) > WORD:
            with naming(block.title):
                raise InputError(f"It has {len(readings[key])} outcomes and flags, and the limit is {WORD}. Split it.")
    group = group or _inferred_code(name, n, [(flows[key], one) for key in flows for one in readings[key]], circuits)

    start = "input"
    while start in index_of:
        start += "_"
    made, bits = [input_block(n, start)], {}
    for block, circuit, key in zip(blocks, circuits, keys, strict=True):
        if key not in bits:
            try:
                bits[key] = _bits(group, flows[key], readings[key])
            except InputError as error:
                _, (before, _) = key
                if before and _passes_alone(group, circuit):
                    raise _blamed(error, block, blocks[_origin(before, frames)]) from None
                raise InputError(f"{block.title}: {error}") from None
        with naming(block.title):
            own, fixed = bits[key]
            following, checks = index_of.get(block.next or "", END), _checks(block, circuit, fixed)
            made.append(Block(block.name, circuit, tuple(own), (), following, checks, block.tries, key[1][1]))
    coordinates = tuple(dict(entry for block in blocks for entry in block.circuit.coordinates).items())
    unlinked = Protocol(name, group, tuple(made), (), tuple(data), written_p, unreached, coordinates=coordinates)
    tests = conditions.Conditions(unlinked, sources)
    for index, block in enumerate(blocks, 1):
        with naming(block.title):
            made[index] = replace(made[index], branches=_branches(block, index, tests))
    protocol = replace(unlinked, blocks=tuple(made))
    inference.check_whole(protocol)
    return protocol


def _branches(block: WrittenBlock, index: int, tests: conditions.Conditions) -> tuple[Branch, ...]:
    branches = []
    for when, goto in block.branches:
        kinds = list(dict.fromkeys(term.kind for term in when if isinstance(term, Kind)))
        branches.append(Branch(tests.parities(index, when), tests.index_of[goto], " or ".join(kinds)))
        if not branches[-1].parities:
            raise InputError(
                f"The branch to {goto!r} can never be taken, since there is no "
                f"{' or '.join(kinds) or 'parity'} for it to "
                "test. Remove it, or check the circuit."
            )
    if (count := sum(len(branch.parities) for branch in branches)) > WORD:
        raise InputError(f"Its branches test {count} parities, and the limit is {WORD}. Test fewer.")
    return tuple(branches)


def summary(protocol: Protocol) -> str:
    """What was inferred, in words."""
    group, blocks = protocol.group, protocol.quiet_blocks
    ancillas = [int(name[1:]) for name in protocol.blocks[1].circuit.ancillas]
    flags = sum(len(block.flags) for block in blocks)
    outcomes = sum(len(block.bits) for block in blocks) - flags
    text = (
        f"{protocol.name}: data qubits {ranges(protocol.data)}, ancillas {ranges(ancillas)}. A cycle that takes no "
        f"branch reads {outcomes} outcomes and {flags} flag{'s' * (flags != 1)} of a [[{group.n},{group.n - group.m}]] "
        f"{'CSS ' * (group.z_count is not None)}code, in {protocol.depth} time steps."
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
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    texts = [str(first) if first == last else f"{first}-{last}" for first, last in runs]
    return ", ".join(texts[:12]) + ", ..." * (len(texts) > 12) or "none"

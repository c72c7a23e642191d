"""This module writes a whole experiment as an OpenQASM 3 program, and says in which bits its results land.

A cycle branches on results that read 0 without noise. So an error must not stay in place, or every later cycle would
branch. Between two cycles of a protocol that branches, the program therefore applies Paulis that undo the syndrome
which the cycle read last. `beam` corrects the same syndrome, so the program takes the paths that the engines simulate.
"""

from collections.abc import Iterator
from functools import cache, partial
from itertools import islice

from qhft.codes import gf2, pauli
from qhft.decoders.ideal import ideal_decoder
from qhft.errors import InputError, NotApplicable
from qhft.formats.qasm import qasm_writer
from qhft.formats.qasm.cycle_writer import Cycle
from qhft.formats.qasm.written_program import Layout
from qhft.protocols.protocol import END, Protocol
from qhft.protocols.timeline import READOUT, START, Timeline

_MOST_PATHS = 10_000
DECODE_IT = "Give its results to `qhft decode`, with the options that wrote it."
_CORRECTIONS = "The Paulis that hang on single bits update the frame between cycles. qhft gives them no noise."


def _sources(protocol: Protocol) -> list[set[int]]:
    """Returns, for each block, the reachable blocks that lead to it."""
    sources = [set[int]() for _ in protocol.blocks]
    for index, block in enumerate(protocol.blocks):
        if not index or sources[index]:
            for goto in {block.next, *(branch.goto for branch in block.branches)} - {END}:
                sources[goto].add(index)
    return sources


def _last_stretches(protocol: Protocol, sources: list[set[int]], path: list[int]) -> Iterator[list[int]]:
    """Yields each way to lengthen a path backwards until it reads every generator, or starts with the cycle."""
    rows = gf2.Span(row for index in path for row in protocol.blocks[index].rows)
    if len(rows) == protocol.group.m or not path[0]:
        yield path
        return
    for source in sorted(sources[path[0]]):
        yield from _last_stretches(protocol, sources, [source, *path])


def _syndromes_read(protocol: Protocol, path: list[int]) -> dict[int, int] | None:
    """Returns what each bit of the record adds to the syndrome that agrees with a path's latest readings.

    Returns None if the path reads too few generators.
    """
    latest = gf2.Span()
    for index in reversed(path):
        for position, row in reversed(list(enumerate(protocol.blocks[index].rows, protocol.offsets[index]))):
            latest.add(row, 1 << position)
    syndromes: dict[int, int] = {}
    for generator in range(protocol.group.m):
        if (parity := latest.express(1 << generator)) is None:
            return None
        for position in gf2.ones(parity):
            syndromes[position] = syndromes.get(position, 0) | 1 << generator
    return syndromes


def _may_have_run(sources: list[set[int]], path: list[int]) -> set[int]:
    """Returns the blocks of a path, and all blocks that can run before it."""
    blocks = set(path)
    waiting = [path[0]]
    while waiting:
        earlier = sources[waiting.pop()] - blocks
        blocks |= earlier
        waiting += earlier
    return blocks


def frame_updates(protocol: Protocol, ending: int) -> dict[int, int]:
    """Returns the Pauli to apply for each bit of the record that is 1, if a cycle ends after the block `ending`.

    Raises NotApplicable if no such rule holds for all the paths that lead there.
    """
    sources = _sources(protocol)
    merged: dict[int, int] = {}
    paths = list(islice(_last_stretches(protocol, sources, [ending]), _MOST_PATHS))
    maps = [_syndromes_read(protocol, path) for path in paths]
    for syndromes in maps:
        merged |= syndromes or {}
    for path, syndromes in zip(paths, maps, strict=True):
        blocks = _may_have_run(sources, path)
        positions = (position for index in blocks for position in range(*protocol.offsets[index : index + 2]))
        fits_merged = syndromes is not None and all(syndromes.get(at) == merged.get(at) for at in positions)
        if len(paths) == _MOST_PATHS or not fits_merged:
            raise NotApplicable(
                f"Which results of {protocol.name} were read last depends on its path, in a way that a program cannot "
                "follow from one cycle to the next. Use one cycle, or --control once."
            )
    ideal = ideal_decoder(protocol.group)
    return {position: ideal.correction(syndrome) for position, syndrome in sorted(merged.items())}


def check_real_ends(timeline: Timeline) -> None:
    """Refuses a timeline that a device cannot run whole."""
    if not (timeline.start and timeline.end):
        raise InputError(
            "A program for a device has no perfect step. Give both a start and an end, such as --start verified "
            "--end readout."
        )


class DeviceProgram:
    """A DeviceProgram is the OpenQASM 3 program of a timeline with a real start and a real end.

    `lines` is its text, and `remarks` are sentences for its header. `start`, `cycles` and `end` are its parts, and
    `layout` has its bits. It `has_updates` if it applies Paulis between its cycles.

    A program without branches adds up no bits. With `always_adds` it does, as in release 8f7a17b, whose counts still
    have to be read.
    """

    def __init__(self, timeline: Timeline, *, always_adds: bool = False) -> None:
        check_real_ends(timeline)
        qasm_writer.check_size(timeline.cycle, 10 * timeline.cycles)
        self.timeline = timeline
        self._updates = cache(frame_updates)
        self.has_updates = timeline.cycles > 1 and any(block.branches for block in timeline.cycle.blocks)
        width = qasm_writer.width_of(timeline.joined)
        branches = timeline.cycle.has_branches and timeline.cycles > 0
        part_of = partial(Cycle, spare=width, is_raw=True, is_fixed=not (branches or always_adds))
        self.start = part_of(timeline.protocol_of(START), "s_")
        self.cycles: list[Cycle] = []
        body = self.start.statements()
        for number in range(1, timeline.cycles + 1):
            protocol = timeline.protocol_of(timeline.part_of_cycle(number))
            gates = partial(self._gates, protocol) if self.has_updates and number < timeline.cycles else None
            self.cycles.append(part_of(protocol, f"c{number}_", corrections=gates))
            body += [f"// cycle {number}", *self.cycles[-1].statements()]
            if len(body) * timeline.cycles > qasm_writer.MAX_STATEMENTS * number:
                raise InputError(qasm_writer.TOO_LONG)
        self.end = part_of(timeline.protocol_of(READOUT), "e_")
        body += self.end.statements()

        what = "A whole experiment, with its branches." if branches else "A whole experiment."
        self.remarks = [f"{what} The data come first in q.", DECODE_IT, *[_CORRECTIONS] * self.has_updates]
        self.lines = qasm_writer.program_of([self.start, *self.cycles, self.end], body, width)
        self.layout = Layout.of(self.lines)

    def _gates(self, protocol: Protocol, ending: int) -> dict[int, list[str]]:
        """Returns the frame updates of a cycle that ends after the block `ending`, as statements for each bit."""

        def gates(error: int) -> list[str]:
            return [f"{pauli.LETTERS[x % 3].lower()} q[{x // 3}];" for x in pauli.factors(error, protocol.group.n)]

        if ending and not _sources(protocol)[ending]:
            return {}  # it is never reached
        return {position: gates(error) for position, error in self._updates(protocol, ending).items()}

    def applied(self, number: int, record: int) -> int:
        """Returns the Pauli that the program applies after cycle `number`, counted from 1, given its record."""
        if not self.has_updates or number == self.timeline.cycles:
            return 0
        protocol = self.cycles[number - 1].protocol
        error = 0
        ending = [index for index, _ in protocol.follow(record) if not protocol.is_only_an_end(index)][-1]
        for position, update in self._updates(protocol, ending).items():
            if record >> position & 1:
                error ^= update
        return error

"""This module writes a timeline as one Stim circuit: the path that takes no branch, with detectors and observables."""

from collections.abc import Callable, Iterable

import stim

from qhft.circuits.statements import LEAKAGE, LOSS, RELOAD
from qhft.codes import gf2, pauli
from qhft.codes.pauli import product_text
from qhft.errors import InputError, check_choice
from qhft.formats.stim.stim_text import step_texts
from qhft.noise.noise_models import Noise, special_kinds
from qhft.protocols.protocol import MARKING_CHECKS, Block, Protocol
from qhft.protocols.timeline import Timeline

DETECTORS = ("results", "changes")
_CHANGES = "Each detector of an outcome compares it with the last reading of the same operator."
_BRANCHES = """\
This is the path on which no branch is taken. Unlike the branching protocol, it goes on after a
raised flag, a failed cat check or a non-zero outcome, and it applies no correction: each of those
results is a detector instead. Its failure rate under another decoder is not the protocol's."""
_PERFECT = """\
The preparation and the closing round are noiseless. Each logical qubit is paired with a noiseless
reference qubit, so that its X and Z observables can both be read."""
_MARKED = "A shot is discarded if a detector fires whose fourth coordinate is 1."
_NO_RESETS = "Ancillas are not reset, so each detector and observable takes in the results that left them as they were."
# Such a function returns the Stim lines of the next run of a block.
BlockLines = Callable[[Block], list[str]]


class _Writer:
    """A _Writer writes the parts of a shot in their order. A parity of results is a mask over all results so far."""

    def __init__(
        self, timeline: Timeline, noise: Noise, lines_of: BlockLines, are_changes: bool, postselect: str | None
    ) -> None:
        self.timeline, self.noise = timeline, noise
        self.group = timeline.cycle.group
        self.lines_of = lines_of
        self.are_changes = are_changes
        self.postselect = postselect
        self.results = 0  # the number of results so far
        self.readings: dict[int, int] = {}  # the parity that last read each group element, the oldest first
        self.first_readings = gf2.Span()  # the first readings of the generators that the start leaves random

    def _targets(self, parities: Iterable[int]) -> str:
        return " ".join(f"rec[{result - self.results}]" for parity in parities for result in gf2.ones(parity))

    def _detector(self, parities: Iterable[int], discards: bool) -> str:
        coordinates = "(0, 0, 0, 1)" if discards else ""
        return f"DETECTOR{coordinates} {self._targets(parities)}"

    def _outcome(self, row: int, parity: int) -> list[str]:
        """Returns the detector of a reading of this row, or no line if the reading is random."""
        before = self.readings.pop(row, None)
        if self.are_changes:
            self.readings[row] = parity
        if before is None:
            before = self.first_readings.express(row & self.timeline.random)
        if before is None:
            self.first_readings.add(row & self.timeline.random, parity)
            return []
        return [self._detector([parity, before], self.postselect == "all")]

    def part(self, protocol: Protocol, flags_discard: bool) -> stim.Circuit:
        """Returns the next run of a protocol on its quiet path. If `flags_discard`, a raised flag discards the shot."""
        lines = []
        for block in protocol.quiet_blocks:
            lines += self.lines_of(block)
            first = self.results
            self.results += block.circuit.results
            # The circuit has no retries, so `all` takes in their checks.
            checks_discard = self.postselect in (*MARKING_CHECKS, "all")
            for check in block.checks:
                lines.append(self._detector([sum(1 << first + result for result in check.results)], checks_discard))
            for bit in block.bits:
                parity = sum(1 << first + result for result in bit.results)
                lines += self._outcome(bit.row, parity) if bit.row else [self._detector([parity], flags_discard)]
        return stim.Circuit("\n".join(lines))

    def closing(self, reads: list[int], read_rows: int) -> list[str]:
        """Returns the detectors that compare the end of a shot with the latest independent readings.

        `reads` has the parity that reads each generator, and `read_rows` marks the generators that the end reads.
        """
        latest, rows = gf2.Span(), gf2.Span()
        for row, parity in reversed(self.readings.items()):
            latest.add(row, parity)
        options = (*reversed(self.readings), *(1 << j for j in range(self.group.m)))
        chosen = [row for row in options if not row & ~read_rows and rows.add(row)]
        return [
            self._detector([gf2.combine(reads, row), latest.express(row) or 0], self.postselect == "all")
            for row in (reversed(chosen) if self.are_changes else chosen)
        ]

    def _logicals(self, first_reference: int) -> list[str]:
        """Returns a perfect measurement of the observables. Any reference qubits count from `first_reference`."""
        n, logicals = self.group.n, self.group.logicals[self.timeline.observables]
        references = [
            "" if self.timeline.basis else f"*{'XZ'[i % 2]}{first_reference + i // 2}" for i in range(len(logicals))
        ]
        products = [product_text(pauli.to_stim(x, n), more) for x, more in zip(logicals, references, strict=True)]
        included = [f"OBSERVABLE_INCLUDE({i}) rec[{i - len(products)}]" for i in range(len(products))]
        return [f"MPP {' '.join(products)}", *included]

    def perfect_start(self, first_reference: int) -> list[str]:
        """Returns the lines of a perfect start.

        Each generator is measured and then set to +1, by an error that flips it alone.
        """
        lines = [f"R {' '.join(map(str, range(self.group.n)))}"]
        errors = gf2.Span(self.group.syndromes)
        for j, generator in enumerate(self.group.signed_basis):
            fix = (divmod(error, 3) for error in gf2.ones(errors.reduce(1 << j)[1]))
            lines += [f"MPP {product_text(generator)}", *(f"C{pauli.LETTERS[x]} rec[-1] {qubit}" for qubit, x in fix)]
        return [*lines, *self._logicals(first_reference), "TICK"]

    def perfect_end(self, first_reference: int, reloads: bool) -> list[str]:
        """Returns the lines of a noiseless measurement of the generators and the observables.

        If it `reloads`, it first replaces each data qubit that is lost or has leaked.
        """
        reloading = [f"HERALDED_ERASE[{RELOAD}](0) {' '.join(map(str, range(self.group.n)))}"] * reloads
        self.results += self.group.n * reloads
        reads = [1 << self.results + j for j in range(self.group.m)]
        self.results += self.group.m
        measured = f"MPP {' '.join(map(product_text, self.group.signed_basis))}"
        return [*reloading, measured, *self.closing(reads, self.timeline.read_at_end), *self._logicals(first_reference)]

    def readout(self, end: Protocol) -> list[str]:
        """Returns the lines of a noisy end that measures each data qubit, with its detectors and observables."""
        [block] = end.blocks
        assert block.readout
        results = [1 << self.results + result for result in block.readout.results] * 2  # for the X and the Z of a Pauli
        self.results += self.group.n
        reads = [gf2.combine(results, generator) for generator in self.group.basis]
        observables = (gf2.combine(results, logical) for logical in self.group.logicals[self.timeline.observables])
        return [
            *self.lines_of(block),
            *self.closing(reads, self.timeline.read_at_end),
            *(f"OBSERVABLE_INCLUDE({i}) {self._targets([parity])}" for i, parity in enumerate(observables)),
        ]


def form_of(timeline: Timeline, detectors: str | None) -> str:
    """Returns the form of the detectors, which is one of `DETECTORS`.

    By default it is `results`, the released form, with resets between a perfect start and end, and else `changes`,
    which decoders expect.
    """
    if detectors is None:
        return "changes" if timeline.basis or not timeline.cycle.has_resets else "results"
    check_choice("form of detectors", detectors, DETECTORS)
    if detectors == "results" and not timeline.cycle.has_resets:
        raise InputError("Without resets, a result depends on the earlier ones, so it is no detector. Use changes.")
    if detectors == "results" and timeline.random:
        raise InputError("After this start some results are random, so they are no detectors. Use --detectors changes.")
    return detectors


def memory_experiment(timeline: Timeline, noise: Noise, p: float, form: str, postselect: str | None) -> stim.Circuit:
    """Returns the noisy Stim circuit of a timeline, with detectors of this `form`.

    The detectors that discard a shot have a fourth coordinate of 1.
    """
    writer = _Writer(timeline, noise, lambda block: step_texts(block, noise, p), form == "changes", postselect)
    usual = timeline.cycles - bool(timeline.last)
    # With changes, the first cycle differs from the others, which are all alike.
    return _written(writer, [1, usual - 1] if form == "changes" and usual else [usual])


def with_blocks(timeline: Timeline, noise: Noise, lines_of: BlockLines, postselect: str | None) -> stim.Circuit:
    """Returns the circuit with `changes` as its detectors, and with the lines of `lines_of` for each run of a block."""
    writer = _Writer(timeline, noise, lines_of, True, postselect)
    return _written(writer, [1] * (timeline.cycles - bool(timeline.last)))


def _written(writer: _Writer, passes: list[int]) -> stim.Circuit:
    """Returns the whole circuit. Its usual cycles stand as a loop for each number in `passes`."""
    timeline, flags_discard = writer.timeline, writer.postselect in ("flags", "all")
    body = writer.part(timeline.start, True) if timeline.start else stim.Circuit()
    for count in filter(None, passes):
        body += writer.part(timeline.cycle, flags_discard) * count
    if timeline.last:
        body += writer.part(timeline.last, flags_discard)
    first_reference = max(body.num_qubits, writer.group.n)
    opening = [] if timeline.start else writer.perfect_start(first_reference)
    reloads = bool({LOSS, LEAKAGE} & {*special_kinds(writer.noise, timeline.joined)})
    closing = writer.readout(timeline.end) if timeline.end else writer.perfect_end(first_reference, reloads)
    return stim.Circuit("\n".join(opening)) + body + stim.Circuit("\n".join(closing))


def remarks(timeline: Timeline, form: str, postselect: str | None) -> list[str]:
    """Returns the lines that explain the circuit in the header of an export."""
    texts = []
    if not timeline.basis or timeline.cycle.has_branches:
        texts.append(_BRANCHES)
    if not timeline.basis:
        texts.append(_PERFECT)
    if form == "changes":
        texts.append(_CHANGES)
    if not timeline.cycle.has_resets:
        texts.append(_NO_RESETS)
    if postselect or timeline.start:
        texts.append(_MARKED)
    return "\n".join(texts).split("\n")

"""What Qiskit returns for a scheme's OpenQASM program is decoded here, with the branches that each shot took.

A *key* is the bits of a shot. In counts it stands for all the shots that gave it.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import stim

from qhft.circuits.circuit import to_stim
from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders.choices import BeamChoice
from qhft.errors import InputError, NotApplicable, naming
from qhft.formats.qasm.cycle_writer import Cycle
from qhft.formats.qasm.device_program import DeviceProgram
from qhft.formats.results.plausibility import check_plausible
from qhft.formats.results.qiskit_results import SAME_PROGRAM, QiskitResults, Shots
from qhft.models.branching.batch_decoding import BatchDecoder, Memories
from qhft.models.branching.reference import errors_read
from qhft.models.branching.simulation import Simulation
from qhft.models.fault_model import DecodedBatch, ResultsDecoder
from qhft.models.judge import Judge, marked_detectors
from qhft.models.outcomes import Judged, Verdicts
from qhft.protocols.timeline import START

# This holds the verdicts on some keys, and the actual flips of their observables.
_Decoded = tuple[Judged, Array]


def _packed(bits: Array) -> Array:
    """Packs an array of [bit, shot] into one of [shot, byte]."""
    return np.packbits(bits.T, axis=1, bitorder="little")


class _Counts:
    """This class reads records and results from some keys, which are given as [key, bit of the program]."""

    def __init__(self, program: DeviceProgram, results: Array) -> None:
        self.program, self.results = program, results

    def _sums(self, sums: list[list[str]]) -> Array:
        """Returns the parity of each list of the program's bits, as [list, key]."""
        columns = ([self.program.layout.bits[name] for name in names] for names in sums)
        found = [np.logical_xor.reduce(self.results[:, own], axis=1) for own in columns]
        return np.array(found, bool).reshape(len(sums), len(self.results))

    def record(self, cycle: Cycle) -> Array:
        """Returns the records of one cycle, as [bit, key]."""
        record = self._sums(cycle.record)
        record[sorted(cycle.inverted)] ^= True
        return record

    def on_quiet_path(self, cycles: list[Cycle]) -> Array:
        """Returns the results of these cycles in the order of the Stim export, as [result, key]."""
        homes = [home for cycle in cycles for index in cycle.protocol.quiet_path for home in cycle.homes[index]]
        is_inverted = np.array([inverted for _, inverted in homes], bool)
        return np.asarray(self._sums([[name] for name, _ in homes]) ^ is_inverted[:, None])

    def as_stim_results(self) -> Array:
        return _packed(self.on_quiet_path([self.program.start, *self.program.cycles, self.program.end]))

    def took_no_branch(self) -> Array:
        is_quiet = np.ones(len(self.results), bool)
        for cycle in self.program.cycles:
            for bits in cycle.tests.values():
                is_quiet &= ~self._sums([[bit] for bit in bits]).any(axis=0)
        return is_quiet


def _noiseless_readout(simulation: Simulation) -> Array:
    """Returns one outcome that the readout can have without noise. The others differ from it by stabilizers."""
    start, end = simulation.timeline.start, simulation.timeline.end
    assert start and end
    circuit = to_stim([*start.blocks[0].circuit.gates, *end.blocks[0].circuit.gates])
    return np.asarray(circuit.reference_sample()[-start.group.n :])


class _Replay:
    """In a replay, the protocol's own decoder hears the record of each cycle, as it does in the engines."""

    def __init__(self, simulation: Simulation, program: DeviceProgram, p: float) -> None:
        self.timeline, self.postselection, self.program = simulation.timeline, simulation.postselection, program
        self.decoder, self.noiseless = BatchDecoder(simulation.decoder.weighted(p)), _noiseless_readout(simulation)

    def _cycle(self, number: int, heard: Array, pending: Array, memories: Memories) -> tuple[Array, Array, Memories]:
        """Decodes one cycle. `pending` is what the decoder has corrected so far, and the program has not.

        Returns the records as the decoder sees them, what is pending then, and the decoder's new memories.
        """
        protocol, n = self.program.cycles[number - 1].protocol, self.timeline.cycle.group.n
        rows = gf2.to_matrix([row for block in protocol.blocks for row in block.rows], protocol.group.m)
        heard = heard ^ (rows @ self.decoder.syndromes(pending) & 1).astype(bool)
        first, inverse = gf2.distinct_rows(heard.T)
        records = [protocol.without_skipped_bits(record) for record in gf2.from_matrix(heard.T[first])]
        endings = np.array([protocol.blocks_with_results(record)[-1] for record in records])[inverse]
        heard = gf2.to_matrix(records, len(heard)).T.astype(bool)[:, inverse]
        corrections, memories = self.decoder.correct(heard, endings, memories)
        applied = gf2.to_matrix([self.program.applied(number, record) for record in records], 2 * n)
        return heard, pending ^ corrections ^ applied.T.reshape(2, n, -1).astype(bool)[:, :, inverse], memories

    def __call__(self, counts: _Counts) -> _Decoded:
        timeline, decoder, keys = self.timeline, self.decoder, len(counts.results)
        assert timeline.end
        discarded = self.postselection.discards(START, counts.record(self.program.start))
        pending = np.zeros((2, timeline.cycle.group.n, keys), bool)
        memories = Memories.blank(keys, is_reviewed=decoder.decoder.is_reviewed)
        for number, cycle in enumerate(self.program.cycles, 1):
            heard, pending, memories = self._cycle(number, counts.record(cycle), pending, memories)
            discarded |= self.postselection.discards(timeline.part_of_cycle(number), heard)
        read = errors_read(timeline.end.blocks[0], counts.on_quiet_path([self.program.end]) ^ self.noiseless[:, None])
        is_read = gf2.to_matrix([timeline.read_at_end], timeline.cycle.group.m).T
        syndromes = decoder.syndromes(read ^ pending) * is_read
        discarded |= self.postselection.at_end & syndromes.any(axis=0)
        corrections, gave_up = decoder.close(syndromes, memories)
        wrong = decoder.logical_flips(read ^ pending ^ corrections)[timeline.observables] * ~discarded
        actual = _packed(decoder.logical_flips(read)[timeline.observables])
        review_of = partial(decoder.review_of, syndromes, memories)
        return Judged.singly(Verdicts(_packed(wrong), gave_up & ~discarded, discarded), review_of), actual


def _check_program(circuit: stim.Circuit, program: DeviceProgram, shots: Shots) -> None:
    """Refuses counts that seem to be of another program.

    The shots that took no branch are results of the Stim export, so they can be checked against it.
    """
    drawn = _Counts(program, shots.drawn())
    is_quiet = drawn.took_no_branch()
    # Its frame updates turn the later readings of random generators into zeros, which the Stim export does not.
    if is_quiet.any() and not (program.has_updates and program.timeline.random):
        check_plausible(circuit, drawn.as_stim_results()[is_quiet], mend=SAME_PROGRAM)
    # No noise makes a random result less random.
    noiseless = circuit.without_noise().compile_sampler(seed=0).sample(64)[:, -program.timeline.cycle.group.n :]
    means = drawn.on_quiet_path([program.end]).mean(axis=1)
    is_off = noiseless.any(axis=0) & ~noiseless.all(axis=0) & (abs(means - 0.5) > 0.25 + 3 / np.sqrt(len(is_quiet)))
    if is_off.any():
        raise InputError(
            f"Result {is_off.argmax()} of the readout is random in this program, and is 1 in {means[is_off][0]:.0%} of "
            f"its shots. They seem to be of another program. {SAME_PROGRAM}"
        )
    # A shot with no detection event takes no branch.
    expected = 1 - circuit.compile_detector_sampler(seed=0).sample(1024).any(axis=1).mean()
    if expected > 0.5 and len(is_quiet) >= 100 and is_quiet.mean() < 0.02:
        raise InputError(
            f"Only {is_quiet.mean():.1%} of its shots take no branch, where this noise leaves {expected:.0%} alone. "
            f"They seem to be of another program. {SAME_PROGRAM} If the noise is that strong, raise --p."
        )


def _whole_shot_decoding(judge: Judge, circuit: stim.Circuit) -> Callable[[_Counts], _Decoded]:
    """Returns a function that decodes counts as results of the Stim export, for a decoder of whole shots."""
    converter = circuit.compile_m2d_converter()

    def decode(counts: _Counts) -> _Decoded:
        results = counts.as_stim_results()
        events, actual = converter.convert(measurements=results, separate_observables=True, bit_packed=True)
        return judge.batch(events, actual), actual

    return decode


def _program_of(simulation: Simulation, results: QiskitResults) -> tuple[DeviceProgram, Shots]:
    """Returns the program that the results fit, which may be that of an earlier release, and their shots."""
    program = DeviceProgram(simulation.timeline)
    try:
        with naming(results.label):
            return program, results.of(program.layout)
    except InputError:
        with suppress(InputError):
            program = DeviceProgram(simulation.timeline, always_adds=True)
            return program, results.of(program.layout)
        raise


def decoded(
    simulation: Simulation, results: QiskitResults, p: float, decoder: ResultsDecoder | None, *, is_checked: bool
) -> Iterator[DecodedBatch]:
    """Yields Qiskit's results decoded, in their order. The arguments are those of `FaultModel.decoded_counts`."""
    circuit, choice = simulation.circuit(p), simulation.choice
    program, shots = _program_of(simulation, results)
    if program.has_updates and not isinstance(choice, BeamChoice):
        raise NotApplicable("Between its cycles, the program corrects the syndrome as `beam` does. Use --decoder beam.")
    if (decoder or not choice.corrects_cycles) and simulation.protocol.has_branches and simulation.cycles:
        what, mend = ("--dem", "Leave it out") if decoder else ("An outside decoder", "Use --decoder beam")
        raise NotApplicable(f"{what} needs one fixed circuit, and this program branches. {mend}.")
    if is_checked:
        with naming(results.label):
            _check_program(circuit, program, shots)
    decode: Callable[[_Counts], _Decoded]
    if decoder:
        decode = _whole_shot_decoding(decoder.judge, decoder.circuit)
    elif choice.corrects_cycles:
        decode = _Replay(simulation, program, p)
    else:
        decode = _whole_shot_decoding(Judge.of(choice, circuit, marked_detectors(circuit)), circuit)
    for bits, numbers, share in shots.parts():
        judged, actual = decode(_Counts(program, bits))
        yield DecodedBatch(judged._replace(counts=numbers), actual, share)

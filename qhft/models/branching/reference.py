"""This is the stim engine for protocols.

It runs their blocks on `stim.FlipSimulator`, and branches by masks over the shots.

It reads no fault table, so it is the independent check on the fast engine. An error is a *frame*, and the errors of
many shots are an array of [X or Z, qubit, shot].
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from threading import Event
from typing import NamedTuple

import numpy as np
import stim

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders.lookup.decoder import Decoder
from qhft.models.branching.batch_decoding import BatchDecoder, Memories
from qhft.models.branching.postselection import Postselection
from qhft.models.branching.task import Task
from qhft.models.outcomes import Judged, Scorer, Verdicts
from qhft.models.sampler import Sample, scored
from qhft.noise import placing
from qhft.noise.noise_models import Noise
from qhft.protocols.protocol import END, Bit, Block, Protocol
from qhft.protocols.timeline import START, Timeline
from qhft.shots.excursions import SETTLING_CYCLES

# This function runs one part of a block. It takes the block's number, the number of the try for its preparation or None
# for the rest, the frames, and the numbers of their shots. It returns the new frames and the flipped results.
RunPart = Callable[[int, int | None, Array, Array], tuple[Array, Array]]


def propagate(circuit: stim.Circuit, frames: Array, width: int, seed: int) -> tuple[Array, Array]:
    """Returns the frames of all `width` qubits after the circuit, and its flipped results as [result, shot]."""
    simulator = stim.FlipSimulator(
        batch_size=frames.shape[2], num_qubits=width, disable_stabilizer_randomization=True, seed=seed
    )
    for letter, mask in zip("XZ", frames, strict=True):
        simulator.broadcast_pauli_errors(pauli=letter, mask=np.ascontiguousarray(mask))
    simulator.do(circuit)
    packed = simulator.to_numpy(bit_packed=True, output_xs=True, output_zs=True, output_measure_flips=True)[:3]
    xs, zs, flips = (np.unpackbits(a, axis=1, count=frames.shape[2], bitorder="little").view(bool) for a in packed)
    return np.array([xs, zs]), flips


def _read(results: Array, bits: tuple[Bit, ...], first: int = 0) -> list[Array]:
    """Returns each bit of a block for all shots, from its results, of which the given ones start at `first`."""
    return [np.logical_xor.reduce(results[[result - first for result in bit.results]], axis=0) for bit in bits]


def _run_block(index: int, block: Block, frames: Array, shots: Array, run: RunPart) -> tuple[Array, list[Array]]:
    """Runs a block with the retries of its preparation, and returns the frames of the data and the block's bits."""
    n = block.circuit.n
    if block.checks:
        frames, results = run(index, 1, frames, shots)
        for attempt in range(2, block.tries + 1):
            rejected = np.flatnonzero(np.any(_read(results, block.checks), axis=0))
            if len(rejected):
                frames[:, :, rejected], results[:, rejected] = run(
                    index, attempt, frames[:, :n, rejected], shots[rejected]
                )
    frames, results = run(index, None, frames, shots)
    return frames[:, :n], _read(results, block.bits, block.circuit.early_results)


def run_cycle(protocol: Protocol, frames: Array, run: RunPart) -> tuple[Array, Array]:
    """Runs one cycle on the frames, which change in place.

    Returns the records as [bit, shot], and for each shot the last block that had results.
    """
    size = frames.shape[2]
    records, endings = np.zeros((protocol.offsets[-1], size), bool), np.zeros(size, np.int64)
    # These shots wait at each block, with their frames.
    waiting: dict[int, list[tuple[Array, Array]]] = defaultdict(list, {0: [(np.arange(size), frames)]})
    for index, block in enumerate(protocol.blocks):
        if not (parts := waiting.pop(index, None)):
            continue
        shots, inside = parts[0]
        if len(parts) > 1:
            shots, inside = (np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))
        inside, bits = _run_block(index, block, inside, shots, run)
        for position, values in enumerate(bits, protocol.offsets[index]):
            records[position, shots[values]] = True
        if bits:
            endings[shots] = index
        going = protocol.route(index, records, shots)
        for goto in {block.next, *(branch.goto for branch in block.branches)}:
            if (leaving := going == goto).all():
                waiting[goto].append((shots, inside))
            elif leaving.any():
                waiting[goto].append((shots[leaving], inside.compress(leaving, axis=2)))
    for shots, inside in waiting[END]:
        frames[:, :, shots] = inside
    return records, endings


def errors_read(end: Block, flips: Array) -> Array:
    """Returns the frames that would have flipped the results of a readout in this way."""
    assert end.readout
    frames = np.zeros((2, end.circuit.n, flips.shape[1]), bool)
    frames["ZX".index(end.readout.basis)] = flips[list(end.readout.results)]
    return frames


class _Going(NamedTuple):
    """These are the shots that have not ended yet."""

    frames: Array
    memories: Memories
    steps: Array
    has_failed: Array
    is_discarded: Array

    def of(self, shots: Array) -> "_Going":
        by_shot = (part[shots] for part in (self.steps, self.has_failed, self.is_discarded))
        return _Going(self.frames[:, :, shots], self.memories.of(shots), *by_shot)


class _Ended(NamedTuple):
    """These shots have ended together, after so many cycles and time steps in all."""

    judged: Judged
    cycles: float
    steps: float


class StimSampler:
    """This `Sampler` runs every shot of a task in Stim, and decodes it in plain Python."""

    least_batch = 2048

    def __init__(self, timeline: Timeline, noise: Noise, decoder: Decoder, task: Task, postselect: str | None) -> None:
        self.timeline, self.task = timeline, task
        self.protocol = protocol = timeline.cycle
        self.postselection = Postselection(timeline, postselect)
        self.decoder = BatchDecoder(decoder)
        self.settles_late = decoder.settles_late
        circuits = {id(block.circuit): block.circuit for block in timeline.joined.blocks}
        self.parts = {key: placing.parts(circuit, noise, task.p) for key, circuit in circuits.items()}
        cycles = 1.0 if task.is_steady else task.cycles + bool(timeline.basis)
        self.seconds_a_shot = 2.5e-8 * cycles * protocol.group.n * (1 + protocol.resources()["measurements"])
        self.measured = 0  # operators so far, for the tables of cycle lengths

    def __call__(self, shots: int, rng: np.random.Generator, stop: Event | None = None, reviews: int = 0) -> Sample:
        task, at_once = self.task, max(1024, 2**19 // self.protocol.group.n)
        cycles = steps = 0.0

        def batches() -> Iterator[Judged]:
            nonlocal cycles, steps
            for done in range(0, shots, at_once):
                for ended in self._shots(min(at_once, shots - done), rng, stop or Event(), is_reviewed=reviews > 0):
                    cycles += ended.cycles
                    steps += ended.steps
                    yield ended.judged

        scorer = Scorer(reviews, rng)
        sample = scored(batches(), shots, scorer, stop, observables=task.logicals, has_cycles=task.has_cycles)
        return task.finished(sample, shots, cycles, steps)

    def _shots(self, shots: int, rng: np.random.Generator, stop: Event, *, is_reviewed: bool) -> Iterator[_Ended]:
        """Runs so many shots side by side, and yields them as they end."""
        decoder, cycles = self.decoder, 0
        frames = np.zeros((2, self.protocol.group.n, shots), bool)
        memories = Memories.blank(shots, is_reviewed=is_reviewed and decoder.decoder.is_reviewed)
        going = _Going(frames, memories, np.zeros(shots), *np.zeros((2, shots), bool))
        if self.timeline.start:
            self._run(START, going, rng)
            # Pauli frames do not show that a generator is random, so a random error stands for that.
            generators = gf2.to_matrix([self.timeline.random], self.protocol.group.m).T
            frames ^= decoder.ideal_corrections(
                generators * rng.integers(2, size=(len(generators), shots), dtype=np.uint8)
            )
        if not self.task.cycles:
            yield self._ended(going, 0, rng)
            return
        while len(going.steps) and not stop.is_set():
            records, endings = self._run(self.timeline.part_of_cycle(cycles + 1), going, rng)
            corrections, memories = decoder.correct(records, endings, going.memories)
            going = going._replace(frames=going.frames ^ corrections, memories=memories)
            cycles += 1
            is_over = np.full(len(going.steps), cycles >= self.task.cycles)
            if self.task.is_steady:
                syndromes = decoder.syndromes(going.frames)
                is_over |= (~syndromes.any(axis=0) & going.memories.are_blank) | going.memories.are_lost
                if cycles >= SETTLING_CYCLES and not self.settles_late:
                    corrected = going.frames ^ decoder.ideal_corrections(syndromes)
                    going.has_failed[:] |= decoder.logical_flips(corrected).any(axis=0)
            if is_over.any():
                yield self._ended(going.of(is_over), cycles, rng)
                going = going.of(~is_over)

    def _ended(self, shots: _Going, cycles: int, rng: np.random.Generator) -> _Ended:
        """Runs the end of some shots that have had so many cycles, and judges them."""
        frames = shots.frames
        if end := self.timeline.end:
            circuit = end.blocks[0].circuit
            results = propagate(self.parts[id(circuit)][1], frames, circuit.width, int(rng.integers(2**63)))[1]
            frames = errors_read(end.blocks[0], results)
        syndromes = self.decoder.syndromes(frames) * gf2.to_matrix([self.timeline.read_at_end], self.protocol.group.m).T
        discarded = shots.is_discarded | (self.postselection.at_end & syndromes.any(axis=0))
        corrections, gave_up = self.decoder.close(syndromes, shots.memories)
        flipped = np.zeros((len(self.protocol.group.logicals), len(discarded)), np.uint8)
        flipped[self.timeline.observables] = self.decoder.logical_flips(frames ^ corrections)[self.timeline.observables]
        flipped *= ~discarded
        # The time after a failure is none that a memory survives.
        is_cut = self.task.is_steady & (flipped.any(axis=0) | shots.has_failed | gave_up)
        survived = (cycles + 1) / 2 if self.settles_late else 1
        verdicts = Verdicts(np.packbits(flipped.T, axis=1, bitorder="little"), gave_up & ~discarded, discarded)
        return _Ended(
            Judged.singly(verdicts, partial(self.decoder.review_of, syndromes, shots.memories)),
            np.where(is_cut, survived, cycles).sum(),
            np.where(is_cut, survived * self.protocol.depth, shots.steps).sum(),
        )

    def _run(self, part: int, going: _Going, rng: np.random.Generator) -> tuple[Array, Array]:
        """Runs one part of the timeline on the shots, which change in place, and returns what `run_cycle` does."""
        protocol, steps = self.timeline.protocol_of(part), going.steps

        def run(index: int, attempt: int | None, frames: Array, shots: Array) -> tuple[Array, Array]:
            block = protocol.blocks[index]
            early = block.circuit.preparation_depth
            seed = int(rng.integers(2**63))
            steps[shots] += early if attempt else block.circuit.depth - early
            self.measured += 0 if attempt else len(shots) * len(block.outcomes)
            return propagate(self.parts[id(block.circuit)][attempt is None], frames, block.circuit.width, seed)

        records, endings = run_cycle(protocol, going.frames, run)
        going.is_discarded[:] |= self.postselection.discards(part, records)
        return records, endings

"""The stim engine: the segments on `stim.FlipSimulator`, branching by mask. It reads no fault table."""

from collections.abc import Callable
from functools import lru_cache
from threading import Event

import numpy as np
import stim

from qhft.codes import gf2, pauli
from qhft.codes.gf2 import Array
from qhft.decoders.decoder import BLANK, Decoder
from qhft.decoders.tables import Memory
from qhft.protocols import noise as noises
from qhft.protocols.layers import Segment
from qhft.protocols.noise import Noise
from qhft.protocols.protocol import END, Protocol, Record, Visit

# Takes a segment and the frames [X or Z, qubit, shot] of the data. Gives new frames, outcomes and flags.
RunSegment = Callable[[Segment, Array], tuple[Array, Array, Array]]


def propagate(circuit: stim.Circuit, frames: Array, width: int, seed: int) -> tuple[Array, Array]:
    """The frames of all `width` qubits after the circuit, and its flipped results."""
    simulator = stim.FlipSimulator(
        batch_size=frames.shape[2], num_qubits=width, disable_stabilizer_randomization=True, seed=seed
    )
    for letter, mask in zip("XZ", frames, strict=True):
        simulator.broadcast_pauli_errors(pauli=letter, mask=np.ascontiguousarray(mask))
    simulator.do(circuit)
    packed = simulator.to_numpy(bit_packed=True, output_xs=True, output_zs=True, output_measure_flips=True)[:3]
    xs, zs, flips = (np.unpackbits(a, axis=1, count=frames.shape[2], bitorder="little").view(bool) for a in packed)
    return np.array([xs, zs]), flips


def run_segment(
    segment: Segment, frames: Array, tries: int, run_part: Callable[[int | None, Array], tuple[Array, Array]]
) -> tuple[Array, Array, Array]:
    """`run_part` runs the preparation, given the number of the try, or the rest, given None."""
    n, size = segment.n, frames.shape[2]
    results = np.zeros((0, size), bool)
    if segment.check:
        frames, results = run_part(1, frames)
        for attempt in range(2, tries + 1):
            rejected = np.flatnonzero(_parity(results, segment.check))
            if len(rejected):
                frames[:, :, rejected], results[:, rejected] = run_part(attempt, frames[:, :n, rejected])
    frames, rest = run_part(None, frames)
    results = np.vstack([results, rest])
    return frames[:, :n], _parity(results, segment.outcome), _parity(results, segment.flag)


def _parity(results: Array, indices: tuple[int, ...]) -> Array:
    return np.asarray(np.logical_xor.reduce(results[list(indices)], axis=0))


def run_cycle(protocol: Protocol, frames: Array, run: RunSegment) -> Array:
    """Changes the frames in place. Gives [shot, block] = (visited, outcomes, stop + 1, flagged)."""
    size = frames.shape[2]
    going_to, previous = np.zeros(size, int), np.zeros(size, np.uint64)
    seen = np.zeros((size, len(protocol.blocks), 4), np.uint64)
    for index, block in enumerate(protocol.blocks):
        shots, bit = np.flatnonzero(going_to == index), 0
        seen[shots, index, 0] = 1
        inside = frames.take(shots, axis=2)
        for step in block.steps:
            if not len(shots):
                break
            inside, outcomes, flags = run(step.segment, inside)
            seen[shots[outcomes], index, 1] |= np.uint64(1 << bit if step.row else 0)
            bit += step.row != 0
            leaving = flags | outcomes if block.on_outcome is not None else flags
            if leaving.any():
                gone = shots[leaving]
                frames[:, :, gone], seen[gone, index, 2], seen[gone, index, 3] = (
                    inside[:, :, leaving],
                    bit,
                    flags[leaving],
                )
                going_to[gone] = np.where(flags[leaving], step.on_flag, block.on_outcome or END)
                shots, inside = shots[~leaving], inside.compress(~leaving, axis=2)
        frames[:, :, shots] = inside
        repeated = block.ends_on_repeat & (seen[shots, index, 1] == previous[shots])
        going_to[shots], previous[shots] = np.where(repeated, END, block.then), seen[shots, index, 1]
    return seen


def as_record(seen: list[list[int]]) -> Record:
    return tuple(
        Visit(block, outcomes, stop - 1, bool(flagged))
        for block, (visited, outcomes, stop, flagged) in enumerate(seen)
        if visited
    )


class StimSampler:
    least_batch = 2048

    def __init__(self, protocol: Protocol, noise: Noise, decoder: Decoder, cycles: int, p: float) -> None:
        self.protocol, self.cycles, self.ideal = protocol, cycles, decoder.lookup.ideal
        self.correct = lru_cache(maxsize=2**16)(decoder.correct)
        segments = {id(step.segment): step.segment for block in protocol.blocks for step in block.steps}
        self.circuits = {key: noises.circuits(segment, noise, p) for key, segment in segments.items()}
        group = protocol.group
        tests = [pauli.mirror(operator, group.n) for operator in group.basis + group.logicals]
        self.tests = gf2.to_matrix(tests, 2 * group.n).astype(np.float32)
        self.seconds_a_shot = 2.5e-8 * cycles * group.n * len(protocol.quiet_steps)

    def __call__(self, shots: int, rng: np.random.Generator, stop: Event | None = None) -> int:
        size = max(1024, 2**19 // self.protocol.group.n)
        return sum(self.batch(min(size, shots - done), rng, stop)[0] for done in range(0, shots, size))

    def batch(self, shots: int, rng: np.random.Generator, stop: Event | None = None) -> tuple[int, int]:
        """The failures, and the operators measured in all."""
        measured = []

        def run(segment: Segment, frames: Array) -> tuple[Array, Array, Array]:
            measured.append(frames.shape[2] * bool(segment.outcome))

            def run_part(attempt: int | None, frames: Array) -> tuple[Array, Array]:
                circuit = self.circuits[id(segment)][attempt is None]
                return propagate(circuit, frames, segment.width, int(rng.integers(2**63)))

            return run_segment(segment, frames, self.protocol.tries, run_part)

        n, m = self.protocol.group.n, self.protocol.group.m
        frames, memories = np.zeros((2, n, shots), bool), np.tile(BLANK, (shots, 1))
        for _ in range(self.cycles):
            if stop and stop.is_set():
                break
            seen = run_cycle(self.protocol, frames, run)
            first, inverse = gf2.distinct_rows(np.hstack([seen.reshape(shots, -1).view(np.int64), memories]))
            cases = zip(seen[first].tolist(), memories[first].tolist(), strict=True)
            errors, kept = zip(*(self.correct(as_record(s), Memory(*memory)) for s, memory in cases), strict=True)
            frames ^= self._frames(errors)[:, :, inverse]
            memories = np.array(kept, np.int64)[inverse]
        syndromes = self._flips(frames, slice(m)).T
        first, inverse = gf2.distinct_rows(syndromes)
        frames ^= self._frames(tuple(map(self.ideal.correction, gf2.from_matrix(syndromes[first]))))[:, :, inverse]
        return int(self._flips(frames, slice(m, None)).any(axis=0).sum()), sum(measured)

    def _frames(self, errors: tuple[int, ...]) -> Array:
        n = self.protocol.group.n
        return gf2.to_matrix(errors, 2 * n).T.reshape(2, n, -1).astype(bool)

    def _flips(self, frames: Array, operators: slice) -> Array:
        products = self.tests[operators] @ frames.reshape(-1, frames.shape[2]).astype(np.float32)
        return np.asarray(products.astype(np.int32) & 1, np.uint8)

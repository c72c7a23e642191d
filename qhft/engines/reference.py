"""The stim engine: the blocks on `stim.FlipSimulator`, branching by mask. It reads no fault table."""

from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from threading import Event

import numpy as np
import stim

from qhft.codes import gf2, pauli
from qhft.codes.gf2 import Array
from qhft.decoders.compiled import Memory
from qhft.decoders.decoder import BLANK, Decoder
from qhft.engines.shots import NO_FLIPS
from qhft.protocols import placing
from qhft.protocols.noise import Noise
from qhft.protocols.protocol import END, Bit, Block, Protocol, Record

# Runs a block's preparation, given the number of the try, or the rest of it, given None, on frames [X or Z, qubit,
# shot]. Gives the new frames and the flipped results.
RunPart = Callable[[int, int | None, Array], tuple[Array, Array]]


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


def _read(results: Array, bits: tuple[Bit, ...], first: int = 0) -> list[Array]:
    return [np.logical_xor.reduce(results[[result - first for result in bit.results]], axis=0) for bit in bits]


def _run_block(index: int, block: Block, frames: Array, run: RunPart) -> tuple[Array, list[Array]]:
    n = block.circuit.n
    if block.checks:
        frames, results = run(index, 1, frames)
        for attempt in range(2, block.tries + 1):
            rejected = np.flatnonzero(np.any(_read(results, block.checks), axis=0))
            if len(rejected):
                frames[:, :, rejected], results[:, rejected] = run(index, attempt, frames[:, :n, rejected])
    frames, results = run(index, None, frames)
    return frames[:, :n], _read(results, block.bits, block.circuit.early_results)


def run_cycle(protocol: Protocol, frames: Array, run: RunPart) -> tuple[Array, Array]:
    """Changes the frames in place. Gives the records as [bit, shot], and each shot's last block with results."""
    size = frames.shape[2]
    records, endings = np.zeros((protocol.offsets[-1], size), bool), np.zeros(size, np.int64)
    # The shots that wait at each block, with their frames.
    waiting: dict[int, list[tuple[Array, Array]]] = defaultdict(list, {0: [(np.arange(size), frames)]})
    for index, block in enumerate(protocol.blocks):
        if not (parts := waiting.pop(index, None)):
            continue
        shots, inside = parts[0]
        if len(parts) > 1:
            shots, inside = (np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))
        inside, bits = _run_block(index, block, inside, run)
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


def as_records(records: Array, endings: Array) -> list[Record]:
    return list(map(Record, gf2.from_matrix(records.T), endings.tolist()))


class StimSampler:
    least_batch = 2048

    def __init__(self, protocol: Protocol, noise: Noise, decoder: Decoder, cycles: int, p: float) -> None:
        self.protocol, self.cycles, self.ideal = protocol, cycles, decoder.lookup.ideal
        self.correct = lru_cache(maxsize=2**16)(decoder.correct)
        circuits = {id(block.circuit): block.circuit for block in protocol.blocks}
        self.parts = {key: placing.parts(circuit, noise, p) for key, circuit in circuits.items()}
        group = protocol.group
        tests = [pauli.mirror(operator, group.n) for operator in group.basis + group.logicals]
        self.tests = gf2.to_matrix(tests, 2 * group.n).astype(np.float32)
        self.seconds_a_shot = 2.5e-8 * cycles * group.n * (1 + protocol.resources()["measurements"])

    def __call__(self, shots: int, rng: np.random.Generator, stop: Event | None = None, flips: Array = NO_FLIPS) -> int:
        size, failures = max(1024, 2**19 // self.protocol.group.n), 0
        for done in range(0, shots, size):
            flipped, _ = self.batch(min(size, shots - done), rng, stop)
            failures += int(flipped.any(axis=0).sum())
            if len(flips):
                flips += [*(flipped[basis::2].any(axis=0).sum() for basis in (0, 1)), *flipped.sum(axis=1, dtype=int)]
        return failures

    def batch(self, shots: int, rng: np.random.Generator, stop: Event | None = None) -> tuple[Array, int]:
        """The flips of the logical operators as [operator, shot], and the number of operators measured in all."""
        measured = []

        def run(index: int, attempt: int | None, frames: Array) -> tuple[Array, Array]:
            block = self.protocol.blocks[index]
            measured.append(frames.shape[2] * len(block.outcomes) * (attempt is None))
            part = self.parts[id(block.circuit)][attempt is None]
            return propagate(part, frames, block.circuit.width, int(rng.integers(2**63)))

        n, m = self.protocol.group.n, self.protocol.group.m
        frames, memories = np.zeros((2, n, shots), bool), np.tile(BLANK, (shots, 1))
        for _ in range(self.cycles):
            if stop and stop.is_set():
                break
            records, endings = run_cycle(self.protocol, frames, run)
            first, inverse = gf2.distinct_rows(np.hstack([np.packbits(records, axis=0).T, memories.view(np.uint8)]))
            cases = zip(as_records(records[:, first], endings[first]), memories[first].tolist(), strict=True)
            errors, kept = zip(*(self.correct(record, Memory(*memory)) for record, memory in cases), strict=True)
            frames ^= self._frames(errors)[:, :, inverse]
            memories = np.array(kept, np.int64)[inverse]
        syndromes = self._flips(frames, slice(m)).T
        first, inverse = gf2.distinct_rows(syndromes)
        frames ^= self._frames(tuple(map(self.ideal.correction, gf2.from_matrix(syndromes[first]))))[:, :, inverse]
        return self._flips(frames, slice(m, None)), sum(measured)

    def _frames(self, errors: tuple[int, ...]) -> Array:
        n = self.protocol.group.n
        return gf2.to_matrix(errors, 2 * n).T.reshape(2, n, -1).astype(bool)

    def _flips(self, frames: Array, operators: slice) -> Array:
        products = self.tests[operators] @ frames.reshape(-1, frames.shape[2]).astype(np.float32)
        return np.asarray(products.astype(np.int32) & 1, np.uint8)

"""The stim engine: the blocks on `stim.FlipSimulator`, branching by mask. It reads no fault table."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache
from threading import Event

import numpy as np
import stim

from qhft.codes import gf2, pauli
from qhft.codes.gf2 import Array
from qhft.decoders.compiled import Memory
from qhft.decoders.decoder import BLANK, Decoder
from qhft.engines.sampler import Sample, Task
from qhft.engines.shots import SETTLING_CYCLES
from qhft.protocols import placing
from qhft.protocols.noise import Noise
from qhft.protocols.protocol import END, Bit, Block, Protocol, Record

# Runs a block's preparation, given the number of the try, or the rest of it, given None, on frames [X or Z, qubit,
# shot] of these shots. Gives the new frames and the flipped results.
RunPart = Callable[[int, int | None, Array, Array], tuple[Array, Array]]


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


def _run_block(index: int, block: Block, frames: Array, shots: Array, run: RunPart) -> tuple[Array, list[Array]]:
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


def as_records(records: Array, endings: Array) -> list[Record]:
    return list(map(Record, gf2.from_matrix(records.T), endings.tolist()))


class StimSampler:
    least_batch = 2048

    def __init__(self, protocol: Protocol, noise: Noise, decoder: Decoder, task: Task) -> None:
        self.protocol, self.task, self.ideal, self.waits = protocol, task, decoder.lookup.ideal, bool(decoder.patience)
        self.decoder, self.correct = decoder, lru_cache(maxsize=2**16)(decoder.correct)
        circuits = {id(block.circuit): block.circuit for block in protocol.blocks}
        self.parts = {key: placing.parts(circuit, noise, task.p) for key, circuit in circuits.items()}
        group = protocol.group
        tests = [pauli.mirror(operator, group.n) for operator in group.basis + group.logicals]
        self.tests = gf2.to_matrix(tests, 2 * group.n).astype(np.float32)
        self.closing = lru_cache(maxsize=2**16)(self._closing)
        cycles = 1.0 if task.is_steady else task.cycles
        self.seconds_a_shot = 2.5e-8 * cycles * group.n * (1 + protocol.resources()["measurements"])
        self.measured = 0  # operators so far, for the tables of cycle lengths

    def __call__(self, shots: int, rng: np.random.Generator, stop: Event | None = None) -> Sample:
        size, flips = max(1024, 2**19 // self.protocol.group.n), self.task.new_flips()
        failures, cycles, steps = 0, 0.0, 0.0
        for done in range(0, shots, size):
            for flipped, own_cycles, own_steps in self._shots(min(size, shots - done), rng, stop or Event()):
                failures, cycles, steps = (
                    failures + int(flipped.any(axis=0).sum()),
                    cycles + own_cycles,
                    steps + own_steps,
                )
                if len(flips):
                    flips += [*(flipped[b::2].any(axis=0).sum() for b in (0, 1)), *flipped.sum(axis=1, dtype=int)]
        return self.task.sample(shots, failures, cycles, steps, flips)

    def _shots(self, shots: int, rng: np.random.Generator, stop: Event) -> Iterator[tuple[Array, float, float]]:
        """As shots end: the flips of the logical operators as [operator, shot], and the cycles and steps in all."""
        frames, memories = np.zeros((2, self.protocol.group.n, shots), bool), np.tile(BLANK, (shots, 1))
        has_failed, cycles, steps = np.zeros(shots, bool), 0, np.zeros(shots)
        while len(memories) and not stop.is_set():
            memories, cycles = self._cycle(frames, memories, steps, rng), cycles + 1
            is_over = np.full(len(memories), cycles >= self.task.cycles)
            if self.task.is_steady:
                is_over |= ~self._flips(frames, slice(self.protocol.group.m)).any(axis=0) & ~memories.any(axis=1)
                if cycles >= SETTLING_CYCLES:
                    has_failed |= self._judged(frames, np.zeros_like(memories), closes=False).any(axis=0)
            if is_over.any():
                flipped = self._judged(frames[:, :, is_over], memories[is_over], closes=self.waits)
                is_cut = self.task.is_steady & (flipped.any(axis=0) | has_failed[is_over])
                yield (
                    flipped,
                    np.where(is_cut, 1, cycles).sum(),
                    np.where(is_cut, self.protocol.depth, steps[is_over]).sum(),
                )
                frames, memories, has_failed, steps = (
                    frames[:, :, ~is_over],
                    memories[~is_over],
                    has_failed[~is_over],
                    steps[~is_over],
                )

    def _cycle(self, frames: Array, memories: Array, steps: Array, rng: np.random.Generator) -> Array:
        """Runs and corrects it in place, and gives the new memories."""

        def run(index: int, attempt: int | None, frames: Array, shots: Array) -> tuple[Array, Array]:
            block = self.protocol.blocks[index]
            early, seed = block.circuit.preparation_depth, int(rng.integers(2**63))
            steps[shots] += early if attempt else block.circuit.depth - early
            self.measured += 0 if attempt else len(shots) * len(block.outcomes)
            return propagate(self.parts[id(block.circuit)][attempt is None], frames, block.circuit.width, seed)

        records, endings = run_cycle(self.protocol, frames, run)
        first, inverse = gf2.distinct_rows(np.hstack([np.packbits(records, axis=0).T, memories.view(np.uint8)]))
        cases = zip(as_records(records[:, first], endings[first]), memories[first].tolist(), strict=True)
        errors, kept = zip(*(self.correct(record, Memory(*memory)) for record, memory in cases), strict=True)
        frames ^= self._frames(errors)[:, :, inverse]
        return np.asarray(np.array(kept, np.int64)[inverse])

    def _judged(self, frames: Array, memories: Array, *, closes: bool) -> Array:
        """The logical operators that stay flipped after the closing perfect round."""
        m = self.protocol.group.m
        syndromes = self._flips(frames, slice(m)).T
        first, inverse = gf2.distinct_rows(np.hstack([syndromes, memories.view(np.uint8)]) if closes else syndromes)
        cases = zip(gf2.from_matrix(syndromes[first]), memories[first].tolist(), strict=True)
        errors = tuple(self.closing(s, Memory(*memory)) if closes else self.ideal.correction(s) for s, memory in cases)
        return self._flips(frames ^ self._frames(errors)[:, :, inverse], slice(m, None))

    def _closing(self, syndrome: int, memory: Memory) -> int:
        error = self.decoder.close(syndrome, memory)
        return error ^ self.ideal.correction(syndrome ^ self.protocol.group.signature(error) % 2**self.protocol.group.m)

    def _frames(self, errors: tuple[int, ...]) -> Array:
        n = self.protocol.group.n
        return gf2.to_matrix(errors, 2 * n).T.reshape(2, n, -1).astype(bool)

    def _flips(self, frames: Array, operators: slice) -> Array:
        products = self.tests[operators] @ frames.reshape(-1, frames.shape[2]).astype(np.float32)
        return np.asarray(products.astype(np.int32) & 1, np.uint8)

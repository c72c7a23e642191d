"""Every fault of one block is listed here with its effect, which is found by running the block in Stim."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import count, islice
from typing import NamedTuple

import numpy as np
import stim

from qhft.circuits.circuit import Circuit, Gate, to_stim
from qhft.circuits.statements import SPECIAL_KINDS
from qhft.codes import gf2, pauli
from qhft.codes.gf2 import Array
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.noise.channels import FLIP, Strength
from qhft.noise.noise_models import Noise, only_paulis
from qhft.noise.placing import noisy
from qhft.protocols.protocol import END, Bit, Block

KINDS = ("input", "data", "ancilla", "both", "preparation", "measurement", "idle")
# A fault strikes in a preparation on the data, in a preparation on what a retry discards, or afterwards.
EARLY_DATA, DISCARDABLE, LATE = range(3)

# A Pauli is 1, 2 or 3 for X, Z or Y; FLIPPED marks a flipped result. `gate` counts the gates that have run by then.
FLIPPED = 4
FAULT = np.dtype(
    [(name, np.int32) for name in ("kind", "layer", "gate", "qubit", "pauli", "qubit2", "pauli2", "places")]
    + [(name, np.int32) for name in ("channel", "code", "location")]
    + [("share", np.float64), ("probes", np.int32, 4)]
)


@dataclass(frozen=True)
class Effects:
    """Effects list the faults of one block, and what each of them flips.

    One entry of `faults` stands for several `places` where a qubit only rests between them.

    Fault i has the effect `effect_of[i]`, or -1 if it does nothing. The effects are distinct, and those of the
    preparation come first. Each has an entry in the other arrays, which say what it flips.

    Effects with the same `location`, unless that is 0, belong to one place of one channel, and exclude each other.
    """

    faults: Array
    effect_of: Array
    channels: list[Strength]
    stage: Array
    location: Array
    checks: Array
    bits: Array
    syndrome: Array
    logical: Array  # [effect, word]

    def __len__(self) -> int:
        return len(self.stage)


class _Site(NamedTuple):
    """A Site is a sort of place at which noise strikes: its kind, its channel, and whether the preparation is over."""

    kind: str
    channel: int
    late: bool


def pack_words(bits: Array) -> Array:
    """Returns rows of bits as rows of 64-bit words. A row has at least one word."""
    padded = np.pad(bits, ((0, 0), (0, -bits.shape[1] % 64 if bits.shape[1] else 64)))
    return np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view("<i8")


@lru_cache(maxsize=8)
def _readout(group: StabilizerGroup) -> stim.Circuit:
    """Returns a circuit that measures each generator, and then each logical operator."""
    operators = (pauli.to_stim(operator, group.n) for operator in group.basis + group.logicals)
    return stim.Circuit("MPP " + " ".join(map(pauli.product_text, operators)))


def _probe(group: StabilizerGroup, block: Block, wires: int) -> Array:
    """Returns the effects of X (row 2w) and Z (row 2w + 1) on each wire w, of each flipped result, and of nothing.

    A wire is a qubit from one gate on it to the next. They are numbered as they begin. The words of a row are the
    checks, the bits, the syndrome, and then the logical flips.
    """
    circuit = block.circuit
    simulator = stim.FlipSimulator(
        batch_size=2 * wires, disable_stabilizer_randomization=True, num_qubits=circuit.width
    )
    wire = 0
    fed = []
    for gate in (Gate("I", tuple(range(circuit.width))), *circuit.gates):
        if gate.feedback:
            result = simulator.num_measurements - gate.feedback
            fed += [(result, 2 * wire + part) for part, letters in enumerate(("XY", "ZY")) if gate.name[1] in letters]
        simulator.do(stim.Circuit(gate.text()))
        for qubit in gate.qubits:
            simulator.set_pauli_flip("X", qubit_index=qubit, instance_index=2 * wire)
            simulator.set_pauli_flip("Z", qubit_index=qubit, instance_index=2 * wire + 1)
            wire += 1
    simulator.do(to_stim(block.frame).inverse() + _readout(group))
    flips = simulator.get_measurement_flips().T
    results = circuit.results
    flips = np.vstack([flips, np.eye(results + 1, flips.shape[1], dtype=bool)])
    flips[-1] = False
    # A flipped result also applies the Paulis that hang on it.
    for result, row in fed:
        flips[2 * wires + result] ^= flips[row]

    def read(bits: tuple[Bit, ...]) -> Array:
        columns = [np.logical_xor.reduce(flips[:, list(bit.results)], axis=1) for bit in bits]
        return np.array(columns, bool).reshape(len(bits), len(flips)).T

    signatures = flips[:, results:]
    if block.readout:
        # A wrong result is as good as an error on its qubit.
        errors = group.signatures["ZX".index(block.readout.basis) :: 3]
        signatures = flips[:, list(block.readout.results)] @ gf2.to_matrix(errors, signatures.shape[1]) & 1
    parts = (read(block.checks), read(block.bits), signatures[:, : group.m], signatures[:, group.m :])
    return np.hstack([pack_words(part) for part in parts])


def _entries(site: _Site, strength: Strength, code: int, **fields: Array | int) -> Array:
    """Returns a `FAULT` for each qubit in `fields`, all for the Pauli with this code."""
    entries = np.zeros(len(np.atleast_1d(fields["qubit"])), FAULT)
    entries["kind"], entries["channel"] = KINDS.index(site.kind), site.channel
    entries["code"], entries["share"] = code, strength.shares[code]
    entries["places"] = 1
    entries["probes"] = -1
    for name, value in fields.items():
        entries[name] = value
    return entries


def _probes(*pairs: tuple[Array, int]) -> Array:
    """Returns the rows of `_probe` that add up to each fault. A pair holds wires, and the Pauli on all of them."""
    rows = np.full((len(pairs[0][0]), 4), -1)
    for i, (wires, letter) in enumerate(pairs):
        for part in (0, 1):
            if letter >> part & 1:
                rows[:, 2 * i + part] = 2 * wires + part
    return rows


def _faults(
    circuit: Circuit, noise: Noise, wires: int, channels: dict[Strength, int], is_exclusive: bool
) -> Iterator[Array]:
    """Yields arrays of `FAULT` that together list every fault of the circuit.

    It numbers the channels in `channels` as it meets them.
    """
    locations = count(1)

    def located(strength: Strength, places: int) -> Array:
        is_apart = is_exclusive and len(strength.arguments) > 1
        return np.fromiter(islice(locations, places), int) if is_apart else np.zeros(places, int)

    wire = np.arange(circuit.width)  # the wire that each qubit is on
    started = circuit.width
    results = gates = 0
    qubit_of = np.array([*range(circuit.width), *(q for gate in circuit.gates for q in gate.qubits)])
    # This holds for each wire how many channels of a sort sit on it, and the layer and gate of the last.
    singles: dict[_Site, Array] = defaultdict(lambda: np.zeros((3, wires), np.int32))
    doubles: dict[_Site, list[tuple[int, int, int, int]]] = defaultdict(list)
    for layer, op in noisy(circuit, noise):
        if isinstance(op, Gate):
            wire[list(op.qubits)] = started + np.arange(len(op.qubits))
            started += len(op.qubits)
            results += op.results
            gates += 1
            continue
        if op.kind in SPECIAL_KINDS:
            raise only_paulis("This takes", op.kind)
        site = _Site(op.kind, channels.setdefault(op.strength, len(channels)), layer >= circuit.preparation)
        if op.strength.name == FLIP:
            entries = _entries(site, op.strength, 1, layer=layer, gate=gates + 1, qubit=op.qubits, pauli=FLIPPED)
            entries["probes"][:, 0] = 2 * wires + results + np.arange(len(op.qubits))
            yield entries
        elif op.strength.arity == 2:
            doubles[site] += [(layer, gates, a, b) for a, b in wire[op.qubits].reshape(-1, 2)]
        elif is_exclusive and len(op.strength.arguments) > 1:
            place: dict[str, Array | int] = {
                "layer": layer,
                "gate": gates,
                "qubit": op.qubits,
                "location": located(op.strength, len(op.qubits)),
            }
            for letter in op.strength.shares:
                yield _entries(
                    site, op.strength, letter, **place, pauli=letter, probes=_probes((wire[op.qubits], letter))
                )
        else:
            places, layers, last_gates = singles[site]
            at = wire[op.qubits]
            places[at] += 1
            layers[at], last_gates[at] = layer, gates

    strengths = list(channels)
    for site, (places, layers, last_gates) in singles.items():
        at = np.flatnonzero(places)
        where = {"layer": layers[at], "gate": last_gates[at], "qubit": qubit_of[at], "places": places[at]}
        for letter in sorted(strengths[site.channel].shares):
            yield _entries(site, strengths[site.channel], letter, **where, pauli=letter, probes=_probes((at, letter)))
    for site, pairs in doubles.items():
        layers, last_gates, a, b = np.array(pairs).T
        where = {"layer": layers, "gate": last_gates, "qubit": qubit_of[a], "qubit2": qubit_of[b]}
        where["location"] = located(strengths[site.channel], len(pairs))
        for code in sorted(strengths[site.channel].shares):
            first, second = divmod(code, 4)
            on_data = [qubit_of[w] < circuit.n for w, letter in ((a, first), (b, second)) if letter]
            kinds = np.where(np.all(on_data, axis=0), "data", np.where(np.any(on_data, axis=0), "both", "ancilla"))
            yield _entries(
                site,
                strengths[site.channel],
                code,
                **where,
                kind=np.array([KINDS.index(kind) for kind in kinds]),
                pauli=first,
                pauli2=second,
                probes=_probes((a, first), (b, second)),
            )


def block_effects(group: StabilizerGroup, block: Block, noise: Noise, is_exclusive: bool) -> Effects:
    """Returns the faults of a block and their effects. `is_exclusive` is as for a `FaultTable`."""
    # The block loses its place in the graph, so that repeated rounds share one table.
    return _effects(group, replace(block, name="", branches=(), next=END, tries=1), noise, is_exclusive)


@lru_cache(maxsize=96)
def _effects(group: StabilizerGroup, block: Block, noise: Noise, is_exclusive: bool) -> Effects:
    circuit = block.circuit
    wires = circuit.width + sum(len(gate.qubits) for gate in circuit.gates)
    channels: dict[Strength, int] = {}
    faults = np.concatenate([np.zeros(0, FAULT), *_faults(circuit, noise, wires, channels, is_exclusive)])
    probes = _probe(group, block, wires)
    # The first row is the effect of doing nothing, and the first columns are the stage and the location.
    words = np.zeros((len(faults) + 1, 2 + probes.shape[1]), np.int64)
    for part in faults["probes"].T:
        words[1:, 2:] ^= probes[part]
    acts = words[1:].any(axis=1)
    early = np.where(faults["qubit"] >= circuit.n, DISCARDABLE, EARLY_DATA)
    words[1:, 0] = np.where(faults["layer"] >= circuit.preparation, LATE, early) * acts
    words[1:, 1] = faults["location"] * acts
    # Compared as big-endian bytes, rows sort by their stage.
    first, effect_of = gf2.distinct_rows(words.astype(">i8"))
    words = words[first[1:]]
    stage, location, checks, bits, syndrome = words[:, :5].T
    return Effects(faults, effect_of[1:] - 1, list(channels), stage, location, checks, bits, syndrome, words[:, 5:])

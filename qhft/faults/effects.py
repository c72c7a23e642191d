"""Every fault of one segment and its effect, found by running the segment in Stim."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import stim

from qhft.codes import gf2, pauli
from qhft.codes.gf2 import Array
from qhft.codes.stabilizers import Stabilizers
from qhft.protocols.export import product_text
from qhft.protocols.layers import Gate, Segment
from qhft.protocols.noise import Noise, noisy

KINDS = ("input", "data", "ancilla", "both", "preparation", "measurement", "idle")

# Bits of an effect's first word. In a cat's preparation, a retry discards what is on the ancillas.
OUTCOME, FLAG, REJECTS, DISCARDABLE, LATE = (1 << bit for bit in range(5))

# A Pauli is 1, 2 or 3 for X, Z or Y; FLIPPED marks a flipped result.
FLIPPED = 4
FAULT = np.dtype(
    [(name, np.int32) for name in ("kind", "layer", "qubit", "pauli", "qubit2", "pauli2", "places", "channel")]
    + [("share", np.float64), ("probes", np.int32, 4)]
)
_PAULIS = {"DEPOLARIZE1": (1, 2, 3), "X_ERROR": (1,), "Z_ERROR": (2,)}


@dataclass(frozen=True)
class Effects:
    """`faults` lists the faults; one entry stands for several `places` where a qubit only rests between them.

    Fault i has the effect `words[effect_of[i]]`: the bits above, the syndrome, then the logical flips. Effect
    0 is to do nothing. The others are distinct, with those of a cat's preparation first.
    """

    faults: Array
    effect_of: Array
    words: Array
    channels: list[tuple[str, float]]  # Stim's name, and the multiple of p


class _Site(NamedTuple):
    kind: str
    channel: int
    late: bool


def pack_words(bits: Array) -> Array:
    """Rows of bits as rows of 64-bit words."""
    padded = np.pad(bits, ((0, 0), (0, -bits.shape[1] % 64)))
    return np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view("<i8")


@lru_cache(maxsize=8)
def _readout(group: Stabilizers) -> stim.Circuit:
    operators = (pauli.to_stim(operator, group.n) for operator in group.basis + group.logicals)
    return stim.Circuit("MPP " + " ".join(map(product_text, operators)))


def _probe(group: Stabilizers, segment: Segment, rotated: bool, wires: int) -> Array:
    """The effects of X (row 2w) and Z (row 2w + 1) on each wire w, then of each flipped result, then of nothing.

    A wire is a qubit from one gate on it to the next. They are numbered as they begin.
    """
    simulator = stim.FlipSimulator(
        batch_size=2 * wires, disable_stabilizer_randomization=True, num_qubits=segment.width
    )
    wire = 0
    for gate in (Gate("I", tuple(range(segment.width))), *segment.gates):
        simulator.do(stim.Circuit(gate.text()))
        for qubit in gate.qubits:
            simulator.set_pauli_flip("X", qubit_index=qubit, instance_index=2 * wire)
            simulator.set_pauli_flip("Z", qubit_index=qubit, instance_index=2 * wire + 1)
            wire += 1
    results = simulator.num_measurements
    if rotated:
        simulator.do(stim.CircuitInstruction("H", range(group.n)))
    simulator.do(_readout(group))
    flips = simulator.get_measurement_flips().T
    flips = np.vstack([flips, np.eye(results + 1, flips.shape[1], dtype=bool)])
    flips[-1] = False
    read = [flips[:, list(indices)].sum(axis=1) % 2 for indices in (segment.outcome, segment.flag, segment.check)]
    parts = (np.stack(read, axis=1), flips[:, results : results + group.m], flips[:, results + group.m :])
    return np.hstack([pack_words(part.astype(bool)) for part in parts])


def _entries(site: _Site, share: float, **fields: Array | int) -> Array:
    entries = np.zeros(len(np.atleast_1d(fields["qubit"])), FAULT)
    entries["kind"] = KINDS.index(site.kind)
    entries["channel"], entries["share"], entries["places"], entries["probes"] = site.channel, share, 1, -1
    for name, value in fields.items():
        entries[name] = value
    return entries


def _probes(*pairs: tuple[Array, int]) -> Array:
    """The probe rows whose sum is these Paulis on these wires."""
    rows = np.full((len(pairs[0][0]), 4), -1)
    for i, (wires, letter) in enumerate(pairs):
        for part in (0, 1):
            if letter >> part & 1:
                rows[:, 2 * i + part] = 2 * wires + part
    return rows


def _faults(segment: Segment, noise: Noise, wires: int, channels: list[tuple[str, float]]) -> Iterator[Array]:
    wire, started, results = np.arange(segment.width), segment.width, 0
    qubit_of = np.array([*range(segment.width), *(q for gate in segment.gates for q in gate.qubits)])
    # For each wire: how many channels of a sort sit on it, and the layer of the last.
    singles: dict[_Site, Array] = defaultdict(lambda: np.zeros((2, wires), np.int32))
    doubles: dict[_Site, list[tuple[int, int, int]]] = defaultdict(list)
    for layer, op in noisy(segment, noise):
        if isinstance(op, Gate):
            wire[list(op.qubits)] = started + np.arange(len(op.qubits))
            started, results = started + len(op.qubits), results + op.results
            continue
        if (op.name, op.weight) not in channels:
            channels.append((op.name, op.weight))
        site = _Site(op.kind, channels.index((op.name, op.weight)), layer >= segment.preparation)
        if op.name == "FLIP":
            entries = _entries(site, 1, layer=layer, qubit=op.qubits, pauli=FLIPPED)
            entries["probes"][:, 0] = 2 * wires + results + np.arange(len(op.qubits))
            yield entries
        elif op.name == "DEPOLARIZE2":
            doubles[site] += [(layer, a, b) for a, b in wire[op.qubits].reshape(-1, 2)]
        else:
            singles[site][0, wire[op.qubits]] += 1
            singles[site][1, wire[op.qubits]] = layer

    for site, (places, layers) in singles.items():
        at, letters = np.flatnonzero(places), _PAULIS[channels[site.channel][0]]
        for letter in letters:
            yield _entries(
                site,
                1 / len(letters),
                layer=layers[at],
                qubit=qubit_of[at],
                pauli=letter,
                places=places[at],
                probes=_probes((at, letter)),
            )
    for site, found in doubles.items():
        layers, a, b = np.array(found).T
        for first, second in (divmod(code, 4) for code in range(1, 16)):
            on_data = [qubit_of[w] < segment.n for w, letter in ((a, first), (b, second)) if letter]
            kinds = np.where(np.all(on_data, axis=0), "data", np.where(np.any(on_data, axis=0), "both", "ancilla"))
            yield _entries(
                site._replace(kind="both"),
                1 / 15,
                kind=np.array([KINDS.index(kind) for kind in kinds]),
                layer=layers,
                qubit=qubit_of[a],
                pauli=first,
                qubit2=qubit_of[b],
                pauli2=second,
                probes=_probes((a, first), (b, second)),
            )


@lru_cache(maxsize=96)
def segment_effects(group: Stabilizers, segment: Segment, rotated: bool, noise: Noise) -> Effects:
    wires = segment.width + sum(len(gate.qubits) for gate in segment.gates)
    channels: list[tuple[str, float]] = []
    faults = np.concatenate([np.zeros(0, FAULT), *_faults(segment, noise, wires, channels)])
    probes = _probe(group, segment, rotated, wires)
    words = np.zeros((len(faults) + 1, probes.shape[1]), np.int64)
    for part in faults["probes"].T:
        words[1:] ^= probes[part]
    on_ancilla = faults["qubit"] >= segment.n
    marks = np.where(faults["layer"] >= segment.preparation, LATE, DISCARDABLE * on_ancilla)
    words[1:, 0] |= marks * words[1:].any(axis=1)
    # Compared as big-endian bytes, rows sort by their first word: nothing, the preparation, the rest.
    first, effect_of = gf2.distinct_rows(words.astype(">i8"))
    return Effects(faults, effect_of[1:], words[first], channels)

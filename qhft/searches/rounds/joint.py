"""The search for one joint unit: some generators of one type of a CSS code, measured together."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qhft.codes import gf2, pauli
from qhft.codes.gf2 import Array
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.decoders.entries import Keys
from qhft.decoders.ideal import error_words, ideal_decoder
from qhft.searches.rounds import annealing
from qhft.searches.rounds.annealing import ANCILLA, HOOK, SLOT, Aim, Problem, Room, Walker
from qhft.searches.rounds.subcircuits import Unit, trimmed

# A table has an entry for each column that so many generators can have.
MAX_ROWS = 12
_MOST_QUBITS_FOR_PAIRS = 32
# In violations: the price of a gate, and of a factor of e in the failure rate.
_GATE_PRICE, _RATE_PRICE = 0.6, 25.0
_HEATS = (0.36, 0.32, 0.29, 0.26, 0.22, 0.16)
# Steps times qubits in one call of the compiled walk, which is about a fifth of a second.
_STRETCH = 3_000_000


class Weights(NamedTuple):
    """Mean numbers of faults, over p."""

    input: float  # on a qubit as a cycle starts
    gate: float  # in a two-qubit gate
    step: float  # on a qubit that rests in a step of gates
    wait: float  # or in one that measures


def _folded(words: Array) -> Array:
    return Keys(64 * words.shape[1]).of_bytes(words.astype("<i8").view(np.uint8))


def _table(entries: int) -> Array:
    return np.zeros(4 << entries.bit_length(), SLOT)


class JointSearch:
    """An annealing walk for these rows, all of one type, with so many flags."""

    def __init__(self, group: StabilizerGroup, rows: list[int], flags: int, rng: np.random.Generator) -> None:
        ideal, ancillas, self.rng = ideal_decoder(group), len(rows) + flags, rng
        self.is_x_type = rows[0] >> ideal.split > 0
        supports = [pauli.split(group.operator(row), group.n)[not self.is_x_type] for row in rows]
        self.columns = np.array(gf2.transpose(supports, group.n))
        counts = np.bincount(self.columns, minlength=2 ** len(rows))
        # A hook has the type of the rows, and so the other type sees it.
        words = error_words(group, group.signatures[not self.is_x_type :: 3])
        first, shift = (0, ideal.split) if self.is_x_type else (ideal.split, group.m - ideal.split)
        errors = np.zeros(group.n, HOOK)
        errors["seen"], errors["logical"] = words[:, 0] >> first, _folded(words[:, 1:])
        self.problem = Problem(
            len(rows),
            ancillas,
            np.concatenate([[0], np.cumsum(counts)]),
            errors,
            _folded(ideal.flips(np.arange(2**shift) << first)),
            shift,
            int(counts[1:].max()),
            bool((counts[1:] == 1).all()),
        )
        self.most_genes = 3 * (group.n + ancillas)
        gates = self.most_genes + group.n + ancillas**2
        self.counts_pairs = group.n <= _MOST_QUBITS_FOR_PAIRS
        pairs = (gates + group.n) ** 2 // 4 * self.counts_pairs
        self.room = Room(
            np.zeros(ancillas, ANCILLA),
            np.zeros(group.n, np.int64),
            _table(gates),
            np.zeros(gates + group.n, HOOK),
            _table(pairs),
            _table(pairs),
            np.zeros((gates, 2), np.int64),
            np.zeros(1, np.int64),
        )

    def _blank(self) -> Walker:
        ancillas, genes = self.problem.ancillas, np.zeros((self.most_genes, 4), np.int64)
        genes[:ancillas, :2], genes[:ancillas, 2] = np.arange(ancillas)[:, None], self.problem.most_takes
        basis, qubits = 1 << np.arange(self.problem.rows), np.argsort(self.columns, kind="stable")
        return Walker(genes, np.array([ancillas]), basis, qubits)

    def _run(self, walker: Walker, aim: Aim, steps: int, heat: float) -> "Found | None":
        best, problem = self._blank(), self.problem
        if np.isinf(annealing.anneal(problem, aim, self.room, (walker, self._blank(), best), steps, heat, self.rng)):
            return None
        count = annealing.list_gates(problem, best, self.room)
        links = [("X", ~control, ~target) for control, target in self.room.gates[:count][::-1].tolist()]
        prepared = "".join("X" if seen >> problem.shift else "Z" for seen in self.room.ancillas["seen"])
        unit = trimmed(links, prepared, "Z" * problem.rows + "X" * (problem.ancillas - problem.rows))
        return Found(unit.mirrored() if self.is_x_type else unit, self, best)

    def shorten(self, effort: int) -> Iterator["Found | None"]:
        """After each stretch of annealing, the unit with the fewest gates so far. Larger units get more stretches."""
        walker, best, qubits = self._blank(), None, int(np.count_nonzero(self.columns))
        aim = Aim(_GATE_PRICE, 0.0, 0.0, 2**30, 0.0, 0.0, 0.0)
        steps = min(20 * qubits**2 * self.problem.ancillas, _STRETCH // qubits)
        for heat in _HEATS * effort * (1 + min(qubits, 64) // 10):
            found = self._run(walker, aim, steps, heat)
            if found and (best is None or len(found.unit.links) < len(best.unit.links)):
                best = found
            yield best

    def vary(self, found: "Found", weights: Weights) -> "Found | None":
        """Another valid unit with no more gates, near or far, with an eye to its failure rate."""
        gates = len(found.unit.links)
        # Both halves of the round take the time of this unit, and a data qubit has a gate in each.
        step, base = 4 / 3 * weights.step, 2 / 3 * weights.input + 16 / 15 * weights.gate
        share = step / (base + step * gates / 2)
        prices = (0.0, _RATE_PRICE) if self.counts_pairs else (2 * _RATE_PRICE * share, 0.0)
        aim = Aim(_GATE_PRICE, *prices, gates, 4 / 15 * weights.gate, step, base)
        steps = int(_STRETCH / gates * 10 ** self.rng.uniform(-2, 0))
        return self._run(Walker(*(part.copy() for part in found.walker)), aim, steps, self.rng.uniform(0.15, 0.3))


class Found(NamedTuple):
    """A unit, and what is needed to walk on from it."""

    unit: Unit
    search: JointSearch
    walker: Walker

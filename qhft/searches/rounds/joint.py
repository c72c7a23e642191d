"""Searches for one joint unit, which measures some generators of one type of a CSS code together."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qhft.codes import gf2, pauli
from qhft.codes.gf2 import Array
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.decoders.entries import Keys
from qhft.decoders.ideal import error_words, ideal_decoder
from qhft.searches.rounds import annealing
from qhft.searches.rounds.annealing import ANCILLA, Objective, Problem, Scratch, Walker
from qhft.searches.rounds.short_sets import HOOK, SLOT
from qhft.searches.rounds.subcircuits import Unit, trimmed

# A table has an entry for each column that so many generators can have.
MAX_ROWS = 12
_MOST_QUBITS_FOR_PAIRS = 32
# These are the prices, in violations, of a gate and of a factor of e in the failure rate.
_GATE_PRICE = 0.6
_RATE_PRICE = 25.0
# This is the price of a set of faults that breaks the distance. Each is counted several times.
_SET_PRICE = 0.15
# These are the prices of a missing data gate. Where sets count too, it takes more to outweigh what a gate brings on.
_MISSING_PRICE, _MISSING_PRICE_TO_KEEP = 3, 10
_HEATS = (0.36, 0.32, 0.29, 0.26, 0.22, 0.16)
# One call of the compiled walk takes so many steps times qubits, which is about a fifth of a second.
_STRETCH = 3_000_000


class Weights(NamedTuple):
    """A Weights holds mean numbers of faults, over p."""

    input: float  # faults on a qubit as a cycle starts
    gate: float  # faults in a two-qubit gate
    step: float  # faults on a qubit that rests in a step of gates
    wait: float  # faults on a qubit that rests in a step that measures


def _folded(words: Array) -> Array:
    """Returns one word for each row of words, by a fixed linear map."""
    return Keys(64 * words.shape[1]).of_bytes(words.astype("<i8").view(np.uint8))


def _hash_table(entries: int) -> Array:
    """Returns an empty table that stays sparse with so many entries."""
    return np.zeros(4 << entries.bit_length(), SLOT)


class JointSearch:
    """A JointSearch anneals a unit that measures these rows, all of one type, with so many flags.

    The unit keeps this `distance`, together with the `earlier` units of its type.
    """

    def __init__(
        self,
        group: StabilizerGroup,
        rows: list[int],
        flags: int,
        rng: np.random.Generator,
        distance: int = 3,
        earlier: Sequence["JointUnit"] = (),
    ) -> None:
        self.rng = rng
        ideal = ideal_decoder(group)
        ancillas = len(rows) + flags
        self.is_x_type = rows[0] >> ideal.split > 0
        kind = 0 if self.is_x_type else 1  # the place of X or Z among a Pauli's parts, and among a qubit's errors
        supports = [pauli.split(group.operator(row), group.n)[kind] for row in rows]
        self.columns = np.array(gf2.transpose(supports, group.n))
        counts = np.bincount(self.columns, minlength=2 ** len(rows))
        # A hook has the type of the rows, and so the other type sees it.
        words = error_words(group, group.signatures[kind::3])
        first_bit, syndrome_bits = (0, ideal.split) if self.is_x_type else (ideal.split, group.m - ideal.split)
        errors = np.zeros(group.n, HOOK)
        errors["seen"] = words[:, 0] >> first_bit
        errors["logical"] = _folded(words[:, 1:])
        self.flag_flips = np.zeros(flags, HOOK)
        self.flag_flips["seen"] = 1 << syndrome_bits + np.arange(flags)
        others = [unit.faults(number) for number, unit in enumerate(earlier)] if distance > 3 else []
        known = np.concatenate([errors, self.flag_flips, *others])
        self.problem = Problem(
            rows=len(rows),
            ancillas=ancillas,
            starts=np.concatenate([[0], np.cumsum(counts)]),
            errors=errors,
            ideal=_folded(ideal.flips(np.arange(2**syndrome_bits) << first_bit)),
            syndrome_bits=syndrome_bits,
            most_takes=int(counts[1:].max()),
            has_all_columns=bool((counts[1:] == 1).all()),
            missing_price=_MISSING_PRICE if distance == 3 else _MISSING_PRICE_TO_KEEP,
            distance=distance,
            known=known,
        )
        self.most_genes = 3 * (group.n + ancillas)
        gates = self.most_genes + group.n + ancillas**2
        self.counts_pairs = group.n <= _MOST_QUBITS_FOR_PAIRS
        pairs = (gates + group.n) ** 2 // 4 if self.counts_pairs else 0
        sets = {4: gates + len(known), 5: (gates + len(known)) ** 2 // 4}.get(distance, 0)
        self.scratch = Scratch(
            ancillas=np.zeros(ancillas, ANCILLA),
            taken=np.zeros(group.n, np.int64),
            slots=_hash_table(gates),
            hooks=np.zeros(gates + group.n, HOOK),
            pair_slots=_hash_table(max(pairs, sets)),
            group_slots=_hash_table(pairs),
            distinct=np.zeros(gates + len(known), HOOK),
            gates=np.zeros((gates, 2), np.int64),
            stamp=np.zeros(1, np.int64),
        )

    def _blank(self) -> Walker:
        """Returns a walker without CNOTs between ancillas, in which each ancilla takes all the data gates it can."""
        ancillas = self.problem.ancillas
        genes = np.zeros((self.most_genes, 4), np.int64)
        genes[:ancillas, annealing.CONTROL] = genes[:ancillas, annealing.TARGET] = np.arange(ancillas)
        genes[:ancillas, annealing.CONTROL_TAKES] = self.problem.most_takes
        basis = 1 << np.arange(self.problem.rows)
        return Walker(genes, np.array([ancillas]), basis, np.argsort(self.columns, kind="stable"))

    def _run(self, walker: Walker, objective: Objective, steps: int, heat: float) -> "JointUnit | None":
        """Walks on in place, and returns the best valid unit on the way that differs from the start, if any."""
        problem, scratch = self.problem, self.scratch
        trial, best = self._blank(), self._blank()
        energy = annealing.anneal(problem, objective, scratch, (walker, trial, best), steps, heat, self.rng)
        if np.isinf(energy):
            return None
        count = annealing.list_gates(problem, best, scratch)
        links = [("X", ~control, ~target) for control, target in scratch.gates[:count][::-1].tolist()]
        prepared = "".join("X" if seen >> problem.syndrome_bits else "Z" for seen in scratch.ancillas["seen"])
        measured = "Z" * problem.rows + "X" * (problem.ancillas - problem.rows)
        unit = trimmed(links, prepared, measured)
        return JointUnit(unit.mirrored() if self.is_x_type else unit, self, best, scratch.hooks[:count].copy())

    def shorten(self, effort: int) -> Iterator["JointUnit | None"]:
        """Yields, after each stretch of annealing, the unit with the fewest gates so far, or None.

        Larger units get more stretches.
        """
        walker = self._blank()
        best = None
        qubits = int(np.count_nonzero(self.columns))
        objective = Objective(_GATE_PRICE, _SET_PRICE)
        steps = min(20 * qubits**2 * self.problem.ancillas, _STRETCH // qubits)
        for heat in _HEATS * effort * (1 + min(qubits, 64) // 10):
            latest = self._run(walker, objective, steps, heat)
            if latest and (best is None or len(latest.unit.links) < len(best.unit.links)):
                best = latest
            yield best

    def vary(self, start: "JointUnit", weights: Weights) -> "JointUnit | None":
        """Returns another valid unit with no more gates, or None. The walk to it favours a low failure rate.

        The length and the heat of the walk are random, so the unit may be near the start or far from it.
        """
        gates = len(start.unit.links)
        # Both halves of the round take the time of this unit, and a data qubit has a gate in each.
        step_weight = 4 / 3 * weights.step
        base_weight = 2 / 3 * weights.input + 16 / 15 * weights.gate
        # Where pairs are too many to count, a step is priced by its share of the faults on a data qubit.
        share = step_weight / (base_weight + step_weight * gates / 2)
        objective = Objective(
            gate_price=_GATE_PRICE,
            set_price=_SET_PRICE,
            step_price=0.0 if self.counts_pairs else 2 * _RATE_PRICE * share,
            rate_price=_RATE_PRICE if self.counts_pairs else 0.0,
            most_gates=gates,
            gate_weight=4 / 15 * weights.gate,
            step_weight=step_weight,
            base_weight=base_weight,
        )
        steps = int(_STRETCH / gates * 10 ** self.rng.uniform(-2, 0))
        heat = self.rng.uniform(0.15, 0.3)
        walker = Walker(*(part.copy() for part in start.walker))
        return self._run(walker, objective, steps, heat)


class JointUnit(NamedTuple):
    """A JointUnit is a unit that annealing found, with what is needed to walk on from it."""

    unit: Unit
    search: JointSearch
    walker: Walker
    hooks: Array

    def faults(self, number: int) -> Array:
        """Returns the unit's faults, in which each flag is seen as a random word that is drawn by this `number`."""
        faults = np.concatenate([self.hooks, self.search.flag_flips])
        bits = self.search.problem.syndrome_bits
        words = np.random.default_rng(number).integers(2 ** (62 - bits), size=len(self.search.flag_flips)).tolist()
        flags = [gf2.combine(words, seen >> bits) for seen in faults["seen"].tolist()]
        faults["seen"] = faults["seen"] % 2**bits | np.array(flags, np.int64) << bits
        return faults

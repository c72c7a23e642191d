"""Verified preparations of all logical qubits of a CSS code: the shipped ones, a construction, and the search."""

import math
import random
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from qhft.circuits.circuit import Gate
from qhft.circuits.written_circuit import TICK, WrittenCircuit
from qhft.codes import gf2, named
from qhft.codes.gf2 import Array
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.decoders.entries import Keys
from qhft.decoders.ideal import ideal_decoder
from qhft.errors import NotApplicable
from qhft.files import shipped_table
from qhft.models.branching.state_faults import StateFaults
from qhft.noise.device_scheduling import fitted, renumbered
from qhft.noise.noise_models import Noise, strengths
from qhft.noise.strengths import total
from qhft.protocols import ends
from qhft.protocols.protocol import WORD
from qhft.protocols.timeline import Timeline, generators_of
from qhft.searches.states import encoders, state_search
from qhft.searches.states.state_search import Problem, Style

MAX_QUBITS = 255
# That of the published preparations, with enough on resting qubits to keep ours shallow.
TUNING_NOISE = Noise("depolarizing", input=0, spam=2 / 3, idle=0.001)
OTHER_BASIS = str.maketrans("XZ", "ZX")
# Of the gates that one run of the search tries.
_WORK = 4 * 10**7
_SPARE_GATES = 1.06
_RUNS, _JUDGED_A_RUN = 60, 4


def time_steps(
    prepared: Mapping[int, str], cnots: Iterable[tuple[int, int]], measured: Mapping[int, str]
) -> list[list[Gate]]:
    """Resets and measurements are slow, so each kind has one step. A CNOT runs as early as it can."""
    resets, measurements = (
        [Gate(name + basis.removesuffix("Z"), (qubit,)) for qubit, basis in sorted(bases.items())]
        for name, bases in (("R", prepared), ("M", measured))
    )
    steps, busy_until = [resets], dict[int, int]()
    for pair in cnots:
        step = 1 + max(busy_until.get(qubit, 0) for qubit in pair)
        busy_until |= dict.fromkeys(pair, step)
        if step == len(steps):
            steps.append([])
        steps[step].append(Gate("CX", pair))
    return [*steps, measurements]


def written_start(steps: list[list[Gate]], group: StabilizerGroup, data: Sequence[int]) -> WrittenCircuit:
    """With TICKs, and with the signs of the code."""
    *earlier, last = steps
    signs = [gate._replace(qubits=(data[gate.qubits[0]],)) for gate in ends.with_signs(group, [])]
    return WrittenCircuit(tuple(gate for step in [*earlier, last + signs] if step for gate in (*step, TICK))[:-1])


def faults_of_steps(
    steps: list[list[Gate]], group: StabilizerGroup, data: Sequence[int], basis: str, noise: Noise
) -> StateFaults:
    written, numbering = written_start(steps, group, data), ends.Numbering(tuple(data))
    start = fitted(ends.start_of(written, "start", group, basis, numbering, None).protocol, noise, ahead=False)
    return StateFaults(Timeline(start, 0, basis, start), renumbered(noise, start))


class Preparation(NamedTuple):
    """Each qubit is `prepared` in a basis. The ancillas come after the data, and each is `measured` in a basis."""

    prepared: str
    measured: str
    cnots: tuple[tuple[int, int], ...]

    def mirrored(self) -> "Preparation":
        cnots = tuple((target, control) for control, target in self.cnots)
        return Preparation(self.prepared.translate(OTHER_BASIS), self.measured.translate(OTHER_BASIS), cnots)

    def on(self, data: list[int]) -> "Preparation":
        """With `data[q]` in the place of each data qubit q."""
        new = [*data, *range(len(data), len(self.prepared))]
        prepared = "".join(self.prepared[new.index(qubit)] for qubit in range(len(new)))
        return Preparation(prepared, self.measured, tuple((new[a], new[b]) for a, b in self.cnots))

    def trimmed(self) -> "Preparation":
        """Without the ancillas that no gate uses."""
        n = len(self.prepared) - len(self.measured)
        kept = sorted({*range(n), *(qubit for pair in self.cnots for qubit in pair)})
        return Preparation(
            "".join(self.prepared[qubit] for qubit in kept),
            "".join(self.measured[qubit - n] for qubit in kept[n:]),
            tuple((kept.index(a), kept.index(b)) for a, b in self.cnots),
        )

    def steps(self) -> list[list[Gate]]:
        measured = enumerate(self.measured, len(self.prepared) - len(self.measured))
        return time_steps(dict(enumerate(self.prepared)), self.cnots, dict(measured))

    def gates(self, group: StabilizerGroup) -> list[Gate]:
        return list(written_start(self.steps(), group, range(group.n)).gates)


class Half(NamedTuple):
    """The errors of one type, by qubit: their syndromes among the generators that see them, and their logical flips."""

    syndromes: list[int]
    logicals: list[int]
    bits: int

    @classmethod
    def of(cls, group: StabilizerGroup, letter: str) -> "Half":
        mask = generators_of(group, letter.translate(OTHER_BASIS))
        shift, signatures = (mask & -mask).bit_length() - 1, group.signatures["XZ".index(letter) :: 3]
        syndromes = [(signature & mask) >> shift for signature in signatures]
        return cls(syndromes, [signature >> group.m for signature in signatures], mask.bit_count())


def hashed_logicals(group: StabilizerGroup, letter: str) -> tuple[Array, Array]:
    """A word for the logical flips of that Pauli on each qubit; and by its syndrome, of the ideal correction."""
    ideal, keys = ideal_decoder(group), Keys(64 * -(-(group.n - group.m) // 32))
    rows = ideal.logical[: 2**ideal.split] if letter == "X" else ideal.logical[2**ideal.split :]
    return keys.of(Half.of(group, letter).logicals), keys.of_bytes(rows.astype("<i8").view(np.uint8))


def _problem(group: StabilizerGroup, basis: str, noise: Noise) -> Problem:
    """For |+...+>, it is that of the code with X and Z exchanged."""
    harmful, other = Half.of(group, basis.translate(OTHER_BASIS)), Half.of(group, basis)
    logicals, ideal_logical = hashed_logicals(group, basis.translate(OTHER_BASIS))
    is_light_column, is_light_syndrome = np.zeros(2**other.bits, bool), np.zeros(2**harmful.bits, bool)
    is_light_column[[0, *other.syndromes]] = is_light_syndrome[[0, *harmful.syndromes]] = True
    levels = strengths(noise)
    gate = 4 / 15 * max(total(levels.pair) + levels.data + levels.ancilla, 1e-6)
    return Problem(
        other.bits,
        np.array(other.syndromes),
        np.array(harmful.syndromes),
        logicals,
        is_light_column,
        is_light_syndrome,
        ideal_logical,
        gate,
        float(levels.spam),
        float(levels.spam if levels.reset is None else total(levels.reset)),
    )


def _heavy(masks: set[int], signatures: list[int]) -> list[int]:
    light = {0, *signatures}
    return [mask for mask in sorted(masks) if gf2.combine(signatures, mask) not in light]


def _with_check(preparation: Preparation, parity: int, signatures: list[int]) -> Preparation:
    """It measures the Zs of these qubits. A flag catches what a Z on its ancilla spreads, where that can be heavy."""
    ancilla, qubits = len(preparation.prepared), list(gf2.ones(parity))
    cnots, bases = [(qubit, ancilla) for qubit in qubits], "Z"
    if _heavy({parity >> qubit << qubit for qubit in qubits}, signatures):
        flag = (ancilla + 1, ancilla)
        cnots, bases = [cnots[0], flag, *cnots[1:-1], flag, cnots[-1]], "ZX"
    return Preparation(preparation.prepared + bases, preparation.measured + bases, (*preparation.cnots, *cnots))


def constructed(group: StabilizerGroup, basis: str) -> Iterator[Preparation]:
    """Random ones for any code: an encoder, and then flagged checks of each heavy X and Z error that it can leave."""
    harmful, other = Half.of(group, basis.translate(OTHER_BASIS)), Half.of(group, basis)
    x_signatures = [s | logical << harmful.bits for s, logical in zip(harmful.syndromes, harmful.logicals, strict=True)]
    n, rng = group.n, random.Random(0)
    z_parities, x_parities = (encoders.light_parities(columns, rng) for columns in (other.syndromes, x_signatures))
    while True:
        in_plus, cnots = encoders.encoder(other.syndromes, rng)
        made = Preparation("".join("X" if qubit in in_plus else "Z" for qubit in range(n)), "", tuple(cnots))
        x_errors = _heavy(encoders.spread_errors(n, cnots), x_signatures)
        z_errors = _heavy(encoders.spread_errors(n, list(made.mirrored().cnots)), other.syndromes)
        for parity in encoders.covering_checks(x_errors, z_parities, rng):
            made = _with_check(made, parity, other.syndromes)
        for parity in encoders.covering_checks(z_errors, x_parities, rng):
            made = _with_check(made.mirrored(), parity, x_signatures).mirrored()
        if len(made.measured) > WORD:
            raise NotApplicable(f"A preparation of {group.name} needs more than {WORD} checks. Use a smaller code.")
        yield made


def searched(group: StabilizerGroup, basis: str, noise: Noise, style: Style, seed: int) -> list[Preparation]:
    problem, size = _problem(group, basis, noise), group.n + style.ancillas
    return [
        Preparation(
            "".join("X" if q in in_plus else "Z" for q in range(size)), "Z" * style.ancillas, tuple(cnots)
        ).trimmed()
        for in_plus, cnots in state_search.search(problem, style, np.random.default_rng(seed), _JUDGED_A_RUN)
    ]


def in_basis(preparation: Preparation, basis: str) -> Preparation:
    """The search knows only |0...0>, and gives that of the mirrored code for the basis X."""
    return preparation if basis == "Z" else preparation.mirrored()


def faults_of(preparation: Preparation, group: StabilizerGroup, basis: str, noise: Noise) -> StateFaults:
    return faults_of_steps(preparation.steps(), group, range(group.n), basis, noise)


class Candidate(NamedTuple):
    gates: int
    quadratic: float
    preparation: Preparation
    keeps_distance: bool


class StateSearch:
    """Seeks the fewest CNOTs and then the lowest rate; or with `most_gates`, the lowest rate within so many.

    If it is to `keep_distance`, circuits that do come before all others.
    """

    def __init__(
        self, group: StabilizerGroup, basis: str, noise: Noise, most_gates: int | None, seed: int, keep_distance: bool
    ) -> None:
        check_size(group)
        self.group, self.basis, self.noise = group, basis, noise
        self.most_gates, self.keep_distance = most_gates, keep_distance
        self.rng, self.candidates = random.Random(seed), list[Candidate]()
        draws = islice(constructed(group, basis), 1 + 20_000 // group.n**2)
        for made in sorted(draws, key=lambda made: len(made.cnots)):
            self.offer(in_basis(made, basis))
            if not self._falls_short(self.best):
                break

    def _falls_short(self, candidate: Candidate) -> bool:
        return self.keep_distance and not candidate.keeps_distance

    @property
    def _budget(self) -> int:
        """Of gates, for the next run."""
        best = self.best
        return max(best.gates + best.gates // 4 * self._falls_short(best), self.most_gates or 0)

    def _rank(self, candidate: Candidate) -> tuple[bool, float, float]:
        gates = candidate.gates if self.most_gates is None else max(candidate.gates, self.most_gates)
        return self._falls_short(candidate), gates, candidate.quadratic

    @property
    def best(self) -> Candidate:
        return min(self.candidates, key=self._rank)

    def offer(self, preparation: Preparation) -> None:
        """Its faults are tried in Stim, with none of the search's own checks."""
        faults = faults_of(preparation, self.group, self.basis, self.noise)
        strict = faults_of(preparation, self.group, self.basis, Noise("depolarizing"))
        if not strict.are_heavy(strict.singles).any() and faults.quadratic is not None:
            self.candidates.append(
                Candidate(len(preparation.cnots), faults.quadratic, preparation, strict.keeps_distance)
            )

    def _check_weights(self, run: int) -> list[int]:
        """The first runs try few checks. Later ones spend about as many gates on them as there is room for."""
        if run <= 3:
            return [3] * run
        columns = Half.of(self.group, self.basis).syndromes
        least = sum(map(bool, columns)) + len({*columns} - {0}) - 2 * len(gf2.Span(columns))
        room = self._budget - least - self.rng.choice((0, 0, 0, 1, 2, 3))
        weights: list[int] = []
        while room >= 2 and len(weights) < state_search.MAX_CHECKS:
            weights.append(min(self.rng.choice((3, 3, 3, 3, 4, 4, 5)), room))
            room -= weights[-1]
        return weights[: self.rng.choice((1, 2, 3, 8, 8))] if self.most_gates is None else weights

    def _style(self, run: int) -> Style:
        rng, weights = self.rng, self._check_weights(run)
        gates = self._budget
        forced = []
        for ancilla, weight in enumerate(weights):
            # The last gate of a check leaves its ancilla without a column, so the search places that one by itself.
            pause = rng.randrange(1 + gates // (2 * len(weights))) * (ancilla > 0) * rng.randrange(2)
            forced += [-1] * pause + [ancilla] * (weight - 1)
        width = max(4, min(_WORK // (gates * (self.group.n + len(weights)) ** 2), 3000))
        care = math.exp(rng.uniform(-2, 1.5))
        temperature = math.exp(rng.uniform(-3, 0)) * min(care, 1)
        return Style(len(weights), np.array(forced + [-1] * gates), width, care, temperature, gates, self.keep_distance)

    def steps(self, effort: int) -> Iterator[float]:
        """Gives the share of the work that is done."""
        for run in range(_RUNS * effort):
            for made in searched(self.group, self.basis, self.noise, self._style(run), self.rng.getrandbits(32)):
                self.offer(in_basis(made, self.basis))
            yield (run + 1) / (_RUNS * effort)


def check_size(group: StabilizerGroup) -> None:
    ends.check_css(group)
    if group.n > MAX_QUBITS:
        raise NotApplicable(f"A verified preparation is limited to {MAX_QUBITS} qubits. Use --start reset.")


def entry_of(preparation: Preparation) -> list[Any]:
    """For the catalogue."""
    return [preparation.prepared, preparation.measured, [qubit for pair in preparation.cnots for qubit in pair]]


def shipped(group: StabilizerGroup, basis: str, kind: str = "states") -> Preparation | None:
    """A self-dual code has one entry for both bases."""
    for key, (prepared, measured, qubits) in shipped_table("searches.states", kind).items():
        name, bases = key.split()
        if basis not in bases or len(prepared) - len(measured) != group.n:
            continue
        if own := group.qubits_for(named.named_code(name)):
            found = Preparation(prepared, measured, tuple(zip(qubits[::2], qubits[1::2], strict=True)))
            return (found if basis == bases[0] else found.mirrored()).on(own)
    return None


def searched_start(group: StabilizerGroup, basis: str, runs: int) -> Preparation:
    """One that keeps the distance. A few gates more than the fewest often buy a whole further check, so it allows
    those.

    It has no time limit, so that it is the same on every machine.
    """
    search = StateSearch(group, basis, TUNING_NOISE, None, 0, keep_distance=True)
    for _ in range(2):
        for _ in islice(search.steps(runs), runs):
            pass
        search.most_gates = int(_SPARE_GATES * search.best.gates) if search.most_gates is None else search.most_gates
    return search.best.preparation


@lru_cache(maxsize=16)
def verified(group: StabilizerGroup, basis: str) -> Preparation:
    return shipped(group, basis) or searched_start(group, basis, _RUNS // 6)

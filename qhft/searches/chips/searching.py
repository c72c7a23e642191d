"""Searches for a round that fits a graph of couplers."""

import math
import random
from collections.abc import Iterator, Sequence
from itertools import islice, product
from typing import NamedTuple

from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.decoders.limit import decoding_limit
from qhft.faults.fault_table import FaultTable
from qhft.noise.device_scheduling import fitted, renumbered
from qhft.noise.noise_models import Noise, device_of, strengths
from qhft.protocols.assembling import assemble
from qhft.protocols.protocol import WORD, Protocol
from qhft.protocols.written_blocks import WrittenBlock
from qhft.searches.chips import catalogue, circuits, graphs, timing
from qhft.searches.chips.arranging import arranged
from qhft.searches.chips.circuits import PlacedCircuit
from qhft.searches.chips.graphs import LATTICES, Edge, Facing, Graph
from qhft.searches.chips.placing import Exposure, best_places, usable_graph
from qhft.searches.chips.tree_search import BeamSettings
from qhft.searches.rounds.scheduling import ticked

MAX_DATA = 40
# Both halves measure every ancilla, and the results of a round fill at most one word.
MAX_ANCILLAS = WORD // 2
# The search takes at most so many runs to find a first round, so many more to choose its place, and so many there.
_FIRST_RUNS = 400
_FREE_RUNS = 30
_FIXED_RUNS = 12
# It draws so many pairs of trees, and has so many runs on the best, for halves up to so many times as long as on one.
_DRAWS, _FACING_RUNS, _FACING_LENGTH = 2000, 12, 2.5
WIDTH = 2000  # the number of circuits in the beam
# On a larger tree, a beam that places the data as it goes loses its way.
_MOST_FREE_EDGES = 10
# A round is judged exactly at so many places, and a first round at as many as have so many gates in all.
_PLACES_JUDGED, _FIRST_GATES_JUDGED = 6, 2000
# Above this, counting the pairs of faults takes seconds for each circuit.
_MOST_EXACT_GATES = 450


class Candidate(NamedTuple):
    """A Candidate is a placed circuit with its cost."""

    cost: float  # based on the exact coefficient of p^2, where that can be counted
    placed: PlacedCircuit


def protocol_of(placed: PlacedCircuit, group: StabilizerGroup) -> Protocol:
    """Returns the protocol whose cycle is this round."""
    return assemble("design", [WrittenBlock("round", ticked(placed.steps()))], group, placed.data)


def limit_of(placed: PlacedCircuit, group: StabilizerGroup, noise: Noise) -> float | None:
    """Returns the round's decoding limit, or None if it has none or has too many gates for it to be counted."""
    if len(placed.cnots) > _MOST_EXACT_GATES:
        return None
    protocol = protocol_of(placed, group)
    return decoding_limit(FaultTable(fitted(protocol, noise, ahead=False), renumbered(noise, protocol)))


def _price_of_length(placed: PlacedCircuit) -> float:
    """Returns the factor by which a round's length raises its cost.

    The limit leaves out sets of three faults, which a longer round has more of. So further gates have to pay.
    """
    return math.pow(len(placed.cnots), 0.25) * (1 + 1e-6 * len(placed.steps()))


class PlacedRoundSearch:
    """A PlacedRoundSearch looks for a round on the named `lattice`, or without one on the chip of the `noise`.

    `placing_steps` and then `refining_steps` do the work, and add what they find to `candidates`. The first of those
    settles whether the round `has_resets`, and `ranking_noise` allows for that.
    """

    def __init__(
        self,
        group: StabilizerGroup,
        lattice: str | None,
        noise: Noise,
        most_ancillas: int | None,
        most_gates: int | None,
        seed: int,
        width: int = WIDTH,
    ) -> None:
        self.group = group
        self.lattice = lattice
        self.noise = noise
        self.has_resets = strengths(noise).has_resets
        self.ranking_noise = noise if self.has_resets else timing.like_no_resets(noise)
        self.width = width
        self.most_ancillas = most_ancillas or math.inf
        self.most_gates = most_gates or math.inf
        self.seed = seed
        self.rng = random.Random(seed)
        self.exposure = Exposure(strengths(noise))
        if lattice:
            self.graph: Graph = graphs.lattice(lattice, 4 * group.n + 9)
            # On a lattice, trees grow from the middle, where it has no edge.
            middle = sorted(self.graph)[len(self.graph) // 2]
            self.roots = [middle, *graphs.beside(self.graph, [middle, *self.graph[middle]])]
        else:
            device = device_of(noise)
            assert device
            self.graph = usable_graph(device)
            self.roots = list(self.graph)
        self.candidates: list[Candidate] = []

    @property
    def best(self) -> Candidate | None:
        return min(self.candidates, key=lambda candidate: candidate.cost, default=None)

    def in_words(self) -> str:
        """Returns the size of the best round so far, for a report of progress."""
        best = self.best
        return f"{len(best.placed.cnots)} gates on {len(best.placed.ancillas)} ancillas" if best else "nothing"

    def offer(self, placed: PlacedCircuit) -> None:
        """Adds a round to the candidates, unless it is over a budget or has no decoding limit.

        One that is too long for the limit to be counted gets a rough cost, scaled so that it ranks behind the others.
        """
        if len(placed.cnots) > self.most_gates or len(placed.ancillas) > self.most_ancillas:
            return
        if len(placed.cnots) > _MOST_EXACT_GATES:
            self.candidates.append(Candidate(1e9 * self.exposure.of_circuit(placed) ** 2, placed))
        elif (limit := limit_of(placed, self.group, self.ranking_noise)) is not None:
            if not self.candidates and self._pays_to_drop_resets(placed):
                self.has_resets, self.ranking_noise = False, timing.like_no_resets(self.noise)
                limit = limit_of(placed, self.group, self.ranking_noise) or limit
            self.candidates.append(Candidate(limit * _price_of_length(placed), placed))

    def _pays_to_drop_resets(self, placed: PlacedCircuit) -> bool:
        """Says whether a round fails less without the resets of a device that has durations."""
        if not (self.has_resets and strengths(self.noise).durations):
            return False
        noises = timing.like_no_resets(self.noise), timing.with_readout(self.noise)
        without, with_resets = (limit_of(placed, self.group, noise) or math.inf for noise in noises)
        return without < with_resets

    def _best_places(self, placed: PlacedCircuit) -> list[PlacedCircuit]:
        """Returns the round at its best few places on the chip. On a lattice it stays where it is."""
        count = _PLACES_JUDGED if self.candidates else max(_PLACES_JUDGED, _FIRST_GATES_JUDGED // len(placed.cnots))
        return [placed] if self.lattice else best_places(placed, self.graph, self.exposure, count)

    def _draw_settings(self, *, has_places: bool, length: float) -> BeamSettings:
        """Returns random settings for one run. `has_places` says whether the data qubits are placed already, and a half
        is expected to be `length` times as long as the best.

        A tight budget keeps the beam from wandering, so most runs get little more than the best half has. Until there
        is a round, runs are narrow and heed no risk, so that one is found soon.
        """
        draw = self.rng.uniform
        best = self.best
        gates = length * len(best.placed.cnots) / 2 * draw(0.97, 1.25) if best else self.group.n * draw(4, 16)
        # Halves that are no mirror images may differ in length.
        allowed_gates = self.most_gates / 2 * (1 if self.group.is_self_dual else 1.1)
        settings = BeamSettings(
            width=self.width if best else self.width // 4,
            most_gates=math.ceil(min(gates, allowed_gates)),
            temperature=draw(0.5, 1.5),
            risk_weight=draw(0, 1) ** 2 * 12 / self.group.n if best else 0.0,
            flag_weight=draw(0.1, 1.5),
            data_weight=draw(2.5, 5),
            ready_weight=draw(0.1, 1),
            first_tangle_weight=draw(-0.9, 0.3),
        )
        if not has_places:
            return settings
        # The need then says which tangle is wanted, so the rewards that guess at it can be small.
        return settings._replace(
            temperature=draw(0.1, 0.7),
            flag_weight=draw(0, 0.6),
            data_weight=draw(2, 4),
            ready_weight=draw(0, 0.5),
            need_weight=draw(1, 2.5),
            first_tangle_weight=draw(0.2, 0.9),
        )

    def _draw_tree(self) -> list[Edge] | None:
        """Returns a random tree of ancillas with room for the data beside it, or None if the draw is of no use."""
        generators = circuits.most_outcomes(self.group)
        least = min(generators + self.rng.choice((1, 1, 2, 3, 4, 5)), self.most_ancillas)
        root = self.rng.choice(self.roots)
        greed = self.rng.choice((0.6, 2, 2))
        edges = graphs.grown_tree(self.graph, root, self.group.n, least, greed, self.rng)
        if not edges:
            return None
        ancillas = len(edges) + 1
        fits = generators <= ancillas <= min(self.most_ancillas, MAX_ANCILLAS)
        return edges if fits and circuits.fits_in_a_hook(self.group, ancillas) else None

    def _halves(
        self, basis: str, edges: Sequence[Edge], data: Sequence[int] | None, length: float = 1
    ) -> list[PlacedCircuit]:
        """Returns up to three of the shortest halves that one run finds for the generators of this basis."""
        settings = self._draw_settings(has_places=data is not None, length=length)
        shortest = next(circuits.halves(self.group, basis, self.graph, edges, data, settings, self.rng), [])
        return shortest[:12:4]

    def _run(self, edges: Sequence[Edge], data: Sequence[int] | None, *, may_move: bool) -> None:
        """Searches once on this tree, and offers the rounds. If it `may_move`, the first goes to its best places."""
        z_halves = self._halves("Z", edges, data)
        # An X half that is no mirror image takes a search of its own, so only the best Z half gets one.
        for number, z_half in enumerate(z_halves if self.group.is_self_dual else z_halves[:1]):
            [first] = z_half.pieces
            if self.group.is_self_dual:
                seconds = [first.mirrored()]
            else:
                seconds = [half.pieces[0] for half in self._halves("X", edges, z_half.data)[:1]]
            for second in seconds:
                placed = PlacedCircuit(z_half.data, (first, second))
                # A much longer round seldom fails less, and judging it takes time.
                if self.best and len(placed.cnots) > 1.3 * len(self.best.placed.cnots):
                    continue
                elsewhere = self._best_places(placed) if may_move and number == 0 else []
                for moved in elsewhere or [placed]:
                    self.offer(moved)

    def _run_facing(self, trees: Facing, data: Sequence[int]) -> None:
        """Searches once for each half on a tree of its own, and offers the round, which measures only once."""
        length = 1 if self.best and self.best.placed.measures_once else _FACING_LENGTH
        halves = [self._halves(basis, edges, data, length)[:1] for basis, edges in zip("ZX", trees[:2], strict=True)]
        if all(halves):
            self.offer(PlacedCircuit(tuple(data), tuple(half.pieces[0] for [half] in halves)))

    def _facing_steps(self, effort: int) -> Iterator[float]:
        """Tries the least exposed pairs of trees that the chip has room for, and yields the share that is done."""
        n, least = self.group.n, circuits.most_outcomes(self.group)
        most = int(min(n + 2, self.most_ancillas / 2, MAX_ANCILLAS))
        rng = random.Random(self.seed)  # Where there is no room, the rest of the search stays as it would be.
        drawn = (graphs.facing_trees(self.graph, rng.choice(self.roots), n, most, rng) for _ in range(_DRAWS))
        fitting = [
            trees
            for trees in filter(None, drawn)
            # A preparation on the same qubits has to serve the ancillas of both trees.
            if min(map(len, trees[:2])) + 1 >= least
            and circuits.fits_in_a_hook(self.group, len(trees.first) + len(trees.second) + 2)
        ]
        fitting.sort(key=self.exposure.of_trees)
        runs = _FACING_RUNS * effort if fitting else 0
        for run in range(runs):
            trees = fitting[run % min(len(fitting), _PLACES_JUDGED)]
            room = graphs.within(self.graph, {*trees.leaves, *(node for edge in trees.first for node in edge)})
            self._run_facing(trees, arranged(self.group, room, trees.first, self.rng))
            yield (run + 1) / runs

    def placing_steps(self, effort: int) -> Iterator[float]:
        """Chooses the qubits, and yields the share of that work that is done.

        The halves of a round share one tree of ancillas. Where the readout is slow, it also tries a tree for each.
        """
        if not timing.has_slow_readout(self.noise):
            yield from self._one_tree_steps(effort)
            return
        yield from (share / 2 for share in self._one_tree_steps(effort))
        if timing.has_slow_readout(self.ranking_noise):
            yield from ((1 + share) / 2 for share in self._facing_steps(effort))

    def _one_tree_steps(self, effort: int) -> Iterator[float]:
        """A shipped round that fits settles the choice of a tree, and otherwise it tries random ones."""
        for name in [self.lattice] if self.lattice else LATTICES:
            if known := catalogue.shipped(self.group, name):
                for moved in self._best_places(known):
                    self.offer(moved)
        if self.candidates:
            yield 1.0
            return
        free_runs_left = _FREE_RUNS * effort
        for run in range(_FIRST_RUNS * effort):
            if not free_runs_left:
                return
            if edges := self._draw_tree():
                is_free = len(edges) <= _MOST_FREE_EDGES and self.rng.random() < 0.5
                data = None if is_free else arranged(self.group, self.graph, edges, self.rng)
                self._run(edges, data, may_move=True)
            if self.candidates:
                free_runs_left -= 1
            yield max(run / _FIRST_RUNS / effort, 1 - free_runs_left / _FREE_RUNS / effort)

    def refining_steps(self, effort: int) -> Iterator[float]:
        """Tries other circuits on the chosen qubits, and then each half forwards and backwards.

        It yields the share of that work that is done.
        """
        if not self.best:
            return
        chosen = self.best.placed
        edges = [edge for edge in graphs.spanning_tree(chosen.cnots) if not set(edge) & set(chosen.data)]
        is_one_tree = len(edges) == len(chosen.ancillas) - 1
        if is_one_tree:
            for run in range(_FIXED_RUNS * effort):
                self._run(edges, chosen.data, may_move=False)
                yield (run + 1) / (_FIXED_RUNS * effort + 1)
        first, second = self.best.placed.pieces
        for pieces in islice(product((first, first.backwards()), (second, second.backwards())), 1, None):
            self.offer(PlacedCircuit(chosen.data, pieces))
        yield 1.0

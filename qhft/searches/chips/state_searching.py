"""The search for a preparation on the qubits and couplers of a round."""

import random
from collections.abc import Iterator, Sequence

from qhft.circuits.written_circuit import WrittenCircuit
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.models.branching.state_faults import StateFaults
from qhft.noise.noise_models import Noise
from qhft.searches.chips import circuits, graphs
from qhft.searches.chips.circuits import Placed
from qhft.searches.chips.graphs import Edge
from qhft.searches.chips.searching import WIDTH, Candidate
from qhft.searches.chips.tree_search import Style
from qhft.searches.states.states import faults_of_steps, written_start

_RUNS = 24


def written_state(placed: Placed, group: StabilizerGroup) -> WrittenCircuit:
    return written_start(placed.pieces[0].steps(), group, placed.data)


def state_faults(placed: Placed, group: StabilizerGroup, basis: str, noise: Noise) -> StateFaults:
    return faults_of_steps(placed.pieces[0].steps(), group, placed.data, basis, noise)


class PlacedStateSearch:
    """Its gates lie only where a round has them."""

    def __init__(
        self, group: StabilizerGroup, basis: str, data: Sequence[int], cnots: Sequence[Edge], noise: Noise, seed: int
    ) -> None:
        self.group, self.basis, self.data, self.noise = group, basis, data, noise
        self.edges, self.rng = (
            graphs.spanning_tree(sorted((min(pair), max(pair)) for pair in cnots)),
            random.Random(seed),
        )
        self.candidates: list[Candidate] = []

    def best(self, *, fewest_gates: bool) -> Candidate:
        return min(self.candidates, key=lambda found: (len(found.placed.cnots) * fewest_gates, found.cost))

    def steps(self, effort: int, most_gates: int | None = None) -> Iterator[float]:
        nodes = {node for edge in self.edges for node in edge}
        if not nodes >= set(self.data) or not circuits.fits_in_a_hook(self.group, len(nodes) - self.group.n):
            return
        draw = self.rng.uniform
        for run in range(_RUNS * effort):
            # As for a round, runs are narrow and have a loose budget until one of them succeeds.
            if self.candidates:
                width, gates = WIDTH, min(len(found.placed.cnots) for found in self.candidates) + 2
            else:
                width, gates = WIDTH // 4, int(len(nodes) * draw(3, 7))
            style = Style(
                width,
                min(gates, most_gates or gates),
                temperature=draw(0.3, 1.5),
                risk_weight=draw(0, 0.2),
                # On a large tree, a high reward keeps the beam spreading flags instead of finishing.
                flag_weight=draw(0, 13) / len(nodes),
            )
            for placed in circuits.preparations(self.group, self.basis, self.edges, self.data, style, self.rng)[:3]:
                strict = state_faults(placed, self.group, self.basis, Noise("depolarizing"))
                quadratic = state_faults(placed, self.group, self.basis, self.noise).quadratic
                if quadratic is not None and not strict.are_heavy(strict.singles).any():
                    self.candidates.append(Candidate(quadratic, placed))
            yield (run + 1) / (_RUNS * effort)

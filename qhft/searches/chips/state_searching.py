"""Searches for a preparation that uses only the qubits and couplers of a round."""

import random
from collections.abc import Iterator, Sequence

from qhft.circuits.written_circuit import WrittenCircuit
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.models.branching.state_faults import StateFaults
from qhft.noise.noise_models import Noise
from qhft.searches.chips import circuits, graphs
from qhft.searches.chips.circuits import PlacedCircuit
from qhft.searches.chips.graphs import Edge
from qhft.searches.chips.searching import WIDTH, Candidate
from qhft.searches.chips.tree_search import BeamSettings
from qhft.searches.states.preparation import faults_of_steps, written_start

_RUNS = 24


def written_state(placed: PlacedCircuit, group: StabilizerGroup) -> WrittenCircuit:
    """Returns a placed preparation as a circuit, with TICKs and with the signs of the code."""
    return written_start(placed.pieces[0].steps(), group, placed.data)


def state_faults(placed: PlacedCircuit, group: StabilizerGroup, basis: str, noise: Noise) -> StateFaults:
    """Returns the faults of a placed preparation of the logical state in this basis."""
    return faults_of_steps(placed.pieces[0].steps(), group, placed.data, basis, noise)


class PlacedStateSearch:
    """A PlacedStateSearch looks for a preparation on `data` along a spanning tree of a round's `cnots`.

    `steps` does the work, and adds to `candidates` each preparation that tolerates every single fault.
    """

    def __init__(
        self, group: StabilizerGroup, basis: str, data: Sequence[int], cnots: Sequence[Edge], noise: Noise, seed: int
    ) -> None:
        self.group = group
        self.basis = basis
        self.data = data
        self.noise = noise
        self.edges = graphs.spanning_tree(sorted((min(pair), max(pair)) for pair in cnots))
        self.rng = random.Random(seed)
        self.candidates: list[Candidate] = []

    def best(self, *, fewest_gates: bool) -> Candidate:
        """Returns the candidate that fails least, among the shortest if `fewest_gates`. There has to be one."""
        if fewest_gates:
            return min(self.candidates, key=lambda candidate: (len(candidate.placed.cnots), candidate.cost))
        return min(self.candidates, key=lambda candidate: candidate.cost)

    def steps(self, effort: int, most_gates: int | None = None) -> Iterator[float]:
        """Runs the search, and yields the share of the work that is done after each run.

        It does nothing if the tree misses a data qubit, or has too many ancillas.
        """
        nodes = {node for edge in self.edges for node in edge}
        if not nodes >= set(self.data) or not circuits.fits_in_a_hook(self.group, len(nodes) - self.group.n):
            return
        draw = self.rng.uniform
        for run in range(_RUNS * effort):
            # As for a round, runs are narrow and have a loose budget until one of them succeeds.
            if self.candidates:
                width = WIDTH
                gates = min(len(candidate.placed.cnots) for candidate in self.candidates) + 2
            else:
                width = WIDTH // 4
                gates = int(len(nodes) * draw(3, 7))
            settings = BeamSettings(
                width,
                min(gates, most_gates or gates),
                temperature=draw(0.3, 1.5),
                risk_weight=draw(0, 0.2),
                # On a large tree, a high reward keeps the beam spreading flags instead of finishing.
                flag_weight=draw(0, 13) / len(nodes),
            )
            preparations = circuits.preparations(self.group, self.basis, self.edges, self.data, settings, self.rng)
            for placed in preparations[:3]:
                strict = state_faults(placed, self.group, self.basis, Noise("depolarizing"))
                quadratic = state_faults(placed, self.group, self.basis, self.noise).quadratic
                if quadratic is not None and not strict.are_heavy(strict.singles).any():
                    self.candidates.append(Candidate(quadratic, placed))
            yield (run + 1) / (_RUNS * effort)

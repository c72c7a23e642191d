"""This module finds which faults the failures of a whole circuit are owed to.

Raising the rate of a fault changes a chance in two ways, which Russo's formula adds up. The fault strikes more often
where it is *pivotal*, which means that the shot would not fail without it. And it strikes more often where it *cures* a
shot that fails. A fault that is a bystander does neither, so it adds nothing to the noise of the estimate.

The same holds for the chance that a shot is kept, where to cure a shot is to discard it.
"""

import numpy as np
from scipy import sparse

from qhft.codes.gf2 import Array
from qhft.deadlines import Deadline
from qhft.models.chains import memberships
from qhft.models.detectors.hit_draws import NO_HIT
from qhft.models.detectors.populations import Mover, Population
from qhft.models.detectors.routes import Route
from qhft.models.detectors.sampling import DrawnFaults
from qhft.models.detectors.whole_circuit import WholeCircuit

_STEP = 1e-5
# A population is judged so many times, with so many moves in between.
_LOOKS, _MOVES_A_LOOK = 3, 4
# Each shot is tried with so many added faults for each that it has on average, but with no more than so many.
_TRIES_A_FAULT, _MOST_TRIES = 2, 16
_HITS_AT_ONCE = 2**20


class Blame:
    """A blame knows the groups of the hits of a circuit at one p."""

    def __init__(self, whole: WholeCircuit, p: float, by: str, drawn: DrawnFaults) -> None:
        faults, live = whole.faults, np.flatnonzero(drawn.rates)
        self.groups, of_sites = memberships(whole.sites(), by)
        # A site's rate of hits grows a little faster than its probability.
        lower, higher = (drawn.rates_at(p * factor)[live] for factor in (1 - _STEP, 1))
        elasticities = np.log(higher / lower) / -np.log1p(-_STEP)
        self._of_hits = sparse.csr_array(sparse.diags_array(elasticities) @ of_sites[faults.uses[live]])
        self._rates = drawn.rates[live]
        self._tries = min(1 + int(_TRIES_A_FAULT * drawn.mean), _MOST_TRIES)
        hits = drawn.mean + 3
        self.seconds_a_size = _LOOKS * (hits + self._tries + _MOVES_A_LOOK) * (1e-6 + whole.seconds_to_decode(hits))

    def _pivotal(self, mover: Mover, population: Population, deadline: Deadline) -> Array:
        """Returns how often each hit is pivotal in the population."""
        counts, found = population.counts, np.zeros(len(self._rates))
        rows, places = np.nonzero(population.hits != NO_HIT)
        at_once = max(_HITS_AT_ONCE // population.hits.shape[1], 1)
        for first in range(0, len(rows), at_once):
            deadline.check()
            row, place = rows[first : first + at_once], places[first : first + at_once]
            # The later hits move up, so that they keep their order.
            columns = np.arange(counts.max() + 1)
            padded = np.pad(population.hits[row, : counts.max()], ((0, 0), (0, 2)), constant_values=NO_HIT)
            without = np.take_along_axis(padded, columns + (columns >= place[:, None]), axis=1)
            is_pivotal = mover.penalties_of(without, population.seeds[row], 0.0) > 0
            found += np.bincount(population.hits[row, place], is_pivotal, len(found))
        return found

    def _curing(self, mover: Mover, population: Population, rng: np.random.Generator) -> Array:
        """Returns for each hit its rate times the share of the shots that it cures. It adds one hit to each shot."""
        counts, totals = population.counts, mover.space.totals
        size = len(counts)
        added = np.searchsorted(totals, rng.random(size) * totals[-1], "right").clip(max=len(self._rates)) - 1
        hits = np.pad(population.hits[:, : counts.max()], ((0, 0), (0, 1)), constant_values=NO_HIT)
        places = rng.integers(counts + 1)
        hits[np.arange(size), counts] = hits[np.arange(size), places]
        hits[np.arange(size), places] = added
        cures = mover.penalties_of(hits, population.seeds, 0.0) > 0
        # The mean share is spread over all hits by their rates, so where all cure or none, nothing is left to chance.
        unusual = np.bincount(added, cures - cures.mean(), len(self._rates)) * totals[-1] / size
        return np.asarray(cures.mean() * self._rates + unusual)

    def parts(self, route: Route, population: Population, rng: np.random.Generator, deadline: Deadline) -> Array:
        """Returns the part of each group in the chance of a route, given the last shots of a chain on it."""
        mover, target, of_hits = route.mover, route.stops[-1].level, np.zeros(len(self._rates))
        for look in range(_LOOKS):
            for _ in range(_MOVES_A_LOOK if look else 0):
                mover.move(population, target, rng)
            of_hits += self._pivotal(mover, population, deadline) / population.size
            for _ in range(self._tries):
                deadline.check()
                of_hits -= self._curing(mover, population, rng) / self._tries
        return np.asarray(of_hits @ self._of_hits / _LOOKS)

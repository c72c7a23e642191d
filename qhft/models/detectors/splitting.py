"""Splitting finds the chance of a failure that is far too rare to sample (Bravyi and Vargo, arXiv:1308.6270).

The noise is raised until plain sampling sees failures. A population of those is then taken down a series of levels to
the true noise. At each, the shots are weighted by how much likelier the next level makes them, resampled, and moved
about. The product of the mean weights is an unbiased estimate, however well or badly the moves mix. This is known as
sequential Monte Carlo, or population annealing. The chance that a shot is kept comes from the same steps.

hit_space.py says how the noise is raised, moves.py and populations.py move the shots, and routes.py has the levels.
"""

from functools import partial

import numpy as np

from qhft.deadlines import Deadline
from qhft.models.chains import Chain, Chance
from qhft.models.detectors.blaming import Blame
from qhft.models.detectors.hit_space import make_space
from qhft.models.detectors.populations import Mover
from qhft.models.detectors.routes import Pilot, Route
from qhft.models.detectors.whole_circuit import WholeCircuit
from qhft.models.outcomes import Outcomes
from qhft.shots.reviews import Reviews

_TIME_FOR_KEPT, _MOST_FACTOR = 0.4, 16


class Splitting:
    """These `Chains` are those of a whole circuit. A chain's size is that of its population.

    It has a route to the shots that fail, and if any can be discarded a second one to those that are kept.
    """

    least_size, most_size = 32, 4096

    def __init__(self, routes: list[Route], blame: Blame | None, *, is_reviewed: bool) -> None:
        self._routes, self._blame, self._is_reviewed = routes, blame, is_reviewed
        self.groups = blame.groups if blame else []
        seconds = [route.seconds_a_size + (blame.seconds_a_size if blame else 0) for route in routes]
        # The second route is often far cheaper, and its population is then larger.
        self._factors = [1, int(np.clip(_TIME_FOR_KEPT * seconds[0] / seconds[-1], 1, _MOST_FACTOR))][: len(routes)]
        self.seconds_a_size = float(np.dot(self._factors, seconds))

    def _chance(self, route: Route, size: int, rng: np.random.Generator, deadline: Deadline) -> Chance:
        chance, population = route.descend(size, rng, deadline)
        if not (chance and self._blame):
            return Chance(chance, np.zeros(len(self.groups)), population.size)
        return Chance(chance, self._blame.parts(route, population, rng, deadline), size)

    def __call__(self, size: int, rng: np.random.Generator, deadline: Deadline) -> Chain:
        failing, *kept = (
            self._chance(route, factor * size, rng, deadline)
            for route, factor in zip(self._routes, self._factors, strict=True)
        )
        return Chain(failing, kept[0] if kept else Chance(1.0, np.zeros(len(self.groups))))

    def reviewed(self) -> Outcomes | None:
        if not self._is_reviewed:
            return None
        mover, last = self._routes[0].mover, self._routes[0].last
        hits, seeds, _ = last.of_shots(np.random.default_rng(0).permutation(last.size))
        reviews = Reviews.of(map(partial(mover.drawn.review_of, mover.sets_of(hits), seeds=seeds), range(len(hits))))
        return Outcomes(len(hits), reviews=reviews)


def splitting(
    whole: WholeCircuit, p: float, by: str | None, rng: np.random.Generator, deadline: Deadline
) -> Splitting | None:
    """Returns the chains of a circuit at this p, as `FaultModel.chains` describes them."""
    drawn = whole.drawn(whole.judge(p), p)
    if not drawn.mean:
        return None
    space, routes = make_space(drawn), list[Route]()
    for needs_failures in (True, False) if drawn.judge.can_discard else (True,):
        if (route := Pilot(whole, Mover(drawn, space, needs_failures), rng, deadline).route()) is None:
            return None
        routes.append(route)
    return Splitting(routes, Blame(whole, p, by, drawn) if by else None, is_reviewed=whole.choice.is_reviewed)

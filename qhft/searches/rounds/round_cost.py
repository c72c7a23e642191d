"""Gives the cost that the search for a round lowers: the least failure rate that any decoder can reach on it.

For a large round it is the square of the mean number of faults instead, where a gate between two ancillas counts half.
"""

import math

from qhft.circuits.circuit import Circuit, Gate, Layer
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.decoders.limit import decoding_limit
from qhft.faults.fault_table import FaultTable
from qhft.noise.device_scheduling import fitted
from qhft.noise.noise_models import Noise, strengths, with_strengths
from qhft.noise.placing import total_weight
from qhft.protocols.assembling import assemble
from qhft.protocols.written_blocks import WrittenBlock
from qhft.searches.rounds.joint import Weights
from qhft.searches.rounds.scheduling import Plan, steps_of, ticked


def weights_of(noise: Noise) -> Weights:
    """Returns the mean numbers of faults under this noise, leaving out what differs by qubit or by pair.

    They are read off small circuits, so that any model will do.
    """
    noise = with_strengths(noise, strengths(noise)._replace(by_qubit=(), by_pair=()))

    def weight(n: int, layer: Layer) -> float:
        return total_weight(Circuit(n, (layer,), ancillas=("a",)), noise, 1)

    gates = [weight(n, Layer("gate", (Gate("CX", (n, 0)),))) for n in (1, 2)]
    waits = [weight(n, Layer("measure", (Gate("M", (n,)),))) for n in (1, 2)]
    # The second data qubit only rests, so the differences are those of one resting qubit.
    return Weights(
        input=weight(1, Layer("input")), gate=max(gates[0], 1e-9), step=gates[1] - gates[0], wait=waits[1] - waits[0]
    )


class Judge:
    """A Judge gives each round a cost. Of two rounds that are otherwise equal, the shallower costs less.

    If it `is_exact`, the cost is the decoding limit, and otherwise the rough one. With `ahead`, the limit is for
    ancillas that are prepared ahead of time.
    """

    def __init__(self, group: StabilizerGroup, noise: Noise, is_exact: bool, ahead: bool = False) -> None:
        self.group = group
        self.noise = noise
        self.is_exact = is_exact
        self.ahead = ahead
        self.weights = weights_of(noise)
        self.gates_at_once = strengths(noise).gates_at_once or math.inf
        self.known_costs: dict[tuple[tuple[Gate, ...], ...], float] = {}

    def _resting(self, step: list[Gate]) -> float:
        """Returns the mean number of faults on a qubit that rests in this step, which the device may have to split."""
        pairs = sum(bool(gate.pairs) for gate in step)
        extra_steps = max(math.ceil(pairs / self.gates_at_once) - 1, 0)
        has_only_pairs = pairs == len(step)
        return extra_steps * self.weights.step + (self.weights.step if has_only_pairs else self.weights.wait)

    def rough_cost(self, plan: Plan) -> float:
        """Returns the square of the mean number of faults.

        A gate between two ancillas counts half, since flags tell of most of its faults.
        """
        steps = steps_of(plan)
        weights = self.weights
        resting = sum(self._resting(step) for step in steps)
        gates = sum(1.0 if max(pair) >= 0 else 0.5 for unit in plan.units for _, *pair in unit.links)
        return (plan.n * (weights.input + resting) + weights.gate * gates) ** 2 * (1 + 1e-6 * len(steps))

    def cost(self, plan: Plan) -> float:
        """Returns the round's cost. An exact one is infinite if the round has no decoding limit."""
        if not self.is_exact:
            return self.rough_cost(plan)
        steps = steps_of(plan)
        key = tuple(map(tuple, steps))
        if key not in self.known_costs:
            protocol = assemble("design", [WrittenBlock("round", ticked(steps))], self.group, range(plan.n))
            limit = decoding_limit(FaultTable(fitted(protocol, self.noise, self.ahead), self.noise))
            self.known_costs[key] = math.inf if limit is None else (limit + 1e-9) * (1 + 1e-6 * len(steps))
        return self.known_costs[key]

"""What the search for a round lowers: the least failure rate that any decoder can reach on it.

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
    """Read off small circuits, so that any model will do."""
    noise = with_strengths(noise, strengths(noise)._replace(by_qubit=(), by_pair=()))

    def weight(n: int, layer: Layer) -> float:
        return total_weight(Circuit(n, (layer,), ancillas=("a",)), noise, 1)

    gates = [weight(n, Layer("gate", (Gate("CX", (n, 0)),))) for n in (1, 2)]
    waits = [weight(n, Layer("measure", (Gate("M", (n,)),))) for n in (1, 2)]
    return Weights(weight(1, Layer("input")), max(gates[0], 1e-9), gates[1] - gates[0], waits[1] - waits[0])


class Judge:
    """If it `is_exact`, the cost is the limit, and otherwise the rough one. Of two equal rounds the shallower wins."""

    def __init__(self, group: StabilizerGroup, noise: Noise, is_exact: bool, ahead: bool = False) -> None:
        self.group, self.noise, self.is_exact, self.weights = group, noise, is_exact, weights_of(noise)
        self.ahead, self.at_once = ahead, strengths(noise).gates_at_once or math.inf
        self.known: dict[tuple[tuple[Gate, ...], ...], float] = {}

    def _resting(self, step: list[Gate]) -> float:
        pairs = sum(bool(gate.pairs) for gate in step)
        more = max(math.ceil(pairs / self.at_once) - 1, 0)
        return more * self.weights.step + (self.weights.step if pairs == len(step) else self.weights.wait)

    def rough_cost(self, plan: Plan) -> float:
        """The square of the mean number of faults. One between ancillas counts half, since flags tell of most."""
        steps, weights = steps_of(plan), self.weights
        resting = sum(self._resting(step) for step in steps)
        gates = sum(1.0 if max(pair) >= 0 else 0.5 for unit in plan.units for _, *pair in unit.links)
        return (plan.n * (weights.input + resting) + weights.gate * gates) ** 2 * (1 + 1e-6 * len(steps))

    def cost(self, plan: Plan) -> float:
        if not self.is_exact:
            return self.rough_cost(plan)
        steps = steps_of(plan)
        if (key := tuple(map(tuple, steps))) not in self.known:
            protocol = assemble("design", [WrittenBlock("round", ticked(steps))], self.group, range(plan.n))
            found = decoding_limit(FaultTable(fitted(protocol, self.noise, self.ahead), self.noise))
            self.known[key] = (math.inf if found is None else found + 1e-9) * (1 + 1e-6 * len(steps))
        return self.known[key]

"""Rounds as schemes: a user's, or one that has a name."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from qhft.circuits.written_circuit import WrittenCircuit
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import NotApplicable, naming
from qhft.files import shipped_table
from qhft.noise.noise_models import Noise
from qhft.protocols.assembling import assemble
from qhft.protocols.protocol import Protocol
from qhft.protocols.repeating import repeated
from qhft.protocols.written_blocks import WrittenBlock, controlled
from qhft.searches.rounds.register import shift_register
from qhft.searches.rounds.scheduling import Plan, circuit_of
from qhft.searches.rounds.steane import blocks_from, steane_blocks
from qhft.searches.rounds.subcircuits import Unit

if TYPE_CHECKING:
    from qhft.searches.states.states import Preparation

# The built-in rounds are tuned for gate noise, with enough on resting qubits to keep them shallow.
TUNING_NOISE = Noise("depolarizing", input=0, spam=0.26667, idle=0.01)


@dataclass(frozen=True)
class Round:
    """Blocks that run in a line, and still need a control around them. Without a group, they generate the code."""

    name: str
    blocks: tuple[WrittenBlock, ...]
    group: StabilizerGroup | None
    is_built_in: bool = False
    aligned: tuple[WrittenBlock, ...] = ()  # of a built-in one: the same with its resets and measurements in few steps
    data: tuple[int, ...] = ()  # the qubit of each data qubit, where that is known

    @classmethod
    def of(cls, name: str, circuit: WrittenCircuit, group: StabilizerGroup | None) -> "Round":
        return cls(name, (WrittenBlock("", circuit),), group)

    @property
    def retries(self) -> bool:
        return any(block.retry_when for block in self.blocks)

    def with_tries(self, tries: int) -> "Round":
        return replace(self, blocks=tuple(replace(b, tries=tries) if b.retry_when else b for b in self.blocks))

    def controlled(self, control: str, follow_up: WrittenCircuit | None, faults: int = 1) -> Protocol:
        if faults > 1 and control != "once":
            if follow_up:
                raise NotApplicable("With several faults, one round is repeated by a rule. Leave out --follow-up.")
            once = self.controlled("once", None)
            one_round = [replace(block, name=block.name.removeprefix("round")) for block in once.blocks[1:]]
            return replace(once, blocks=repeated(once.blocks[0], one_round, control, faults)[0])
        blocks = controlled(self.blocks, control, follow_up and [WrittenBlock("", follow_up)])
        data = self.data or (range(self.group.n) if self.is_built_in and self.group else None)
        with naming(self.name):
            return assemble(self.name, blocks, self.group, data)


def entry_of(plan: Plan) -> dict[str, Any]:
    """For the catalogue, whose gates are all CNOTs."""
    units = [[unit.prepared, unit.measured, [q for _, *pair in unit.links for q in pair]] for unit in plan.units]
    return {"ancillas": plan.ancillas, "is_aligned": plan.is_aligned, "units": units}


def shipped(name: str, group: StabilizerGroup) -> Plan | None:
    r = group.hamming_r
    if r is None or (entry := shipped_table("searches.rounds", "rounds").get(f"{name} hamming:{r}")) is None:
        return None
    qubits = group.qubits_for(StabilizerGroup.hamming(r))
    assert qubits
    units = (
        Unit(tuple(("X", a, b) for a, b in zip(gates[::2], gates[1::2], strict=True)), prepared, measured).on(qubits)
        for prepared, measured, gates in entry["units"]
    )
    return Plan(group.n, tuple(units), entry["ancillas"], entry["is_aligned"])


@lru_cache(maxsize=16)
def _plan(name: str, group: StabilizerGroup) -> Plan:
    if plan := shipped(name, group):
        return plan
    if group.hamming_r and name == "joint":
        unit = shift_register(group)
        return Plan(group.n, (unit, unit.mirrored()), group.m)
    from qhft.searches.rounds import searching

    # No time limit, so that the round is the same on every machine.
    search = searching.Search(group, None, TUNING_NOISE, seed=0, most_exact_gates=0)
    for _ in search.steps(1, name == "joint"):
        pass
    return search.best.plan


def _planned(name: str) -> Callable[[StabilizerGroup], Round]:
    def build(group: StabilizerGroup) -> Round:
        plan = _plan(name, group)
        usual, aligned = ((WrittenBlock("", circuit_of(own)),) for own in (plan, plan._replace(is_aligned=True)))
        return Round(name, usual, group, True, aligned)

    return build


def steane_round(group: StabilizerGroup, preparation: "Preparation") -> Round:
    """Of a self-dual code, from a preparation of |0...0>."""
    zero, plus = ([gate for step in own.steps() for gate in step] for own in (preparation, preparation.mirrored()))
    return Round("steane-ec-tuned", blocks_from(zero, plus, group.n), group, True)


def _tuned_steane(group: StabilizerGroup) -> Round:
    from qhft.searches.states import states

    if not (preparation := states.shipped(group, "Z", "steane_blocks")):
        raise NotApplicable("`steane-ec-tuned` ships for hamming:3 to hamming:5 only. Use `steane-ec`.")
    return steane_round(group, preparation)


ROUNDS: dict[str, Callable[[StabilizerGroup], Round]] = {
    "joint": _planned("joint"),
    "side-by-side": _planned("side-by-side"),
    "steane-ec": lambda group: Round("steane-ec", steane_blocks(group), group, True),
    "steane-ec-tuned": _tuned_steane,
}

"""`ROUNDS` has the built-in schemes that are rounds of gates, each as a function of the code."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import TYPE_CHECKING

from qhft.circuits.written_circuit import WrittenCircuit
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.decoders.ideal import past_tables
from qhft.errors import NotApplicable, note
from qhft.noise.noise_models import Noise
from qhft.protocols.round import Round
from qhft.protocols.written_blocks import WrittenBlock
from qhft.searches.rounds.catalogue import shipped
from qhft.searches.rounds.register import shift_register
from qhft.searches.rounds.relay import RELAY, relayed
from qhft.searches.rounds.scheduling import Plan, circuit_of
from qhft.searches.rounds.steane import blocks_from, steane_blocks

if TYPE_CHECKING:
    from qhft.searches.states.preparation import Preparation

# The built-in rounds are tuned for gate noise, with enough on resting qubits to keep them shallow.
TUNING_NOISE = Noise("depolarizing", input=0, spam=0.26667, idle=0.01)


@lru_cache(maxsize=16)
def _plan(name: str, group: StabilizerGroup, distance: int) -> Plan:
    """Returns the gates of `joint` or `side-by-side`: the shipped ones, or a construction, or what a search finds."""
    if plan := shipped(name, group, distance):
        return plan
    if group.hamming_r and name == "joint":
        unit = shift_register(group)
        return Plan(group.n, (unit, unit.mirrored()), group.m)
    from qhft.searches.rounds import searching  # it brings in Numba

    if name == "joint" and not group.fits_tables:
        note(f"{past_tables(group)} So `joint` finds no joint circuit, and measures its generators side by side.")
    # There is no time limit, so that the round is the same on every machine.
    search = searching.RoundSearch(group, None, TUNING_NOISE, seed=0, most_exact_gates=0, distance=distance)
    for _ in search.steps(1, name == "joint" and group.fits_tables):
        pass
    return search.best.plan


def _planned(name: str, group: StabilizerGroup, distance: int = 3) -> Round:
    """Returns the round of this name from its plan."""
    plan = _plan(name, group, distance)
    usual = WrittenBlock("", circuit_of(plan))
    aligned = WrittenBlock("", circuit_of(plan._replace(is_aligned=True)))
    return Round(name, (usual,), group, is_built_in=True, aligned=(aligned,))


def keeping_distance(name: str, group: StabilizerGroup) -> Round:
    """Returns the built-in round of this name that keeps the distance 4 of its code."""
    if name not in ("joint", "side-by-side"):
        raise NotApplicable(f"`{name}` is made for one fault. Use `joint`, which also detects two.")
    return _planned(name, group, 4)


def steane_round(group: StabilizerGroup, preparation: "Preparation") -> Round:
    """Returns Steane's error correction for a self-dual code, from a preparation of |0...0>."""
    zero = [gate for step in preparation.steps() for gate in step]
    plus = [gate for step in preparation.mirrored().steps() for gate in step]
    return Round("steane-ec-tuned", blocks_from(zero, plus, group.n), group, is_built_in=True)


def _tuned_steane(group: StabilizerGroup) -> Round:
    from qhft.searches.states import states  # it brings in Numba

    if not (preparation := states.shipped(group, "Z", "steane_blocks")):
        raise NotApplicable("`steane-ec-tuned` ships for hamming:3 to hamming:5 only. Use `steane-ec`.")
    return steane_round(group, preparation)


def _knill(group: StabilizerGroup) -> Round:
    from qhft.searches.rounds.knill import knill_blocks
    from qhft.searches.states import candidates, states  # they bring in Numba

    if group.z_count is None:
        raise NotApplicable(f"`knill` needs X-type and Z-type generators, and {group.name} has none. Use `joint`.")
    if group.n > candidates.MAX_QUBITS:
        raise NotApplicable(f"`knill` is past its limit of {candidates.MAX_QUBITS} qubits. Use `joint`.")
    blocks = knill_blocks(states.verified(group, "Z"), states.verified(group, "X"), group.n)
    return Round("knill", blocks, group, is_built_in=True, control="once")


def _relay(group: StabilizerGroup) -> Round:
    gates = relayed(circuit_of(_plan("joint", group, 3)).gates, group.n)
    return Round(RELAY, (WrittenBlock("", WrittenCircuit(tuple(gates))),), group, is_built_in=True, control="once")


ROUNDS: dict[str, Callable[[StabilizerGroup], Round]] = {
    "joint": partial(_planned, "joint"),
    "side-by-side": partial(_planned, "side-by-side"),
    "steane-ec": lambda group: Round("steane-ec", steane_blocks(group), group, is_built_in=True),
    "steane-ec-tuned": _tuned_steane,
    "knill": _knill,
    RELAY: _relay,
}

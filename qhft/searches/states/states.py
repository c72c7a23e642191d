"""This module gives the verified preparation of a CSS code, from qhft's catalogue or else from a short search."""

from functools import lru_cache
from itertools import islice
from typing import Any

from qhft.codes import named
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.files import shipped_table
from qhft.noise.noise_models import Noise
from qhft.searches.states import candidates
from qhft.searches.states.candidates import StateSearch
from qhft.searches.states.preparation import Preparation

# This is the noise of the published preparations, with enough on resting qubits to keep ours shallow.
TUNING_NOISE = Noise("depolarizing", input=0, spam=2 / 3, idle=0.001)
_SPARE_GATES = 1.06


def entry_of(preparation: Preparation) -> list[Any]:
    """Returns a preparation as an entry of the catalogue that `shipped` reads."""
    return [preparation.prepared, preparation.measured, [qubit for pair in preparation.cnots for qubit in pair]]


def shipped(group: StabilizerGroup, basis: str, kind: str = "states") -> Preparation | None:
    """Returns the preparation of this code in the catalogue named `kind`, or None if it has none.

    A self-dual code has one entry for both bases.
    """
    for key, (prepared, measured, qubits) in shipped_table("searches.states", kind).items():
        name, bases = key.split()
        if basis not in bases or len(prepared) - len(measured) != group.n:
            continue
        if data := group.qubits_for(named.named_code(name)):
            preparation = Preparation(prepared, measured, tuple(zip(qubits[::2], qubits[1::2], strict=True)))
            return (preparation if basis == bases[0] else preparation.mirrored()).on(data)
    return None


def searched_start(group: StabilizerGroup, basis: str, runs: int) -> Preparation:
    """Returns a preparation that keeps the distance, from two searches of so many runs.

    A few gates more than the fewest often buy a whole further check, so the second search allows those. There is no
    time limit, so that the result is the same on every machine.
    """
    search = StateSearch(group, basis, TUNING_NOISE, None, 0, keep_distance=True)
    for _ in range(2):
        for _ in islice(search.steps(runs), runs):
            pass
        if search.most_gates is None:
            search.most_gates = int(_SPARE_GATES * search.best.gates)
    return search.best.preparation


@lru_cache(maxsize=16)
def verified(group: StabilizerGroup, basis: str) -> Preparation:
    """Returns the preparation of the start `verified`: the shipped one, or else one from a short search.

    The search needs the ideal decoder, so a code that is too large for that gets the shortest of some constructions.
    """
    if not group.fits_tables:
        return candidates.constructions(group, basis)[0]
    return shipped(group, basis) or searched_start(group, basis, candidates.RUNS // 6)

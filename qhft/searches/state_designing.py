"""The design of a verified preparation is a search, whose best circuit is then written out with its figures."""

import json
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from qhft.circuits.circuit import to_stim
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.decoders.ideal import check_size
from qhft.errors import InputError
from qhft.files import MARK, PathLike
from qhft.noise import noise_models as noises
from qhft.noise.noise_models import Noise
from qhft.protocols.ends import STATES
from qhft.searches import placed_designing
from qhft.searches.designs import FoundState
from qhft.searches.states import states
from qhft.searches.states.candidates import StateSearch
from qhft.searches.states.preparation import faults_of
from qhft.searches.timed_search import check_options, run_search


def design_state(
    group: StabilizerGroup,
    state: str,
    noise: Noise,
    *,
    max_gates: int | None,
    keep_distance: bool,
    couplers: str | None,
    seed: int,
    time_limit: float | None,
    effort: int,
    out: PathLike | None,
    progress: Callable[[float, str], None] | None,
) -> FoundState:
    """Searches for a preparation of this state of the code. The arguments are those of `qhft.design_state`."""
    began = time.monotonic()
    check_options(noise, seed, effort, time_limit, max_gates, out)
    check_size(group)
    running_options: dict[str, Any] = {"began": began, "time_limit": time_limit, "out": out, "progress": progress}
    if placed_designing.is_wanted(couplers, noise):
        if keep_distance:
            raise InputError("The search on couplers does not seek to keep the distance. Leave out --keep-distance.")
        placing = placed_designing.round_search(group, couplers, noise, None, None, seed)
        placed = placed_designing.StateOnRound(placing, state, seed, max_gates)
        return run_search(placed.steps(effort), placed.result, placed.in_words, **running_options)
    if noises.strengths(noise).by_qubit or noises.strengths(noise).by_pair:
        raise InputError("Without couplers, the design of a state treats all qubits alike. Use a device that does too.")
    search = StateSearch(group, STATES[state], noise, max_gates, seed, bool(keep_distance))
    if known := states.shipped(group, STATES[state]):
        search.offer(known)

    def in_words() -> str:
        return f"{search.best.gates} CNOTs, {search.best.quadratic:,.1f} p^2"

    return run_search(search.steps(effort), partial(_result, search, state), in_words, **running_options)


def _result(search: StateSearch, state: str, timed_out: bool) -> FoundState:
    """Returns the best preparation of the search, or raises an `InputError` if it has more gates than allowed."""
    group = search.group
    gates, quadratic, preparation, keeps_distance = search.best
    if search.most_gates and gates > search.most_gates:
        raise InputError(
            f"The search found no preparation within {search.most_gates} CNOTs, and its shortest has {gates}. Allow so "
            "many, or raise --effort and --time-limit."
        )
    ancillas, depth = len(preparation.measured), sum(map(bool, preparation.steps()))
    about = {"code": group.name, "state": state, "two_qubit_gates": gates, **noises.describe(search.noise)}
    circuit = to_stim(preparation.gates(group))
    for result in range(-ancillas, 0):
        circuit.append_from_stim_program_text(f"DETECTOR(0, 0, 0, 1) rec[{result}]")
    rejection = faults_of(preparation, group, search.basis, search.noise).rejection
    text = f"# {MARK}: {json.dumps(about)}\n{circuit}\n"
    return FoundState(gates, ancillas, depth, rejection, quadratic, keeps_distance, timed_out, text)

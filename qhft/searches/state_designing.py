"""The design of a verified preparation."""

import json
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from qhft.api.code import CodeLike, code_from, group_of
from qhft.api.design import StateDesign
from qhft.building.finding_noise import NoiseLike, noise_of
from qhft.circuits.circuit import to_stim
from qhft.decoders.ideal import check_size
from qhft.errors import InputError, check_choice
from qhft.files import MARK, PathLike
from qhft.noise import noise_models as noises
from qhft.protocols.ends import STATES
from qhft.searches import placed_designing
from qhft.searches.states import states
from qhft.searches.states.states import StateSearch
from qhft.searches.timed_search import check_options, run_search


def design_state(
    code: CodeLike,
    state: str = "zero",
    *,
    max_gates: int | None = None,
    keep_distance: bool = False,
    couplers: str | None = None,
    noise: NoiseLike = "depolarizing",
    seed: int = 0,
    time_limit: float | None = 60.0,
    effort: int = 1,
    out: PathLike | None = None,
    progress: Callable[[float, str], None] | None = None,
) -> StateDesign:
    """Finds a preparation of the `state` zero or plus of all logical qubits of a CSS code that tolerates one fault.

    It seeks the fewest CNOTs, and among those the lowest failure rate under the noise. With `max_gates`, it seeks the
    lowest rate within so many CNOTs. Two faults may each flip a check, and pass together as a logical operator. With
    `keep_distance` it seeks a circuit without such a pair, whose experiments have distance 3. With `couplers`, or a
    device that has them, it takes the qubits that `design` chooses. The other arguments are those of `design`.

    >>> design_state("steane", time_limit=1).two_qubit_gates
    11
    """
    check_choice("state", state, STATES)
    model, group, began = noise_of(noise), group_of(code), time.monotonic()
    check_options(model, seed, effort, time_limit, max_gates, out)
    check_size(group)
    running_options: dict[str, Any] = {"began": began, "time_limit": time_limit, "out": out, "progress": progress}
    if placed_designing.is_wanted(couplers, model):
        if keep_distance:
            raise InputError("The search on couplers does not seek to keep the distance. Leave out --keep-distance.")
        placing = placed_designing.round_search(group, couplers, model, None, None, seed)
        placed = placed_designing.StateOnRound(placing, state, seed, max_gates)
        return run_search(placed.steps(effort), placed.result, placed.in_words, **running_options)
    if noises.strengths(model).by_qubit or noises.strengths(model).by_pair:
        raise InputError("Without couplers, the design of a state treats all qubits alike. Use a device that does too.")
    search = StateSearch(group, STATES[state], model, max_gates, seed, bool(keep_distance))
    if known := states.shipped(group, STATES[state]):
        search.offer(known)

    def in_words() -> str:
        return f"{search.best.gates} CNOTs, {search.best.quadratic:,.1f} p^2"

    return run_search(search.steps(effort), partial(_result, search, state), in_words, **running_options)


def _result(search: StateSearch, state: str, timed_out: bool) -> StateDesign:
    (gates, quadratic, preparation, keeps_distance), group = search.best, search.group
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
    rejection = states.faults_of(preparation, group, search.basis, search.noise).rejection
    text = f"# {MARK}: {json.dumps(about)}\n{circuit}\n"
    return StateDesign(
        code_from(group), state, gates, ancillas, depth, rejection, quadratic, keeps_distance, timed_out, text
    )

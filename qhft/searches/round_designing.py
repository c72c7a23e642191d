"""The design of a round is a search, and then an audit of what the search has found."""

import json
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from qhft.circuits.circuit import Circuit, to_stim
from qhft.codes.distance import distance as code_distance
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.decoders.ideal import check_size
from qhft.decoders.limit import decoding_limit
from qhft.errors import InputError, note
from qhft.faults.fault_table import FaultTable
from qhft.files import MARK, PathLike
from qhft.jit import compiling_aside
from qhft.noise import noise_models as noises
from qhft.noise.device_scheduling import fitted, renumbered
from qhft.noise.noise_models import Noise
from qhft.protocols.protocol import Block, Protocol
from qhft.protocols.round import Round
from qhft.protocols.written_blocks import WrittenBlock
from qhft.searches import placed_designing
from qhft.searches.designs import FoundRound
from qhft.searches.final_audit import has_distance, tolerates_one_fault
from qhft.searches.rounds.catalogue import shipped
from qhft.searches.rounds.scheduling import circuit_of
from qhft.searches.rounds.searching import RoundSearch
from qhft.searches.timed_search import check_options, run_search
from qhft.shots import running

# Above this, counting the pairs of faults takes over a second for each circuit.
_MOST_EXACT_GATES = 200
_MOST_DISTANCE = 5


def design_round(
    group: StabilizerGroup,
    noise: Noise,
    *,
    ancillas: int | None,
    seed: int,
    time_limit: float | None,
    effort: int,
    joint: bool,
    ahead: bool,
    out: PathLike | None,
    progress: Callable[[float, str], None] | None,
    couplers: str | None,
    max_gates: int | None,
    keep_distance: bool,
) -> FoundRound:
    """Searches for a round of the code that fails little under the noise. The arguments are those of `qhft.design`."""
    began = time.monotonic()
    check_options(noise, seed, effort, time_limit, max_gates, out)
    check_size(group)
    running_options: dict[str, Any] = {"began": began, "time_limit": time_limit, "out": out, "progress": progress}
    with compiling_aside(running.run_shots, "import qhft; qhft.audit(qhft.Experiment('plain', code='steane'))"):
        if placed_designing.is_wanted(couplers, noise):
            if keep_distance:
                raise InputError(
                    "The search on couplers does not seek to keep the distance. Leave out --keep-distance."
                )
            if ahead or not joint:
                raise InputError(
                    "A design for couplers is joint, and has no spare ancillas. Leave out --ahead and --no-joint."
                )
            placed = placed_designing.round_search(group, couplers, noise, ancillas, max_gates, seed)
            steps = placed_designing.round_steps(placed, effort)
            return run_search(steps, partial(placed_designing.round_result, placed), placed.in_words, **running_options)
        if max_gates is not None:
            raise InputError("--max-gates is for a design with couplers, or of a state. Add --state or --couplers.")
        distance = _distance_to_keep(group) if keep_distance else 3
        search = RoundSearch(group, ancillas, noise, seed, _MOST_EXACT_GATES, ahead, distance)
        # This refuses a device's entry for a qubit beyond the budget, which would otherwise be ignored.
        renumbered(noise, Protocol("the design", group, (Block("", Circuit(group.n, (), 0, ("",) * search.ancillas)),)))
        known = [shipped(name, group, distance) for name in (("joint", "side-by-side") if joint else ("side-by-side",))]
        steps = search.steps(effort, joint, filter(None, known))
        return run_search(
            steps, partial(_audited, search, noise, keep_distance), lambda: str(search.best), **running_options
        )


def _distance_to_keep(group: StabilizerGroup) -> int:
    """Returns the code's distance, up to the most that a round can keep."""
    bound = code_distance(group, _MOST_DISTANCE)
    if bound.weight > _MOST_DISTANCE:
        note(f"{group.name} has a distance above {_MOST_DISTANCE}, and a round is designed to keep only that much.")
    elif bound.exact is None:
        note(f"{group.name} is too large to find its distance, so the round keeps the {bound.weight} that is proved.")
    return min(bound.weight, _MOST_DISTANCE)


def _audited(search: RoundSearch, noise: Noise, keep_distance: bool, timed_out: bool) -> FoundRound:
    """Returns the best round of the search that no single fault defeats, and that has any distance it is to keep."""
    group = search.group
    for candidate in sorted(search.candidates, key=lambda candidate: candidate.cost):
        written = circuit_of(candidate.plan)
        scheme = Round("design", (WrittenBlock("", written),), group, is_built_in=True)
        if search.distance > 2 and not tolerates_one_fault(scheme):
            continue
        if keep_distance and not has_distance(scheme, search.distance):
            continue
        once = scheme.controlled("once", None)
        costs: dict[str, Any] = {key: once.resources()[key] for key in ("two_qubit_gates", "ancillas", "depth")}
        about = {"code": group.name, "n": group.n, "k": group.n - group.m, **costs, **noises.describe(noise)}
        limit = None
        if costs["two_qubit_gates"] <= 2 * _MOST_EXACT_GATES and search.distance in (3, 4):
            limit = decoding_limit(FaultTable(fitted(once, noise, search.judge.ahead), noise))
        text = f"# {MARK}: {json.dumps(about)}\n{to_stim(written.gates)}\n"
        return FoundRound(
            **costs, limit=limit, timed_out=timed_out, text=text, distance=search.distance if keep_distance else None
        )
    raise RuntimeError("no round that was found passes the audit")

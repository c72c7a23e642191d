"""The design of a round: the search, and the audit of what it finds."""

import json
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from qhft.analysis.auditing import audit
from qhft.api.code import CodeLike, code_from, group_of
from qhft.api.design import Design
from qhft.api.experiment import Experiment
from qhft.building.finding_noise import NoiseLike, noise_of
from qhft.circuits.circuit import Circuit, to_stim
from qhft.decoders.ideal import check_size
from qhft.decoders.limit import decoding_limit
from qhft.errors import InputError, check_count
from qhft.faults.fault_table import FaultTable
from qhft.files import MARK, PathLike
from qhft.jit import compiling_aside
from qhft.noise import noise_models as noises
from qhft.noise.device_scheduling import fitted, renumbered
from qhft.noise.noise_models import Noise
from qhft.protocols.inference import MAX_ANCILLAS
from qhft.protocols.protocol import Block, Protocol
from qhft.protocols.round import Round, shipped
from qhft.protocols.written_blocks import WrittenBlock
from qhft.searches import placed_designing
from qhft.searches.rounds.scheduling import circuit_of
from qhft.searches.rounds.searching import Search
from qhft.searches.timed_search import check_options, run_search
from qhft.shots import running

# Above this, counting the pairs of faults takes over a second for each circuit.
_MOST_EXACT_GATES = 200


def design(
    code: CodeLike,
    *,
    ancillas: int | None = None,
    noise: NoiseLike = "depolarizing",
    seed: int = 0,
    time_limit: float | None = 60.0,
    effort: int = 1,
    joint: bool = True,
    ahead: bool = False,
    out: PathLike | None = None,
    progress: Callable[[float, str], None] | None = None,
    couplers: str | None = None,
    max_gates: int | None = None,
) -> Design:
    """Finds one round that tolerates a fault, on at most so many `ancillas`, and that fails little under the noise.

    By default there are half as many ancillas again as generators of one type, and from seven generators on twice as
    many. Without `joint`, and for a code that is not CSS, it only runs flagged generators side by side. The work is a
    fixed number of steps times `effort`, so a seed gives the same result unless `time_limit`, in seconds, stops it
    first. The audit comes after that limit. `ahead` is that of `Experiment`. `out` is a Stim file to write, which gets
    the best round so far even on an interrupt. `progress` gets the share done, and the best round in words.

    With the `couplers` grid or heavy-hex, or with a device that has couplers, it uses only gates between neighbours and
    chooses the placement too. It then takes as many ancillas as that needs, and at most `max_gates` CNOTs.

    >>> found = design("steane")
    >>> found.two_qubit_gates, found.ancillas
    (28, 4)
    """
    if ancillas is not None:
        check_count("The number of ancillas", ancillas, 1, MAX_ANCILLAS)
    noise, group, began = noise_of(noise), group_of(code), time.monotonic()
    check_options(noise, seed, effort, time_limit, max_gates, out)
    check_size(group)
    running_options: dict[str, Any] = {"began": began, "time_limit": time_limit, "out": out, "progress": progress}
    with compiling_aside(running.run_shots, "import qhft; qhft.audit(qhft.Experiment('plain', code='steane'))"):
        if placed_designing.is_wanted(couplers, noise):
            if ahead or not joint:
                raise InputError(
                    "A design for couplers is joint, and has no spare ancillas. Leave out --ahead and --no-joint."
                )
            placed = placed_designing.round_search(group, couplers, noise, ancillas, max_gates, seed)
            steps = placed_designing.round_steps(placed, effort)
            return run_search(steps, partial(placed_designing.round_result, placed), placed.in_words, **running_options)
        if max_gates is not None:
            raise InputError("--max-gates is for a design with couplers, or of a state. Add --state or --couplers.")
        search = Search(group, ancillas, noise, seed, _MOST_EXACT_GATES, ahead)
        # So that an entry for a qubit beyond the budget is refused, and not ignored.
        renumbered(noise, Protocol("the design", group, (Block("", Circuit(group.n, (), 0, ("",) * search.ancillas)),)))
        known = [shipped(name, group) for name in ("joint",) * joint + ("side-by-side",)]
        steps = search.steps(effort, joint, filter(None, known))
        return run_search(steps, partial(_audited, search, noise), lambda: str(search.best), **running_options)


def _audited(search: Search, noise: Noise, timed_out: bool) -> Design:
    """The best round that no single fault defeats. The search has only its own checks, and this shares none of them."""
    group = search.group
    for candidate in sorted(search.sorts, key=lambda candidate: candidate.cost):
        written = circuit_of(candidate.plan)
        scheme = Round("design", (WrittenBlock("", written),), group, is_built_in=True)
        if audit(Experiment(scheme, noise="depolarizing", cycles=2), max_offenders=0).logical:
            continue
        once = scheme.controlled("once", None)
        costs: dict[str, Any] = {key: once.resources()[key] for key in ("two_qubit_gates", "ancillas", "depth")}
        about = {"code": group.name, "n": group.n, "k": group.n - group.m, **costs, **noises.describe(noise)}
        limit = (
            decoding_limit(FaultTable(fitted(once, noise, search.judge.ahead), noise))
            if costs["two_qubit_gates"] <= 2 * _MOST_EXACT_GATES
            else None
        )
        text = f"# {MARK}: {json.dumps(about)}\n{to_stim(written.gates)}\n"
        return Design(code_from(group), **costs, limit=limit, timed_out=timed_out, _text=text)
    raise RuntimeError("no round that was found passes the audit")

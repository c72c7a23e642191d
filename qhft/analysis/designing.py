"""The design of a round: the search, and the audit of what it finds."""

import json
import math
import time
from collections.abc import Callable

from qhft import files
from qhft.analysis.auditing import audit
from qhft.api.code import CodeLike, code_from, group_of
from qhft.api.design import Design
from qhft.api.experiment import Experiment
from qhft.api.noise import NoiseLike, noise_of
from qhft.decoders.ideal import check_size
from qhft.decoders.limit import decoding_limit
from qhft.engines import shots
from qhft.errors import InputError, check_count, check_seed, check_time_limit
from qhft.faults.fault_table import FaultTable
from qhft.files import MARK, PathLike
from qhft.jit import compiling_aside
from qhft.protocols import noise as noises
from qhft.protocols.circuit import Circuit, to_stim
from qhft.protocols.fitting import fitted, renumbered
from qhft.protocols.inference import MAX_ANCILLAS
from qhft.protocols.noise import WRITTEN, Noise
from qhft.protocols.protocol import Block, Protocol
from qhft.protocols.written import WrittenBlock
from qhft.rounds.scheduling import circuit_of
from qhft.rounds.schemes import Round, shipped
from qhft.rounds.searching import Search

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
) -> Design:
    """Finds one round that tolerates a fault, on at most so many `ancillas`, and that fails little under the noise.

    By default there are half as many ancillas again as generators of one type, and from seven generators on twice as
    many. Without `joint`, and for a code that is not CSS, it only runs flagged generators side by side. The work is a
    fixed number of steps times `effort`, so a seed gives the same result unless `time_limit`, in seconds, stops it
    first. The audit comes after that limit. `ahead` is that of `Experiment`. `out` is a Stim file to write, which gets
    the best round so far even on an interrupt. `progress` gets the share done, and the best round in words.

    >>> found = design("steane")
    >>> found.two_qubit_gates, found.ancillas
    (28, 4)
    """
    check_seed(seed)
    check_count("The effort", effort, 1, 10**6)
    check_time_limit(time_limit)
    if ancillas is not None:
        check_count("The number of ancillas", ancillas, 1, MAX_ANCILLAS)
    noise, group, began = noise_of(noise), group_of(code), time.monotonic()
    if noise.model in (WRITTEN, "phenomenological", "code-capacity"):
        raise InputError(f"A design needs noise on its gates, and {noise.model} noise has none. Use depolarizing.")
    check_size(group)
    if out is not None:
        files.check_output(out)
    search, timed_out = Search(group, ancillas, noise, seed, _MOST_EXACT_GATES, ahead), True
    # So that an entry for a qubit beyond the budget is refused, and not ignored.
    renumbered(noise, Protocol("the design", group, (Block("", Circuit(group.n, (), 0, ("",) * search.ancillas)),)))
    try:
        with compiling_aside(shots.ENTRY_POINT, "import qhft; qhft.audit(qhft.Experiment('plain', code='steane'))"):
            known = [shipped(name, group) for name in ("joint",) * joint + ("side-by-side",)]
            for share in search.steps(effort, joint, filter(None, known)):
                spent = (time.monotonic() - began) / (time_limit or math.inf)
                if progress:
                    progress(min(max(share, spent), 1.0), f"best so far {search.best}")
                if spent >= 1:
                    break
            else:
                timed_out = False
    except KeyboardInterrupt:
        if out is not None:
            _audited(search, noise, timed_out).to_file(out)
        raise
    found = _audited(search, noise, timed_out)
    if out is not None:
        found.to_file(out)
    return found


def _audited(search: Search, noise: Noise, timed_out: bool) -> Design:
    """The best round that no single fault defeats. The search has only its own checks, and this shares none of them."""
    group = search.group
    for candidate in sorted(search.sorts, key=lambda candidate: candidate.cost):
        written = circuit_of(candidate.plan)
        scheme = Round("design", (WrittenBlock("", written),), group, is_built_in=True)
        if audit(Experiment(scheme, noise="depolarizing", cycles=2), max_offenders=0).logical:
            continue
        once = scheme.controlled("once", None)
        costs = {key: once.resources()[key] for key in ("two_qubit_gates", "ancillas", "depth")}
        about = {"code": group.name, "n": group.n, "k": group.n - group.m, **costs, **noises.describe(noise)}
        limit = (
            decoding_limit(FaultTable(fitted(once, noise, search.judge.ahead), noise))
            if costs["two_qubit_gates"] <= 2 * _MOST_EXACT_GATES
            else None
        )
        text = f"# {MARK}: {json.dumps(about)}\n{to_stim(written.gates)}\n"
        return Design(code_from(group), **costs, limit=limit, timed_out=timed_out, _text=text)
    raise RuntimeError("no round that was found passes the audit")

"""The audit of a circuit that prepares a logical state."""

import math
from dataclasses import replace

import numpy as np

from qhft.analysis.audit_report import Audit, Offender
from qhft.analysis.fault_listing import Tally
from qhft.api.code import CodeLike, group_of
from qhft.api.protocol import CircuitLike
from qhft.building.finding_noise import NoiseLike, noise_of
from qhft.building.options import Options
from qhft.building.timeline_building import build_timeline, read_ends, with_defaults
from qhft.circuits.written_circuit import WrittenCircuit, WrittenEnds
from qhft.codes.distance import check_faults
from qhft.decoders.ideal import check_size
from qhft.errors import InputError, check_choice, check_count
from qhft.models.branching import fault_notation
from qhft.models.branching.fault_set_verdicts import MOST_KEPT
from qhft.models.branching.state_faults import StateFaults
from qhft.noise.device_scheduling import renumbered
from qhft.noise.noise_models import WRITTEN
from qhft.protocols import ends
from qhft.protocols.compiling import input_block
from qhft.protocols.protocol import END, Protocol


def _add_pairs(tally: Tally, faults: StateFaults, start: Protocol) -> None:
    [block], heavy = start.blocks, 0
    for pairs in faults.passing_pairs():
        offending = pairs[faults.are_heavy(pairs)]
        for pair in offending[: max(MOST_KEPT - heavy, 0)]:
            entries = sorted(
                (fault_notation.plainest(faults.effects, x) for x in pair), key=lambda entry: entry["gate"]
            )
            text = " ".join(fault_notation.write(1, block.name, start, block.circuit, entry) for entry in entries)
            words = "; then ".join(fault_notation.in_words(start, block, entry) for entry in entries)
            tally.add_set(Offender(text, "sets", 1, True, True), words)
        heavy += len(offending)
    tally.sets = {"faults": math.comb(len(faults.effects), 2), "heavy": heavy, "logical": heavy}


def audit_state(
    code: CodeLike,
    start: CircuitLike = "verified",
    *,
    state: str = "zero",
    noise: NoiseLike = "depolarizing",
    faults: int = 1,
    max_offenders: int = 1000,
) -> Audit:
    """Checks that a circuit prepares the `state` zero or plus of all logical qubits, and tolerates so many `faults`.

    The data are its qubits 0 to n - 1. Its checks are its detectors, or else every parity of its results that is fixed.
    A set of faults offends if it passes the checks and leaves an X or a Z error of more weight than it has faults,
    modulo the stabilizers of the state. Each such set counts as both heavy and logical. The report also has `rejection`
    and `quadratic`.

    >>> audit_state("steane").logical
    0
    """
    check_choice("state", state, ends.STATES)
    check_count("The number of faults of a preparation", faults, 1, 2)
    check_count("The number of offenders", max_offenders, 0, 10**9)
    group, model = group_of(code), noise_of(noise)
    check_size(group)
    check_faults(group, faults)
    chosen = with_defaults(read_ends(start, None, ends.STATES[state]), WrittenEnds())
    if not chosen.basis:
        raise InputError("A perfect start has no faults to audit. Give a circuit, or `verified`.")
    own = WrittenCircuit() if isinstance(chosen.start, str | None) else chosen.start[1]
    written_p = ends.written_p(own)
    if own.data and len(own.data) != group.n:
        raise InputError(f"The start has {len(own.data)} data qubits, and {group.name} has {group.n}. Give its code.")
    if model.model == WRITTEN and written_p is None:
        raise InputError("The start has no noise written in it. Use a noise model, such as depolarizing.")
    nothing = Protocol("", group, (replace(input_block(group.n), next=END),), data=own.data, written_p=written_p)
    timeline = build_timeline(Options(model, "lookup", 0, faults, 1, None, ends=chosen), nothing)
    assert timeline.start
    if timeline.random:
        raise InputError(
            f"The start leaves generators of {group.name} random, so it prepares no logical state. Encode it."
        )
    found, tally = StateFaults(timeline, renumbered(model, timeline.start)), Tally(max_offenders)
    if not len(found.effects):
        raise InputError(
            "No fault of this noise changes the state, so an audit would prove nothing. Use --noise depolarizing."
        )
    is_heavy = found.are_heavy(found.singles)
    tally.add(timeline.start, [found.effects], 1, is_heavy.astype(int), np.ones(len(is_heavy), int))
    if faults > 1:
        _add_pairs(tally, found, timeline.start)
    return replace(tally.report(), rejection=found.rejection, quadratic=found.quadratic)

"""Every single fault of a compiled protocol, along the branch that it really takes."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qhft.analysis import places
from qhft.analysis.confusion import Confusion, find_confusion
from qhft.analysis.injecting import parts_run
from qhft.api.experiment import Experiment, simulation_of
from qhft.decoders.ideal import ideal_decoder
from qhft.engines.simulation import Simulation
from qhft.engines.tolerance import MOST_KEPT, Culprit
from qhft.errors import check_count
from qhft.faults.effects import KINDS, LATE
from qhft.protocols.circuit import Circuit


class Offender(NamedTuple):
    """A `fault` that `inject` replays. It stands for all `places` where its qubit only rests in between."""

    fault: str
    kind: str
    places: int
    heavy: bool
    logical: bool


@dataclass(frozen=True)
class Audit:
    """Counts of all `faults`, the `heavy` ones and the `logical` ones, in total and `by_kind`.

    A heavy fault leaves weight above 1, up to stabilizers, at the end of its cycle. A logical one fails the
    shot. `offenders` lists the logical ones first. For your own circuits, `in_words` gives the line and gate of
    each offender, and `confusion` says why the audit fails.

    For several faults, the kind `sets` counts the sets of two or more, where faults of the same effect count as one.
    A fault or set is then heavy if it leaves more weight than it has faults besides input errors; X and Z count apart
    for a CSS code.
    """

    faults: int
    heavy: int
    logical: int
    by_kind: dict[str, dict[str, int]]
    offenders: list[Offender]
    in_words: dict[str, str] = field(default_factory=dict)
    confusion: Confusion | None = None


def _told(simulation: Simulation, culprit: Culprit) -> tuple[str, str]:
    """As `inject` reads it, and in words. Each fault is found by walking the path that those before it cause."""
    protocol, found, words = simulation.protocol, list[tuple[int, str, Circuit, np.void]](), list[str]()

    def texts(first_cycle: int) -> list[str]:
        return [
            places.write(first_cycle + cycle - 1, step, protocol, circuit, entry)
            for cycle, step, circuit, entry in found
        ]

    for position in np.cumsum(culprit.gaps).astype(int).tolist():
        for cycle, step, index, attempt in parts_run(simulation, texts(1), culprit.cycles):
            effects, block = simulation.table.effects[index], protocol.blocks[index]
            own = np.flatnonzero((effects.stage == LATE) == (attempt is None))
            if position < len(own):
                entry = places.plainest(effects, own[position])
                found.append((cycle, step + f".try{attempt}" * ((attempt or 1) > 1), block.circuit, entry))
                words += [] if protocol.rounds else [places.in_words(protocol, block, entry)]
                break
            position -= len(own)
    return " ".join(texts(simulation.cycles - culprit.cycles + 1)), "; then ".join(words)


def audit(experiment: Experiment, *, max_offenders: int = 1000) -> Audit:
    """Tries each Pauli of each noise channel, in each cycle, and every input error whatever the noise.

    In an experiment for several faults it also tries every set of up to so many, and lists up to 20 that offend.

    >>> audit(Experiment("minimal", code="steane", noise="depolarizing")).heavy
    0
    >>> audit(Experiment("minimal", code="steane", gadget="bare")).logical > 0
    True
    """
    simulation = simulation_of(experiment)
    check_count("The number of offenders", max_offenders, 0, 10**9)
    protocol, table, lone, cycles = simulation.protocol, simulation.table, simulation.singles, simulation.cycles
    heavy = lone.failed[0] | ~np.isin(lone.syndromes[0], [0, *protocol.group.syndromes])
    if simulation.faults > 1:
        heavy = lone.failed[0] | (ideal_decoder(protocol.group).larger_weights(lone.syndromes[0]) > 1)
    failures = (lone.repeats @ lone.failed).astype(int)
    # The earliest cycle in which the fault fails the shot; the last row stands for the first cycles.
    row = len(lone.failed) - 1 - lone.failed[::-1].argmax(axis=0)
    cycle = np.where(row == len(lone.failed) - 1, 1, cycles - row)

    counts, start, names = np.zeros((3, len(KINDS)), np.int64), 0, places.StepNames(protocol)
    listed: dict[bool, list[Offender]] = {True: [], False: []}
    in_words = {}
    for index in protocol.quiet_path:
        block, effects = protocol.blocks[index], table.effects[index]
        name, faults, acts = names.next(block), effects.faults, effects.effect_of >= 0
        acts &= (can_strike := faults["share"] > 0)
        at = (start + effects.effect_of) * acts
        start += len(effects)
        is_heavy, fails = heavy[at] & acts, failures[at] * acts
        for total, times in zip(counts, (cycles, cycles * is_heavy, fails), strict=True):
            np.add.at(total, faults["kind"], faults["places"].astype(np.int64) * times * can_strike)
        for logical, found in listed.items():
            for i in np.flatnonzero(fails > 0 if logical else is_heavy & (fails == 0))[: max_offenders - len(found)]:
                text = places.write(int(cycle[at[i]]), name, protocol, block.circuit, faults[i])
                if not protocol.rounds:
                    in_words[text] = places.in_words(protocol, block, faults[i])
                found.append(
                    Offender(text, KINDS[faults[i]["kind"]], int(faults[i]["places"]), bool(is_heavy[i]), logical)
                )

    by_kind = {
        kind: dict(zip(("faults", "heavy", "logical"), counts[:, i].tolist(), strict=True))
        for i, kind in enumerate(KINDS)
    }
    total, heavy_total, logical_total = counts.sum(axis=1).tolist()
    if simulation.faults > 1:
        sets = simulation.tolerance
        by_kind["sets"] = {"faults": sets.sets, "heavy": sets.heavy, "logical": sets.logical}
        total, heavy_total, logical_total = total + sets.sets, heavy_total + sets.heavy, logical_total + sets.logical
        for culprit in sorted(sets.culprits, key=lambda culprit: not culprit.fails)[: min(max_offenders, MOST_KEPT)]:
            text, words = _told(simulation, culprit)
            listed[culprit.fails].append(Offender(text, "sets", 1, True, culprit.fails))
            in_words |= {} if protocol.rounds else {text: words}
    offenders = (listed[True] + listed[False])[:max_offenders]
    in_words = {offender.fault: in_words[offender.fault] for offender in offenders if in_words}
    confusion = find_confusion(simulation) if logical_total and not protocol.rounds else None
    return Audit(total, heavy_total, logical_total, by_kind, offenders, in_words, confusion)

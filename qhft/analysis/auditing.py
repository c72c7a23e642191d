"""Every single fault of a compiled protocol, along the branch that it really takes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qhft.analysis import places
from qhft.engines.experiment import Experiment, check_experiment
from qhft.errors import check_count
from qhft.faults.effects import KINDS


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
    shot. `offenders` lists the logical ones first.
    """

    faults: int
    heavy: int
    logical: int
    by_kind: dict[str, dict[str, int]]
    offenders: list[Offender]


def audit(experiment: Experiment, *, max_offenders: int = 1000) -> Audit:
    """Tries each Pauli of each noise channel, in each cycle, and every input error whatever the noise.

    >>> audit(Experiment("minimal", code="steane", noise="depolarizing")).heavy
    0
    >>> audit(Experiment("minimal", code="steane", gadget="bare")).logical > 0
    True
    """
    check_experiment(experiment)
    check_count("The number of offenders", max_offenders, 0, 10**9)
    table, lone, cycles = experiment._table, experiment._singles, experiment.cycles
    heavy = lone.failed[0] | ~np.isin(lone.syndromes[0], [0, *experiment.code._group.syndromes])
    failures = (lone.repeats @ lone.failed).astype(int)
    # The earliest cycle in which the fault fails the shot; the last row stands for the first cycles.
    row = len(lone.failed) - 1 - lone.failed[::-1].argmax(axis=0)
    cycle = np.where(row == len(lone.failed) - 1, 1, cycles - row)

    counts, start, names = np.zeros((3, len(KINDS)), np.int64), 0, places.StepNames()
    listed: dict[bool, list[Offender]] = {True: [], False: []}
    tables = (effects for block in experiment._protocol.quiet_path for effects in table.steps[block])
    for step, effects in zip(experiment._protocol.quiet_steps, tables, strict=True):
        name, faults, acts = names.next(step.segment), effects.faults, effects.effect_of > 0
        at = (start + effects.effect_of - 1) * acts
        start += len(effects.words) - 1
        is_heavy, fails = heavy[at] & acts, failures[at] * acts
        for total, times in zip(counts, (cycles, cycles * is_heavy, fails), strict=True):
            np.add.at(total, faults["kind"], faults["places"].astype(np.int64) * times)
        for logical, found in listed.items():
            for i in np.flatnonzero(fails > 0 if logical else is_heavy & (fails == 0))[: max_offenders - len(found)]:
                text = places.write(int(cycle[at[i]]), name, step.segment, faults[i])
                found.append(
                    Offender(text, KINDS[faults[i]["kind"]], int(faults[i]["places"]), bool(is_heavy[i]), logical)
                )

    by_kind = {
        kind: dict(zip(("faults", "heavy", "logical"), counts[:, i].tolist(), strict=True))
        for i, kind in enumerate(KINDS)
    }
    total, heavy_total, logical_total = counts.sum(axis=1).tolist()
    return Audit(total, heavy_total, logical_total, by_kind, (listed[True] + listed[False])[:max_offenders])

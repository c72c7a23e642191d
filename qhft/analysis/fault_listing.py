"""From verdicts on effects to the counts and the named faults of an audit."""

from collections.abc import Sequence

import numpy as np

from qhft.analysis.audit_report import Audit, Offender
from qhft.analysis.injecting import parts_run
from qhft.circuits.circuit import Circuit
from qhft.codes.gf2 import Array
from qhft.engines.simulation import Simulation
from qhft.faults.effects import KINDS, LATE, Effects, block_effects
from qhft.models.branching import fault_notation
from qhft.protocols.protocol import Protocol
from qhft.protocols.timeline import Timeline


def told(simulation: Simulation, gaps: list[float], timeline: Timeline) -> tuple[str, str]:
    """A set of faults as `inject` reads it, and in words. Each is found by walking the path that those before it cause.

    The gaps are on the unit clock of this timeline, whose cycles are the last ones of the simulation.
    """
    found, words = list[tuple[int, str, Protocol, Circuit, np.void]](), list[str]()

    def texts(cycles_before: int) -> list[str]:
        return [fault_notation.write(cycles_before + fault[0], *fault[1:]) for fault in found]

    for position in np.cumsum(gaps).astype(int).tolist():
        for cycle, step, protocol, index, attempt in parts_run(simulation, timeline, texts(0)):
            block = protocol.blocks[index]
            effects = block_effects(protocol.group, block, simulation.noise, False)
            own = np.flatnonzero((effects.stage == LATE) == (attempt is None))
            if position < len(own):
                entry = fault_notation.plainest(effects, own[position])
                found.append((cycle, step + f".try{attempt}" * ((attempt or 1) > 1), protocol, block.circuit, entry))
                words += [] if protocol.rounds else [fault_notation.in_words(protocol, block, entry)]
                break
            position -= len(own)
    return " ".join(texts(simulation.cycles - timeline.cycles)), "; then ".join(words)


class Tally:
    def __init__(self, max_offenders: int) -> None:
        self.max_offenders = max_offenders
        self.counts = np.zeros((3, len(KINDS)), np.int64)  # all faults, the heavy ones and the logical ones
        self.sets: dict[str, int] | None = None
        self.listed: dict[bool, list[Offender]] = {True: [], False: []}  # by whether they are logical
        self.in_words: dict[str, str] = {}

    def add(
        self,
        protocol: Protocol,
        by_block: Sequence[Effects],
        times: int,
        failures: Array,
        cycle: Array,
        heavy: Array | None = None,
    ) -> None:
        """The single faults of a protocol that runs so many times.

        The arrays are by the effects on its path that takes no branch: how often each fails the shot, a cycle in which
        it does, and whether it is heavy. By default it is heavy when it fails.
        """
        first, names = 0, fault_notation.StepNames(protocol)
        for index in protocol.quiet_path:
            block, effects = protocol.blocks[index], by_block[index]
            name, faults = names.next(block), effects.faults
            can_strike = faults["share"] > 0
            acts = can_strike & (effects.effect_of >= 0)
            at = (first + effects.effect_of) * acts
            first += len(effects)
            fails = failures[at] * acts if len(failures) else np.zeros(len(at), int)
            heavies = fails if heavy is None else times * (heavy[at] & acts)
            for total, each in zip(self.counts, (times, heavies, fails), strict=True):
                np.add.at(total, faults["kind"], faults["places"].astype(np.int64) * each * can_strike)
            for logical, found in self.listed.items():
                wanted = fails > 0 if logical else (heavies > 0) & (fails == 0)
                for i in np.flatnonzero(wanted)[: self.max_offenders - len(found)]:
                    text = fault_notation.write(int(cycle[at[i]]), name, protocol, block.circuit, faults[i])
                    if not protocol.rounds:
                        self.in_words[text] = fault_notation.in_words(protocol, block, faults[i])
                    kind, places = KINDS[faults[i]["kind"]], int(faults[i]["places"])
                    found.append(Offender(text, kind, places, bool(heavies[i]), logical))

    def add_set(self, offender: Offender, words: str) -> None:
        self.listed[offender.logical].append(offender)
        if words:
            self.in_words[offender.fault] = words

    def report(self) -> Audit:
        keys = ("faults", "heavy", "logical")
        by_kind = {kind: dict(zip(keys, self.counts[:, i].tolist(), strict=True)) for i, kind in enumerate(KINDS)}
        by_kind |= {} if self.sets is None else {"sets": self.sets}
        faults, heavy, logical = (sum(counts[key] for counts in by_kind.values()) for key in keys)
        offenders = (self.listed[True] + self.listed[False])[: self.max_offenders]
        in_words = {x.fault: self.in_words[x.fault] for x in offenders if x.fault in self.in_words}
        return Audit(faults, heavy, logical, by_kind, offenders, in_words)

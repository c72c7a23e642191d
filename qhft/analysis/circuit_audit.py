"""Every single fault of a whole circuit, every pair if it is to tolerate two, and its distance."""

import math

import numpy as np

from qhft.analysis.audit_report import Audit, Offender
from qhft.circuits import positions
from qhft.circuits.statements import NoisyCircuit
from qhft.codes.gf2 import Array
from qhft.errors import NotApplicable, note
from qhft.models.branching.fault_set_verdicts import MOST_KEPT
from qhft.models.detectors.distance import least_logical
from qhft.models.detectors.whole_circuit import WholeCircuit
from qhft.noise.reach import unreached_observables
from qhft.protocols.assembling import ranges

MAX_PAIRS = 10**8


class _Teller:
    """Names faults as `inject` takes them, and keeps their words."""

    def __init__(self, whole: WholeCircuit) -> None:
        self.faults, self.gates = whole.faults, positions.gates_by_line(whole.written)
        self.in_words: dict[str, str] = {}

    def name(self, numbers: list[int]) -> str:
        faults, words = zip(*map(self.faults.described, sorted(numbers)), strict=True)
        text = " ".join(positions.written(fault, self.gates) for fault in faults)
        self.in_words[text] = "; then ".join(words)
        return text

    def name_effects(self, effects: list[int]) -> str:
        """By a fault of each, at a site of its own where there is a choice."""
        chosen: list[int] = []
        for effect in sorted(effects, key=lambda effect: np.count_nonzero(self.faults.effect_of == effect)):
            options = np.flatnonzero(self.faults.effect_of == effect)
            is_taken = np.isin(self.faults.sites[options], self.faults.sites[chosen])
            chosen.append(int(options[is_taken.argmin()]))
        return self.name(chosen)


def _counts(faults: int, logical: int) -> dict[str, int]:
    return {"faults": int(faults), "heavy": int(logical), "logical": int(logical)}


def _failing_pairs(whole: WholeCircuit) -> tuple[int, Array]:
    if (count := whole.low_pairs.near_count) > MAX_PAIRS:
        raise NotApplicable(
            f"There are about {count:.2g} pairs of faults to try, and the limit is {MAX_PAIRS:.0g}. Use fewer rounds, "
            "or leave out --faults."
        )
    return whole.low_pairs.failing()


def check_reach(circuit: NoisyCircuit) -> None:
    """Refuses an audit that nothing could fail, and says so if only some observables are out of its reach."""
    unreached, are_all = unreached_observables(circuit)
    if are_all:
        what = "No fault of this noise can flip an observable" if circuit.weight else "This noise has no fault here"
        raise NotApplicable(
            f"{what}, so an audit would prove nothing. Use --noise depolarizing, which has every fault."
        )
    if unreached:
        note(
            f"No fault of this noise can flip the observable{'s' * (len(unreached) > 1)} {ranges(unreached)}, so the "
            "audit proves nothing there. --noise depolarizing has every fault."
        )


def audit(whole: WholeCircuit, tolerated: int, max_offenders: int) -> Audit:
    faults, teller = whole.faults, _Teller(whole)
    check_reach(whole.noisy)
    fails, names = whole.low_judge.of_each_effect(faults).failed[faults.effect_of], faults.channel_names
    by_kind = {name: _counts((names == name).sum(), fails[names == name].sum()) for name in dict.fromkeys(names)}
    offenders = [
        Offender(teller.name([number]), names[number], 1, True, True)
        for number in np.flatnonzero(fails)[:max_offenders].tolist()
    ]
    if tolerated > 1:
        count, sets = _failing_pairs(whole)
        by_kind["sets"] = _counts(math.comb(faults.effect_count - 1, 2), count)
        for pair in sets[: min(MOST_KEPT, max_offenders - len(offenders))].tolist():
            offenders.append(Offender(teller.name_effects(pair), "sets", 1, True, True))
    least = least_logical(faults, 2 * tolerated)
    total, logical = (sum(counts[key] for counts in by_kind.values()) for key in ("faults", "logical"))
    return Audit(
        total,
        logical,
        logical,
        by_kind,
        offenders,
        teller.in_words,
        distance=len(least) if least else None,
        least_logical=teller.name_effects(least) if least else None,
    )

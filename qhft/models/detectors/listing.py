"""The faults of a whole circuit are listed here: each one, each pair if it is to tolerate two, and its distance."""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from qhft.circuits import positions
from qhft.errors import NotApplicable
from qhft.models.detectors.distance import least_logical
from qhft.models.detectors.whole_circuit import WholeCircuit
from qhft.models.fault_listing import (
    MOST_NAMED_SETS,
    FaultSets,
    FaultSums,
    Findings,
    NamedFault,
    OffendingSet,
    SingleFaults,
    check_reach,
)

# An audit decodes up to so many pairs.
MAX_AUDITED_PAIRS = 10**8


class CircuitFaults:
    """In this `FaultListing`, the kinds are Stim's instructions, and a fault is heavy only if it fails the shot."""

    def __init__(self, whole: WholeCircuit) -> None:
        self.whole, self.faults = whole, whole.faults

    @cached_property
    def kinds(self) -> list[str]:
        return list(dict.fromkeys(self.faults.channel_names))

    def check_reach(self) -> None:
        check_reach(self.whole.noisy)

    @cached_property
    def _gates_by_line(self) -> dict[int, int]:
        return positions.gates_by_line(self.whole.written)

    def _named(self, number: int) -> NamedFault:
        if self.whole.name_fault:
            return self.whole.name_fault(int(self.faults.uses[number]), self.faults.paulis_of(number))
        fault, words = self.faults.described(number)
        return NamedFault(positions.written(fault, self._gates_by_line), words)

    def _named_effects(self, effects: list[int]) -> NamedFault:
        """Names a fault of each effect, at a site of its own where there is a choice."""
        faults, chosen = self.faults, list[int]()
        for effect in sorted(effects, key=lambda effect: np.count_nonzero(faults.effect_of == effect)):
            options = np.flatnonzero(faults.effect_of == effect)
            is_taken = np.isin(faults.sites[options], faults.sites[chosen])
            chosen.append(int(options[is_taken.argmin()]))
        return NamedFault.of_set([self._named(number) for number in sorted(chosen)])

    def single_faults(self) -> Iterator[SingleFaults]:
        fails = self.whole.low_pairs.lone.failed[self.faults.effect_of].astype(int)
        numbers = {name: number for number, name in enumerate(self.kinds)}
        kinds = np.array([numbers[name] for name in self.faults.channel_names], int)
        yield SingleFaults(kinds, np.ones_like(fails), 1, fails, fails, self._named)

    def fault_sets(self) -> FaultSets | None:
        if self.whole.tolerated == 1:
            return None
        pairs = self.whole.low_pairs
        if pairs.near_count > MAX_AUDITED_PAIRS:
            raise NotApplicable(
                f"There are about {pairs.near_count:.2g} pairs of faults to try, and the limit is "
                f"{MAX_AUDITED_PAIRS:.0g}. Use fewer rounds, or leave out --faults."
            )
        failing, near = pairs.failing()
        examples = [OffendingSet(True, partial(self._named_effects, pair)) for pair in near[:MOST_NAMED_SETS].tolist()]
        return FaultSets(math.comb(self.faults.effect_count - 1, 2), failing, failing, examples)

    def findings(self, *, any_fails: bool) -> Findings:
        """The distance is sought up to twice the faults that the circuit is to tolerate."""
        effects = least_logical(self.faults, 2 * self.whole.tolerated)
        return Findings(distance=len(effects), least_logical=self._named_effects(effects)) if effects else Findings()

    def sums(self) -> FaultSums:
        """Returns the sums over the faults of one copy of the circuit."""
        faults, pairs = self.faults, self.whole.low_pairs
        failing, at_own_site = pairs.lone_sums(faults.weights)
        discarding = float(faults.weights @ pairs.lone.discarded[faults.effect_of])
        if pairs.near_count > self.whole.most_summed_pairs:
            return FaultSums(failing, None, discarding=discarding)
        # The other faults of its own site cannot strike as well.
        exposure = failing * float(faults.weights @ (faults.effect_of > 0)) - at_own_site
        curvature = float(faults.curvatures @ pairs.lone.failed[faults.effect_of])
        return FaultSums(failing, pairs.failing_weight(faults.weights), curvature, exposure, discarding)

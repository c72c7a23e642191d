"""The faults of a whole circuit are listed here: each one, each pair if it is to tolerate two, and its distance."""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from qhft.circuits.statements import ERASURE, NoisyCircuit
from qhft.codes.gf2 import Array
from qhft.errors import NotApplicable, note
from qhft.formats.stim import experiment_file
from qhft.models.detectors.distance import least_logical
from qhft.models.detectors.naming import FaultNames
from qhft.models.detectors.outages.lone import MOST_OUTCOMES, SAMPLED_OUTCOMES
from qhft.models.detectors.outages.two import OutagePairs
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
# With outages, it decodes up to so many of their outcomes. An estimate decodes up to the second number.
MAX_AUDITED_OUTCOMES, _MOST_SUMMED_OUTCOMES = 10**8, 10**6
# It runs the circuit for each outage, with no more than so many operations in all.
MAX_AUDITED_OPERATIONS = 10**10
_SHOTS_FOR_DISCARDS = 20_000
_MOST_FOR_COUNTS = 2**13
_PROVED = "for the others, linear algebra has shown only that some decoder corrects them all"


def _check_pairs(count: float, limit: int, what: str) -> None:
    if count > limit:
        amount = f"about {count:.2g}" if count < math.inf else "too many"
        raise NotApplicable(
            f"There are {amount} {what} to try, and the limit is {limit:.0g}. Use fewer rounds, or leave out --faults."
        )


class CircuitFaults:
    """In this `FaultListing`, a fault is heavy only if it fails the shot.

    The kinds are Stim's instructions, and erasure, loss and leakage.
    """

    def __init__(self, whole: WholeCircuit) -> None:
        self.whole, self.faults, self.names = whole, whole.faults, FaultNames(whole)

    @cached_property
    def kinds(self) -> list[str]:
        return list(dict.fromkeys(self.faults.channel_names))

    def check_reach(self) -> None:
        check_reach(self.whole.noisy)

    def _named_effects(self, effects: list[int]) -> NamedFault:
        """Names a fault of each effect, at a site of its own where there is a choice."""
        faults, chosen = self.faults, list[int]()
        for effect in sorted(effects, key=lambda effect: np.count_nonzero(faults.effect_of == effect)):
            options = np.flatnonzero(faults.effect_of == effect)
            is_taken = np.isin(faults.sites[options], faults.sites[chosen])
            chosen.append(int(options[is_taken.argmin()]))
        return self.names.of_set(chosen)

    def _failing_alone(self) -> Array:
        """Marks the faults that can fail a shot by themselves."""
        return np.asarray(self.whole.low_pairs.lone.failed[self.faults.effect_of])

    def _named_alone(self, number: int) -> NamedFault:
        return self.names.of_set([number])

    def single_faults(self) -> Iterator[SingleFaults]:
        """All outcomes of an erasure are one fault. The first that fails stands for it, or else the first of all."""
        fails, places = self._failing_alone(), np.ones(len(self.faults.weights), int)
        erasures = np.flatnonzero(self.faults.are_of_kinds(ERASURE))
        ranked = erasures[np.lexsort((~fails[erasures], self.faults.sites[erasures]))]
        places[ranked[np.diff(self.faults.sites[ranked], prepend=-1) == 0]] = 0
        numbers = {name: number for number, name in enumerate(self.kinds)}
        kinds = np.array([numbers[name] for name in self.faults.channel_names], int)
        yield SingleFaults(kinds, places, 1, fails * places, fails * places, self._named_alone)

    def fault_sets(self) -> FaultSets | None:
        if self.whole.tolerated == 1:
            return None
        pairs = self.whole.low_pairs
        _check_pairs(pairs.near_count, MAX_AUDITED_PAIRS, "pairs of faults")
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


class FaultsWithOutages(CircuitFaults):
    """This listing adds the losses and leakages. Each is one fault, which fails if any of its outcomes does."""

    def check_reach(self) -> None:
        whole = self.whole
        if whole.simulator.is_outage.sum() * len(whole.simulator.program.operations) > MAX_AUDITED_OPERATIONS:
            raise NotApplicable(
                f"Its losses and leakages times its operations are past the limit of {MAX_AUDITED_OPERATIONS:.0g} for "
                "an audit. Use fewer rounds."
            )
        text = experiment_file.exact_text(whole.averaged(whole.low_p, whole.decoded))
        check_reach(NoisyCircuit(experiment_file.statements_of(text, whole.metadata["scheme"]), 1.0, 1.0))

    def _failing_alone(self) -> Array:
        fails, lone = super()._failing_alone(), self.whole.low_outages
        fails[list(lone.witnesses)] = True
        # Once the audit has failed, more outcomes can change only its counts.
        if not lone.decode_all(~fails, _MOST_FOR_COUNTS if fails.any() else MOST_OUTCOMES):
            if not fails.any():
                lone.prove_the_sampled()
            found = "more may fail than are counted" if fails.any() or lone.witnesses else _PROVED
            note(
                f"{(lone.is_sampled & ~fails).sum():,} losses or leakages have too many outcomes to decode them all, "
                f"and {SAMPLED_OUTCOMES} of each were decoded. So {found}."
            )
        fails[list(lone.witnesses)] = True
        return fails

    def _named_alone(self, number: int) -> NamedFault:
        return self.names.of_set([number], self.whole.low_outages.witnesses.get(number))

    @cached_property
    def _pairs(self) -> OutagePairs:
        return OutagePairs(self.whole.low_outages)

    def fault_sets(self) -> FaultSets | None:
        if self.whole.tolerated > 1:
            _check_pairs(self._pairs.work, MAX_AUDITED_OUTCOMES, "outcomes of pairs with a loss or a leakage")
        if (sets := super().fault_sets()) is None:
            return None
        tried, _, witnesses = self._pairs.tally
        examples = [OffendingSet(True, partial(self.names.of_set, *found)) for found in witnesses[:MOST_NAMED_SETS]]
        failing = sets.failing + len(witnesses)
        return FaultSets(sets.tried + tried, failing, failing, [*examples, *sets.examples])

    def findings(self, *, any_fails: bool) -> Findings:
        noisy = self.whole.noisy
        if any(noisy.unseen_share(kind) for kind in noisy.special_kinds - {ERASURE}):
            note("The distance is that of the Pauli faults. A loss or a leakage without a mark may do more than one.")
        return super().findings(any_fails=any_fails)

    def sums(self) -> FaultSums:
        whole, weights = self.whole, self.faults.weights
        if not whole.can_judge_outages or not (lone := whole.low_outages).is_exact():
            note("The losses and leakages have too many outcomes to decode them all, so there are no exact terms.")
            return FaultSums(None, None, discarding=self._sampled_discarding())
        plain, failing = super().sums(), float(weights @ lone.failing)
        assert plain.failing is not None
        sums = FaultSums(plain.failing + failing, None, discarding=plain.discarding + float(weights @ lone.discarded))
        if plain.failing_pairs is None or self._pairs.work > min(whole.most_summed_pairs, _MOST_SUMMED_OUTCOMES):
            return sums
        exposure = plain.failing * float(weights @ whole.simulator.is_outage) + failing * float(weights.sum())
        return sums._replace(
            failing_pairs=plain.failing_pairs + self._pairs.tally.weight,
            curvature=plain.curvature,
            exposure=plain.exposure + exposure - float(weights**2 @ lone.failing),
        )

    def _sampled_discarding(self) -> float:
        """Returns the weight of the faults that discard a shot alone, from some shots with one fault each."""
        whole, weights, rng = self.whole, self.faults.weights, np.random.default_rng(0)
        if not whole.low_judge.can_discard:
            return 0.0
        note(f"The term in p of the discards comes from {_SHOTS_FOR_DISCARDS:,} shots with one fault each.")
        sets = 1 + rng.choice(len(weights), (_SHOTS_FOR_DISCARDS, 1), p=weights / weights.sum())
        [judged] = whole.drawn(whole.low_judge, whole.low_p).judged(sets, rng)
        return float(weights.sum() * judged.verdicts.discarded.mean())

"""The faults of a circuit that prepares a state are listed here, and judged by the state's own criterion."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from qhft.codes.gf2 import Array
from qhft.errors import InputError
from qhft.faults.effects import KINDS
from qhft.models.branching import fault_notation
from qhft.models.branching.listing import faults_by_block
from qhft.models.branching.state_faults import PreparationFaults
from qhft.models.fault_listing import MOST_NAMED_SETS, FaultSets, Findings, NamedFault, OffendingSet, SingleFaults


class StateListing:
    """In this `FaultListing`, faults offend if they pass the checks and leave more weight than their number.

    That is modulo the stabilizers of the state. Whatever offends counts as both heavy and failing.
    """

    kinds = KINDS

    def __init__(self, faults: PreparationFaults, tolerated: int) -> None:
        self.faults, self.start, self.tolerated = faults, faults.start, tolerated

    def check_reach(self) -> None:
        if not len(self.faults.effects):
            raise InputError(
                "No fault of this noise changes the state, so an audit would prove nothing. Use --noise depolarizing."
            )

    def single_faults(self) -> Iterator[SingleFaults]:
        offends = self.faults.are_heavy(self.faults.singles).astype(int)
        return faults_by_block(self.start, [self.faults.effects], 1, offends, offends, np.ones_like(offends))

    def _named_pair(self, pair: Array) -> NamedFault:
        [block] = self.start.blocks
        entries = [fault_notation.plainest(self.faults.effects, effect) for effect in pair]
        entries.sort(key=lambda entry: entry["gate"])
        return NamedFault.of_set([fault_notation.named(1, block.name, self.start, block, x) for x in entries])

    def fault_sets(self) -> FaultSets | None:
        if self.tolerated == 1:
            return None
        offending, examples = 0, list[OffendingSet]()
        for passing in self.faults.passing_pairs():
            pairs = passing[self.faults.are_heavy(passing)]
            offending += len(pairs)
            for pair in pairs[: MOST_NAMED_SETS - len(examples)]:
                examples.append(OffendingSet(True, partial(self._named_pair, pair)))
        return FaultSets(math.comb(len(self.faults.effects), 2), offending, offending, examples)

    def findings(self, *, any_fails: bool) -> Findings:
        return Findings(rejection=self.faults.rejection, quadratic=self.faults.quadratic)

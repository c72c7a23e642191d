"""On a code of distance 4, a scheme corrects one fault and detects two. Its listing is made here from two others.

A set of faults that no detector sees takes no branch. So whether one flips an observable is a question about the path
that takes none, which is a fixed circuit.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from qhft.models.fault_listing import FaultListing, FaultSets, Findings, OffendingSet, SingleFaults

DISTANCE = 4
# With a cycle for each fault, every set that could break the distance has room.
LEAST_CYCLES = DISTANCE - 1


@dataclass(eq=False)
class DetectingFaults:
    """This `FaultListing` has the single faults of a scheme. Its one set, if any, is one that breaks the distance.

    `quiet_path` makes the listing of the scheme's fixed circuit, which seeks the distance up to 4.
    """

    singles: FaultListing
    quiet_path: Callable[[], FaultListing]

    @property
    def kinds(self) -> Sequence[str]:
        return self.singles.kinds

    def check_reach(self) -> None:
        self.singles.check_reach()

    def single_faults(self) -> Iterator[SingleFaults]:
        return self.singles.single_faults()

    @cached_property
    def _shortest(self) -> Findings:
        return self.quiet_path().findings(any_fails=False)

    def fault_sets(self) -> FaultSets | None:
        least = self._shortest.least_logical
        if least is None or self._shortest.distance in (1, DISTANCE):  # A single fault is counted among those.
            return None
        return FaultSets(1, 1, 1, [OffendingSet(True, lambda: least)])

    def findings(self, *, any_fails: bool) -> Findings:
        shortest = self._shortest
        found = self.singles.findings(any_fails=any_fails)
        return found._replace(distance=shortest.distance, least_logical=shortest.least_logical)

"""The distance of a circuit is the least number of faults that flip an observable and no detector."""

from collections import defaultdict

import numpy as np
from scipy import sparse

from qhft import progress
from qhft.errors import NotApplicable
from qhft.models.detectors.fault_list import FaultList, row_hashes

# The search extends at most so many sets for each fault of the distance.
_MOST_STEPS = 2 * 10**7


class _Search:
    """This search builds a set of faults that flips an observable and no detector, one fault at a time.

    Such a set has a fault that flips an observable. Any detector that some of its faults leave fired is flipped by
    another, so only the faults at one such detector have to be tried next. `events` and `flips` are always hashes.
    """

    def __init__(self, faults: FaultList) -> None:
        detectors = sparse.csr_array(faults.effects[:, : faults.detectors])
        self.detectors, self.by_detector = detectors, sparse.csc_array(detectors)
        self.events = row_hashes(detectors).tolist()
        self.flips = row_hashes(sparse.csr_array(faults.effects[:, 8 * faults.detector_bytes :])).tolist()
        self.by_events: dict[int, list[int]] = defaultdict(list)
        for effect, events in enumerate(self.events):
            self.by_events[events].append(effect)
        self.degrees = np.diff(self.by_detector.indptr).tolist()
        self.steps = 0
        self.most_fired = int(np.diff(detectors.indptr).max(initial=0))

    def fired_by(self, effect: int) -> set[int]:
        return set(self.detectors.indices[self.detectors.indptr[effect] : self.detectors.indptr[effect + 1]].tolist())

    def last(self, events: int, flips: int) -> list[int] | None:
        """Returns one effect that cancels these events and not these flips, if there is one."""
        return next(([effect] for effect in self.by_events.get(events, ()) if self.flips[effect] != flips), None)

    def completion(self, fired: set[int], events: int, flips: int, left: int) -> list[int] | None:
        """Returns `left` more effects, with which no detector is fired and some observable is flipped, if any do."""
        if left == 1:
            return self.last(events, flips)
        if not 0 < len(fired) <= left * self.most_fired:
            return None
        detector, starts = min(fired, key=self.degrees.__getitem__), self.by_detector.indptr
        self.steps += self.degrees[detector]
        for effect in self.by_detector.indices[starts[detector] : starts[detector + 1]].tolist():
            more = events ^ self.events[effect], flips ^ self.flips[effect]
            if left == 2:
                rest = self.last(*more) if more[0] in self.by_events else None
            else:
                rest = self.completion(fired ^ self.fired_by(effect), *more, left - 1)
            if rest:
                return [effect, *rest]
        return None


def least_logical(faults: FaultList, most: int) -> list[int] | None:
    """Returns a least set of effects that flips an observable and no detector, or None if it has more than `most`."""
    search = _Search(faults)
    firsts = [effect for effect, flips in enumerate(search.flips) if flips]
    if unseen := [effect for effect in firsts if not search.events[effect]]:
        return unseen[:1]
    for size in range(2, most + 1):
        for done, first in enumerate(firsts):
            if rest := search.completion(search.fired_by(first), search.events[first], search.flips[first], size - 1):
                return [first, *rest]
            if search.steps > _MOST_STEPS * size:
                raise NotApplicable(
                    f"The circuit has a distance of {size} or more, and its sets of {size} faults are too many to "
                    "search. Use a lower --faults, or fewer rounds."
                )
            progress.report(done / len(firsts), f"looking for {size} faults that no detector sees")
    return None

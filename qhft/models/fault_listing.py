"""A fault listing goes through the single faults of an experiment and their sets, and says what each does.

`audit` counts and names what a listing offers. The exact terms of `estimate` come from its `FaultSums`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from qhft.circuits.statements import NoisyCircuit
from qhft.codes.gf2 import Array
from qhft.errors import NotApplicable, note
from qhft.noise.reach import unreached_observables
from qhft.protocols.assembling import ranges

# An audit names at most so many sets of several faults.
MOST_NAMED_SETS = 20


class NamedFault(NamedTuple):
    """This is a fault or a set of faults, written out."""

    text: str  # as `inject` reads it
    in_words: str  # with the user's own gates and lines, or empty for a built-in scheme

    @classmethod
    def of_set(cls, faults: Sequence["NamedFault"]) -> "NamedFault":
        """Names a set, given its faults in the order in which they strike."""
        words = "; then ".join(fault.in_words for fault in faults if fault.in_words)
        return cls(" ".join(fault.text for fault in faults), words)


class SingleFaults(NamedTuple):
    """This is a group of single faults, such as those of one block, with an entry of each array for each fault.

    A fault is *heavy* if it leaves more weight on the data than it may. Where that has no meaning, it is heavy when it
    fails the shot.
    """

    kinds: Array  # each an index into the listing's `kinds`
    places: Array  # for how many places it stands, where its qubit only rests in between; 0 if it cannot strike
    runs: int  # how often the group runs in a shot
    heavy_runs: Array  # in how many of those runs it is heavy
    failing_runs: Array  # in how many it fails the shot
    name: Callable[[int], NamedFault]  # takes the number of the entry


class OffendingSet(NamedTuple):
    """This is a heavy set of several faults. Naming it is slow, so that is left until it is asked for."""

    fails: bool
    name: Callable[[], NamedFault]


class FaultSets(NamedTuple):
    """These are the counts of the sets of two or more faults, in which faults of the same effect count as one."""

    tried: int
    heavy: int
    failing: int
    examples: Sequence[OffendingSet]


@dataclass(frozen=True)
class Confusion:
    """A confusion is a `fault` that fails the shot, and an `other` that gives the same `record`.

    `str` tells it in words, and `inject` replays both faults. `other` is None if the fault reads as no fault does, or
    if `is_decoders_doing`: then some correction would serve every fault of this record, and the decoder gives another.
    """

    record: str
    fault: str
    fault_in_words: str
    other: str | None
    other_in_words: str | None
    is_decoders_doing: bool

    def __str__(self) -> str:
        first = f"\n  {self.fault}: {self.fault_in_words}"
        if self.is_decoders_doing:
            return (
                f"The decoder's correction for {self.record} is wrong, though a right one exists. It fails on:{first}"
            )
        if self.other is None:
            return f"This fault cannot be told from no fault, since it reads all zeros:{first}"
        return (
            f"These two faults cannot be told apart, since both read {self.record}:{first}\n  {self.other}: "
            f"{self.other_in_words}"
        )


class Findings(NamedTuple):
    """Findings are what only some listings can add to an audit. `Audit` describes each."""

    confusion: Confusion | None = None
    distance: int | None = None
    least_logical: NamedFault | None = None
    rejection: float | None = None
    quadratic: float | None = None


class FaultSums(NamedTuple):
    """These sums over faults make up the terms in p and p^2 of a failure rate.

    The *weight* of a fault is its probability divided by p, as p goes to 0.
    """

    failing: float | None  # the weight of the faults that fail a shot alone; None if they are not all of the term in p
    failing_pairs: float | None  # the product of the two weights, over the pairs that fail; None if that is not known
    curvature: float = 0.0  # the term in p^2 of the probability, over the faults that fail alone
    exposure: float = 0.0  # over those faults: the weight, times that of all the faults that could strike as well
    discarding: float = 0.0  # the weight of the faults that discard a shot alone


class FaultListing(Protocol):
    """This is the interface that `audit` is written against."""

    @property
    def kinds(self) -> Sequence[str]:
        """These are the names of the kinds of faults, in the order of the report."""

    def check_reach(self) -> None:
        """Raises an `InputError` if no fault could offend, since a pass would then prove nothing."""

    def single_faults(self) -> Iterator[SingleFaults]:
        """Yields every single fault, in groups and in the order in which they strike."""

    def fault_sets(self) -> FaultSets | None:
        """Tries every set of up to as many faults as are to be tolerated. If that is one, it returns None."""

    def findings(self, *, any_fails: bool) -> Findings:
        """Returns what this listing has to add, once it is known whether any fault or set fails a shot."""


def check_reach(circuit: NoisyCircuit) -> None:
    """Refuses to audit a circuit in which no fault flips an observable, and notes any that no fault can flip."""
    unreached, are_all = unreached_observables(circuit)
    if are_all:
        what = "No fault of this noise can flip an observable" if circuit.weight else "This noise has no fault here"
        raise NotApplicable(
            f"{what}, so an audit would prove nothing. Use --noise depolarizing, which has every fault."
        )
    if unreached:
        observables = "observables" if len(unreached) > 1 else "observable"
        note(
            f"No fault of this noise can flip the {observables} {ranges(unreached)}, so the audit proves nothing "
            "there. For a scheme or a circuit, --noise depolarizing has every fault."
        )

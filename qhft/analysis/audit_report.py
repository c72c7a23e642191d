"""These are the results of an audit, as users get them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from qhft.models.fault_listing import Confusion
from qhft.tables import Part, Shown, Table


class Offender(NamedTuple):
    """An offender is a `fault` that `inject` replays. It stands for all `places` between which its qubit only rests."""

    fault: str
    kind: str
    places: int
    heavy: bool
    logical: bool


@dataclass(frozen=True)
class Audit(Shown):
    """An audit counts all `faults`, the `heavy` ones and the `logical` ones, in total and `by_kind`.

    A heavy fault leaves weight above 1, up to stabilizers, at the end of its cycle. A logical one fails the
    shot. `offenders` lists the logical ones first. For your own circuits, `in_words` gives the line and gate of
    each offender, and `confusion` says why the audit fails.

    For several faults, the kind `sets` counts the sets of two or more, where faults of the same effect count as one.
    A fault or set is then heavy if it leaves more weight than it has faults besides input errors; X and Z count apart
    for a CSS code. Under post-selection, a fault that discards the shot is neither heavy nor logical.

    In a whole circuit, the kinds are Stim's instructions, and no fault is heavy but the logical ones. Its `distance` is
    the least number of faults that flip an observable and no detector, and `least_logical` names such faults. Both are
    None if that takes more than twice the faults to tolerate. A scheme for two faults on a code of distance 4 has them
    too, for at least three cycles. If that distance is below 4, those faults are the one set that is counted.

    With a real start or end too, only the logical faults are heavy. `audit_state` adds `rejection`, the coefficient of
    p in the chance of a discard, and `quadratic`, that of p^2 in the failures of the kept shots, if they have no term
    in p.
    """

    faults: int
    heavy: int
    logical: int
    by_kind: dict[str, dict[str, int]]
    offenders: list[Offender]
    in_words: dict[str, str] = field(default_factory=dict)
    confusion: Confusion | None = None
    distance: int | None = None
    least_logical: str | None = None
    rejection: float | None = None
    quadratic: float | None = None

    def _parts(self) -> Iterator[Part]:
        verdict = f"FAILS: {self.logical:,}" if self.logical else "None"
        yield f"{verdict} of the {self.faults:,} faults that were tried can fail a shot."
        if self.distance is not None:
            yield f"The distance is {self.distance}, by the faults {self.least_logical}."
        if self.confusion:
            yield str(self.confusion)
        columns = ("faults", "heavy", "logical")
        rows = ([kind, *(f"{counts[key]:,}" for key in columns)] for kind, counts in self.by_kind.items())
        yield from ("", Table(["kind", *columns], rows))
        if failing := [offender.fault for offender in self.offenders if offender.logical]:
            yield f"\n`inject` replays any of the `offenders`, such as {failing[0]}."

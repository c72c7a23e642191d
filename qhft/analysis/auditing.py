"""An audit counts the faults that a listing offers, and names some of those that offend."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from qhft.analysis.audit_report import Audit, Offender
from qhft.codes.gf2 import Array
from qhft.errors import check_count
from qhft.models.fault_listing import MOST_NAMED_SETS, FaultListing, FaultSets, NamedFault, SingleFaults

_COUNTED = ("faults", "heavy", "logical")


class _Unnamed(NamedTuple):
    """This is an offender that has not been named yet, since most are cut from the list before that."""

    name: Callable[[], NamedFault]
    kind: str
    places: int
    fails: bool


def check_max_offenders(max_offenders: int) -> None:
    """Refuses a number of offenders that no audit could list."""
    check_count("The number of offenders", max_offenders, 0, 10**9)


def _counts(faults: SingleFaults, kinds: int) -> Array:
    """Returns the numbers of all faults, the heavy ones and the failing ones, as [one of those three, kind]."""
    counts = np.zeros((len(_COUNTED), kinds), np.int64)
    for totals, runs in zip(counts, (faults.runs, faults.heavy_runs, faults.failing_runs), strict=True):
        np.add.at(totals, faults.kinds, faults.places * runs)
    return counts


def _single_faults(listing: FaultListing, max_offenders: int) -> tuple[dict[str, dict[str, int]], list[_Unnamed]]:
    """Returns the counts by kind, and up to so many each of the faults that fail and of those that are only heavy."""
    kinds = listing.kinds
    counts = np.zeros((len(_COUNTED), len(kinds)), np.int64)
    offenders: dict[bool, list[_Unnamed]] = {True: [], False: []}
    for faults in listing.single_faults():
        counts += _counts(faults, len(kinds))
        is_failing = faults.failing_runs > 0
        for fails, is_wanted in ((True, is_failing), (False, (faults.heavy_runs > 0) & ~is_failing)):
            for index in np.flatnonzero(is_wanted)[: max_offenders - len(offenders[fails])].tolist():
                kind, places = kinds[faults.kinds[index]], int(faults.places[index])
                offenders[fails].append(_Unnamed(partial(faults.name, index), kind, places, fails))
    by_kind = {kind: dict(zip(_COUNTED, row, strict=True)) for kind, row in zip(kinds, counts.T.tolist(), strict=True)}
    return by_kind, offenders[True] + offenders[False]


def _offending_sets(sets: FaultSets) -> list[_Unnamed]:
    examples = sorted(sets.examples, key=lambda example: not example.fails)[:MOST_NAMED_SETS]
    return [_Unnamed(example.name, "sets", 1, example.fails) for example in examples]


def audit(listing: FaultListing, max_offenders: int) -> Audit:
    """Tries every fault of the listing and every set that is to be tolerated, and names up to so many offenders."""
    listing.check_reach()
    by_kind, unnamed = _single_faults(listing, max_offenders)
    if sets := listing.fault_sets():
        by_kind["sets"] = dict(zip(_COUNTED, (sets.tried, sets.heavy, sets.failing), strict=True))
        unnamed += _offending_sets(sets)
    faults, heavy, logical = (sum(counts[key] for counts in by_kind.values()) for key in _COUNTED)

    # The sort is stable, so single faults stay ahead of sets.
    listed = sorted(unnamed, key=lambda offender: not offender.fails)[:max_offenders]
    names = [offender.name() for offender in listed]
    offenders = [
        Offender(name.text, offender.kind, offender.places, heavy=True, logical=offender.fails)
        for name, offender in zip(names, listed, strict=True)
    ]
    findings = listing.findings(any_fails=logical > 0)
    least = findings.least_logical
    in_words = {name.text: name.in_words for name in (*names, least) if name and name.in_words}
    return Audit(
        faults,
        heavy,
        logical,
        by_kind,
        offenders,
        in_words,
        confusion=findings.confusion,
        distance=findings.distance,
        least_logical=least.text if least else None,
        rejection=findings.rejection,
        quadratic=findings.quadratic,
    )

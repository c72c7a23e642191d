"""These public functions verify a sequence, refute a short one, and search for one."""

from collections.abc import Callable
from dataclasses import dataclass

from qhft.api.code import CodeLike, group_of
from qhft.api.scheme import SchemeLike, resolve
from qhft.api.sequence import Sequence, measurements_of, sequence_from
from qhft.building.finding_schemes import as_one_sequence
from qhft.codes.distance import check_faults
from qhft.searches.sequences import searching
from qhft.sequences import bound
from qhft.sequences.verifying import Verdict, check_model, judge
from qhft.sequences.witness import Witness


def verify(sequence: SchemeLike, *, code: CodeLike | None = None, model: str = "paper", faults: int = 1) -> Verdict:
    """Checks a `Sequence`, a scheme's name or a file under `paper`, `strong`, `gate` or `split`, for so many `faults`.

    >>> verify("cyclic", code="hamming:4").ok
    True
    >>> verdict = verify("cyclic", code="hamming:4", model="gate")
    >>> verdict.collisions, verdict.witness.fault, verdict.witness.mimics
    (1, 'Z10', 'X3')
    """
    check_model(model, faults)
    measurements = as_one_sequence(resolve(sequence, code, faults=faults))
    check_faults(measurements.group, faults)
    return judge(measurements, model, faults)


def refute_short_sequence(sequence: Sequence) -> Witness:
    """Builds the collision, under `paper`, of a Hamming sequence of length 2r or less. It searches nothing.

    >>> witness = refute_short_sequence(Sequence.from_scheme("plain", code="steane"))
    >>> witness.fault, witness.measurement, witness.mimics
    ('X6', 1, 'X2')
    """
    return bound.refute(measurements_of(sequence))


@dataclass(frozen=True)
class SearchResult:
    """A SearchResult holds the best valid `sequence` found, and whether the time limit cut the search short."""

    sequence: Sequence
    timed_out: bool


def search(
    code: CodeLike,
    *,
    model: str = "gate",
    mirror: bool | None = None,
    seed: int = 0,
    time_limit: float | None = 60.0,
    effort: int = 1,
    progress: Callable[[Sequence], None] | None = None,
    faults: int = 1,
) -> SearchResult:
    """Finds a short sequence that passes `model` for so many `faults` and generates the group, and then a lighter one.

    `mirror` asks for X-Z symmetry, by default for Hamming codes only. The work is a fixed number of steps
    times `effort`, so a seed gives the same result unless `time_limit`, in seconds, stops it first.
    `progress` is called often with the best sequence so far.

    >>> len(search("five-qubit").sequence)
    6
    """
    report = None if progress is None else lambda measurements: progress(sequence_from(measurements))
    group = group_of(code)
    check_faults(group, faults)
    best, timed_out = searching.search(group, model, mirror, seed, time_limit, effort, report, faults)
    return SearchResult(sequence_from(best), timed_out)

"""These public functions analyse one experiment. Each opens it, and hands its fault model to `qhft.analysis`."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace

from qhft.analysis import auditing, budgeting, decoding, estimating, injecting
from qhft.analysis.audit_report import Audit
from qhft.analysis.budgeting import Budget
from qhft.analysis.decoding import Decoded
from qhft.analysis.estimate_report import Estimate
from qhft.api.code import CodeLike, group_of
from qhft.api.design import start_of
from qhft.api.experiment import Experiment, SurfaceYardstick, listing_of, model_of, sampled_model_of
from qhft.building.finding_circuits import CircuitLike
from qhft.building.finding_noise import NoiseLike, noise_of
from qhft.building.state_building import state_listing
from qhft.deadlines import Deadline
from qhft.errors import check_choice, check_count
from qhft.files import PathLike
from qhft.models.trace import Trace
from qhft.progress import Listener, listening
from qhft.protocols.ends import STATES
from qhft.reports import exporting
from qhft.threads import pooled


def audit(experiment: Experiment, *, max_offenders: int = 1000) -> Audit:
    """Tries each Pauli of each noise channel, in each cycle, and every input error whatever the noise.

    In an experiment for several faults it also tries every set of up to so many, and lists up to 20 that offend. On a
    code of distance 4, it tries the single faults and finds the `distance`, and a set of fewer than 4 is an offender.
    It raises `InputError` if no fault can flip an observable, since a pass would then prove nothing.

    >>> audit(Experiment("minimal", code="steane", noise="depolarizing")).heavy
    0
    >>> audit(Experiment("minimal", code="steane", gadget="bare")).logical > 0
    True
    """
    listing = listing_of(experiment)
    auditing.check_max_offenders(max_offenders)
    return auditing.audit(listing, max_offenders)


def audit_state(
    code: CodeLike,
    start: CircuitLike = "verified",
    *,
    state: str = "zero",
    noise: NoiseLike = "depolarizing",
    faults: int = 1,
    max_offenders: int = 1000,
) -> Audit:
    """Checks that a circuit prepares the `state` zero or plus of all logical qubits, and tolerates so many `faults`.

    The data are its qubits 0 to n - 1. Its checks are its detectors, or else every parity of its results that is fixed.
    A set of faults offends if it passes the checks and leaves an X or a Z error of more weight than it has faults,
    modulo the stabilizers of the state. Each such set counts as both heavy and logical. The report also has `rejection`
    and `quadratic`.

    >>> audit_state("steane").logical
    0
    """
    check_choice("state", state, STATES)
    check_count("The number of faults of a preparation", faults, 1, 2)
    auditing.check_max_offenders(max_offenders)
    listing = state_listing(group_of(code), start_of(start), state, noise_of(noise), faults)
    return auditing.audit(listing, max_offenders)


def inject(experiment: Experiment, faults: Iterable[str] | str) -> Trace:
    """Runs one shot with these faults and no others. `fault_places` lists where they can go.

    >>> trace = inject(Experiment("plain", code="five-qubit"), "m2.g1:Xd")
    >>> trace.cycles[0]["outcomes"], trace.cycles[0]["correction"], trace.logical
    (['0010'], 'Z2', True)
    """
    return injecting.inject(model_of(experiment), faults)


def fault_places(experiment: Experiment) -> dict[str, str]:
    """Returns the places of a cycle that takes no branch, each with what happens just before it.

    The places of a whole circuit are its lines.
    """
    return model_of(experiment).places()


@contextmanager
def _sampling(time_limit: float | None, workers: int | None, progress: Listener | None) -> Iterator[Deadline]:
    """Sets up the workers and any listener to the progress, and yields the deadline."""
    deadline = Deadline.after(time_limit)
    with pooled(workers), listening(progress) if progress else nullcontext():
        yield deadline


def estimate(
    experiment: Experiment | SurfaceYardstick,
    p: float | Iterable[float] | None,
    *,
    precision: float = 0.01,
    seed: int | None = None,
    steady: bool = False,
    time_limit: float | None = None,
    workers: int | None = None,
    progress: Listener | None = None,
) -> Estimate:
    """Enumerates single faults, and pairs where affordable, and samples the larger numbers of faults.

    It samples until each interval is about `precision` of its rate on either side. The interval also holds
    all the probability of the numbers of faults that were left out. With `p` None, written noise runs as written. With
    `steady`, the rates are those of one cycle of an endless memory.

    Where failures need many faults close together, it finds them by splitting, and the interval comes from independent
    chains. Without a `time_limit` in seconds, it stops after a fixed amount of work, and a `seed` fixes the result.
    With one, it stops about then, with whatever intervals it has reached. `workers` threads run, by default one a core.
    `progress` gets the share of the step in hand that is done, and some words on it.

    >>> result = estimate(Experiment("minimal", code="steane"), [1e-7, 1e-4], seed=1)
    >>> result.linear, round(result.rates[0].rate / 1e-14 / result.quadratic, 3)
    (0.0, 1.0)
    """
    with _sampling(time_limit, workers, progress) as deadline:
        return estimating.estimate(sampled_model_of(experiment), p, precision, seed, steady=steady, deadline=deadline)


def budget(
    experiment: Experiment | SurfaceYardstick,
    p: float | None,
    *,
    by: str = "kind",
    precision: float = 0.01,
    seed: int | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    progress: Listener | None = None,
) -> Budget:
    """Says which noise the failures at this p are owed to, with the noise grouped `by` kind, qubit or place.

    The kinds are two-qubit gate, one-qubit gate, reset, measurement, idle and input. Qubits and places are named as
    `inject` names them, and a place of a whole circuit is a line. A channel on two qubits counts half for each.

    It samples failing shots until the rate's interval is about `precision` of it on either side, and that of each share
    half of `precision`. The other arguments are those of `estimate`.

    >>> found = budget(Experiment("minimal", code="steane", noise="depolarizing"), 1e-5, precision=0.1, seed=1)
    >>> round(found.slope), found.groups[0].name
    (2, 'two-qubit gate')
    """
    with _sampling(time_limit, workers, progress) as deadline:
        return budgeting.budget(sampled_model_of(experiment), p, by, precision, seed, deadline)


def decode(
    experiment: Experiment,
    path: PathLike,
    *,
    format: str | None = None,
    p: float | None = None,
    out: PathLike | None = None,
    progress: Callable[[float, int, int], None] | None = None,
    sweep: PathLike | None = None,
    sweep_format: str | None = None,
    doubts: PathLike | None = None,
    tradeoff: bool = False,
) -> Decoded:
    """Decodes the raw measurement results of `experiment.circuit` with the experiment's decoder.

    `format` is one of Stim's: 01, b8, r8, ptb64, hits or dets. By default it is the file's suffix, or else 01. The
    decoder is weighted for `p`, which is by default that of written noise or a device, or else 0.001. `out` gets the
    predicted flips of the observables, in the format 01. `progress` gets the share done, the shots and the errors.

    The format `qiskit`, which is that of a .json file, is for the counts of the experiment's OpenQASM 3 program. They
    are an object of Qiskit's bit strings and their numbers, and `out` lists the shots in that order.

    `sweep` holds the sweep bits of each shot of a whole circuit, which are otherwise 0. Its format is by default its
    suffix, or else that of the results. A shot that is discarded keeps its line in `out`, with zeros.

    The file `doubts` gets a line for each shot, with the chance that its prediction is wrong. With `tradeoff`, the
    result counts the discards and the errors at a series of limits on that chance. Both need an experiment without
    branches, and the decoder `beam`.
    """
    has_limit = getattr(experiment, "max_doubt", None) is not None
    model = model_of(experiment, with_doubts=doubts is not None or tradeoff or has_limit)
    decoded = decoding.decode(
        model,
        path,
        format=format,
        p=p,
        out=out,
        doubts=doubts,
        progress=progress,
        sweep=sweep,
        sweep_format=sweep_format,
    )
    return decoded if tradeoff else replace(decoded, tradeoff=None)


def export(experiment: Experiment, p: float = 0.001, *, format: str = "stim", detectors: str | None = None) -> str:
    """Returns the text of `qhft circuit`.

    `protocol` is a protocol file and `decoder` its decoder's table; read back, the two give the same rates. Without
    that table, the `lookup` of a protocol file is made from its faults, and can differ from that of a sequence.
    `qasm3` is OpenQASM 3 with the real branches, and `segments` is Stim text with them in comments. The others
    show the path that takes no branch: `stim` is `Experiment.circuit` under a header, `svg` a timeline of one
    cycle, and `qasm` OpenQASM 2. Diagrams and OpenQASM have no noise. `detectors` is for `stim`, as in
    `Experiment.circuit`. A whole circuit is written as `stim`, with the noise of this p, or drawn as `svg`.
    """
    return exporting.export(model_of(experiment), p, format, detectors)

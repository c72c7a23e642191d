"""These public functions analyse one experiment. Each opens it, and hands its fault model to `qhft.analysis`."""

from collections.abc import Callable, Iterable

from qhft.analysis import auditing, decoding, estimating, injecting
from qhft.analysis.audit_report import Audit
from qhft.analysis.decoding import Decoded
from qhft.analysis.estimate_report import Estimate
from qhft.api.code import CodeLike, group_of
from qhft.api.design import start_of
from qhft.api.experiment import Experiment, SurfaceYardstick, model_of, sampled_model_of
from qhft.building.finding_circuits import CircuitLike
from qhft.building.finding_noise import NoiseLike, noise_of
from qhft.building.state_building import state_listing
from qhft.errors import check_choice, check_count
from qhft.files import PathLike
from qhft.models.trace import Trace
from qhft.protocols.ends import STATES
from qhft.reports import exporting


def audit(experiment: Experiment, *, max_offenders: int = 1000) -> Audit:
    """Tries each Pauli of each noise channel, in each cycle, and every input error whatever the noise.

    In an experiment for several faults it also tries every set of up to so many, and lists up to 20 that offend.
    It raises `InputError` if no fault can flip an observable, since a pass would then prove nothing.

    >>> audit(Experiment("minimal", code="steane", noise="depolarizing")).heavy
    0
    >>> audit(Experiment("minimal", code="steane", gadget="bare")).logical > 0
    True
    """
    model = model_of(experiment)
    auditing.check_max_offenders(max_offenders)
    return auditing.audit(model.listing(), max_offenders)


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


def estimate(
    experiment: Experiment | SurfaceYardstick,
    p: float | Iterable[float] | None,
    *,
    precision: float = 0.01,
    seed: int | None = None,
    steady: bool = False,
) -> Estimate:
    """Enumerates single faults, and pairs where affordable, and samples the larger numbers of faults.

    It samples until each interval is about `precision` of its rate on either side. The interval also holds
    all the probability of the numbers of faults that were left out. With `p` None, written noise runs as written. With
    `steady`, the rates are those of one cycle of an endless memory.

    >>> result = estimate(Experiment("minimal", code="steane"), [1e-7, 1e-4], seed=1)
    >>> result.linear, round(result.rates[0].rate / 1e-14 / result.quadratic, 3)
    (0.0, 1.0)
    """
    return estimating.estimate(sampled_model_of(experiment), p, precision, seed, steady=steady)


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
) -> Decoded:
    """Decodes the raw measurement results of `experiment.circuit` with the experiment's decoder.

    `format` is one of Stim's: 01, b8, r8, ptb64, hits or dets. By default it is the file's suffix, or else 01. The
    decoder is weighted for `p`, which is by default that of written noise or a device, or else 0.001. `out` gets the
    predicted flips of the observables, in the format 01. `progress` gets the share done, the shots and the errors.

    The format `qiskit`, which is that of a .json file, is for the counts of the experiment's OpenQASM 3 program. They
    are an object of Qiskit's bit strings and their numbers, and `out` lists the shots in that order.

    `sweep` holds the sweep bits of each shot of a whole circuit, which are otherwise 0. Its format is by default its
    suffix, or else that of the results. A shot that is discarded keeps its line in `out`, with zeros.
    """
    model = model_of(experiment)
    return decoding.decode(
        model, path, format=format, p=p, out=out, progress=progress, sweep=sweep, sweep_format=sweep_format
    )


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

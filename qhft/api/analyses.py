"""These public functions analyse one experiment. Each opens it, and hands its fault model to `qhft.analysis`."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

from qhft.analysis import auditing, budgeting, decoding, estimating, injecting
from qhft.analysis.audit_report import Audit
from qhft.analysis.budgeting import Budget
from qhft.analysis.decoding import Decoded
from qhft.analysis.estimate_report import Estimate
from qhft.analysis.measured_shots import Measured
from qhft.api.code import CodeLike, group_of
from qhft.api.design import start_of
from qhft.api.experiment import (
    Experiment,
    SurfaceYardstick,
    listing_of,
    model_of,
    sampled_model_of,
    scheme_experiment_of,
)
from qhft.building.finding_circuits import CircuitLike, ErrorModelLike, read_error_model
from qhft.building.finding_noise import NoiseLike, noise_of
from qhft.building.state_building import own_state_listing, state_listing
from qhft.deadlines import Deadline
from qhft.errors import InputError, check_choice, check_count, note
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
    code: CodeLike | None,
    start: CircuitLike = "verified",
    *,
    state: str = "zero",
    noise: NoiseLike = "depolarizing",
    faults: int = 1,
    max_offenders: int = 1000,
    data: int | None = None,
) -> Audit:
    """Checks that a circuit prepares the `state` zero or plus of all logical qubits, and tolerates so many `faults`.

    The data are its qubits 0 to n - 1. Its checks are its detectors, or else every parity of its results that is fixed.
    A set of faults offends if it passes the checks and leaves an X or a Z error of more weight than it has faults,
    modulo the stabilizers of the state. Each such set counts as both heavy and logical. The report also has `rejection`
    and `quadratic`.

    With no `code`, the state is whatever the circuit leaves on its first so many `data` qubits, and the report has no
    `quadratic`. If that state is not CSS, an error's weight counts X, Y and Z together.

    >>> audit_state("steane").logical
    0
    >>> import stim
    >>> audit_state(None, stim.Circuit("H 0\\nCX 0 1 1 2 2 3"), data=4).logical > 0
    True
    """
    check_choice("state", state, STATES)
    check_count("The number of faults of a preparation", faults, 1, 2)
    auditing.check_max_offenders(max_offenders)
    if code is not None and data is None:
        listing = state_listing(group_of(code), start_of(start), state, noise_of(noise), faults)
    elif code is None and data is not None:
        listing = own_state_listing(data, start_of(start), noise_of(noise), faults)
    else:
        raise InputError("The state is either a code's or the circuit's own. Give either --code or --data.")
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
        model = sampled_model_of(experiment)
        found = estimating.estimate(model, p, precision, seed, steady=steady, deadline=deadline)
    return replace(found, bare=[model.bare.rate(rate.p) for rate in found.rates]) if model.bare else found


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
    path: PathLike | Any,
    *,
    format: str | None = None,
    p: float | None = None,
    out: PathLike | None = None,
    progress: Callable[[float, int, int], None] | None = None,
    sweep: PathLike | None = None,
    sweep_format: str | None = None,
    doubts: PathLike | None = None,
    tradeoff: bool = False,
    events: bool = False,
    obs_in: PathLike | None = None,
    obs_in_format: str | None = None,
    appended_observables: bool = False,
    detectors: str | None = None,
    dem: ErrorModelLike | None = None,
    out_format: str | None = None,
    check: bool = True,
    marks: PathLike | None = None,
) -> Decoded:
    """Decodes the raw measurement results of `experiment.circuit`, or its detection events, with its decoder.

    `format` is one of Stim's: 01, b8, r8, ptb64, hits or dets. By default it is the file's suffix, or else 01. `out`
    gets the predicted flips of the observables, and `out_format` is chosen in the same way. A shot that is discarded
    keeps its place there, with zeros. `progress` gets the share done, the shots and the errors.

    The decoder is weighted for `p`, which is by default that of written noise or a device, or else 0.001. With `dem`,
    it takes its weights from that detector error model instead.

    For the experiment's OpenQASM program, `path` may be what Qiskit returns: the result of a SamplerV2, its one pub,
    its `join_data()`, or counts. The format `qiskit`, which is that of a .json file, holds any of those.

    With `events`, the file holds detection events, whose `detectors` are as in `Experiment.circuit`. The true flips
    are in the file `obs_in`, or at the end of each shot with `appended_observables`. With neither, it only predicts.
    `sweep` holds the sweep bits of raw results, which are otherwise 0. The format of either file is by default its
    suffix, or else that of the first file. Unless `check` is False, it refuses shots that seem not to be what was said.

    The file `marks` has a bit for each result of each shot, which is 1 if its qubit was seen to be lost or leaked. Its
    format is chosen as that of `sweep` is. An experiment whose results can have marks needs it.

    The file `doubts` gets a line for each shot, with the chance that its prediction is wrong. With `tradeoff`, the
    result counts the discards and the errors at a series of limits on that chance. Both need an experiment without
    branches, and the decoder `beam`.
    """
    has_limit = getattr(experiment, "max_doubt", None) is not None
    model = model_of(experiment, with_doubts=doubts is not None or tradeoff or has_limit)
    measured = Measured(
        source=path,
        format=format,
        events=events,
        appended_observables=appended_observables,
        obs_in=obs_in,
        obs_in_format=obs_in_format,
        sweep=sweep,
        sweep_format=sweep_format,
        detectors=detectors,
        check=check,
        marks=marks,
    )
    if tradeoff and not measured.has_flips:
        raise InputError(
            "A tradeoff counts errors, so it needs the true flips. Add --obs-in or --appended-observables."
        )
    weights = None if dem is None else read_error_model(dem)
    decoded = decoding.decode(
        model, measured, p=p, weights=weights, out=out, out_format=out_format, doubts=doubts, progress=progress
    )
    return decoded if tradeoff else replace(decoded, tradeoff=None)


def export(
    experiment: Experiment,
    p: float = 0.001,
    *,
    format: str = "stim",
    detectors: str | None = None,
    target: str | None = None,
) -> str:
    """Returns the text of `qhft circuit`.

    `protocol` is a protocol file and `decoder` its decoder's table; read back, the two give the same rates. Without
    that table, the `lookup` of a protocol file is made from its faults, and can differ from that of a sequence.
    `qasm3` is OpenQASM 3 with the real branches, and `segments` is Stim text with them in comments. The others
    show the path that takes no branch: `stim` is `Experiment.circuit` under a header, `dem` its error model, `svg` a
    timeline of one cycle, and `qasm` OpenQASM 2. Diagrams and OpenQASM have no noise. A whole circuit has all formats
    but `protocol`, `decoder` and `segments`.

    `detectors` is as in `Experiment.circuit`, except that a `dem` has `changes` by default. With the `target` ibm, it
    refuses a program that IBM's devices do not accept. Without one, a note says what a program needs of a device.
    """
    model = model_of(experiment)
    if format in ("protocol", "decoder", "segments") and not experiment.resets and "circuit" not in model.metadata:
        built = scheme_experiment_of(experiment)
        if not built.options.forbids_resets:
            note(f"The format `{format}` goes cycle by cycle, so it has the resets that the design would drop.")
            model = built.varied(resets=True).as_given()
    return exporting.export(model, p, format, detectors, target)

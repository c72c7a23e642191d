"""The options that commands share, and how they become an experiment."""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from qhft.cli import display
from qhft.errors import InputError, note

if TYPE_CHECKING:
    from qhft import Code, Experiment, Noise
    from qhft.building.finding_schemes import AnyScheme


CodeName = Annotated[
    str | None,
    Option(
        "--code",
        metavar="NAME|FILE",
        help="hamming:R, gottesman:J, surface:D, steane, five-qubit, thirteen-qubit, colour:17, colour:19, bch:31, "
        "a file, HX,HZ or -. "
        "Default: hamming:4, or what a --scheme file generates.",
    ),
]
UNUSED = "Taken so that one line of options serves all commands; it changes nothing here."
_SCHEMES = (
    "cyclic, minimal, css, shor, shor-early, adaptive, plain, joint, side-by-side, steane-ec, cyclic-tuned, "
    "minimal-tuned, adaptive-tuned, plain-tuned, steane-ec-tuned; or a file (- for standard input) with a sequence, "
    "a tuned scheme, one round as Stim or OpenQASM, or a protocol."
)
SchemeName = Annotated[str, Option("--scheme", metavar="NAME|FILE", help=_SCHEMES)]
SchemeNames = Annotated[
    list[str] | None,
    Option(
        "--scheme",
        metavar="NAME|FILE",
        help=f"{_SCHEMES} Repeat it for several. Files alone are set against all built-in rivals.",
    ),
]
Circuit = Annotated[
    str | None,
    Option(
        metavar="FILE.stim",
        help="Run this Stim circuit whole, with its own detectors and observables, in place of a scheme. The default "
        "noise is then its own, and the default decoder is beam.",
    ),
]
Postselect = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="Discard a shot in which such a detector fires: marked (by a fourth coordinate), flags (of a scheme) or "
        "all.",
    ),
]
Start = Annotated[
    str | None,
    Option(
        metavar="NAME|FILE",
        help="perfect, reset, verified, or a circuit that prepares the data. With a real start or end, the default "
        "decoder is beam.",
    ),
]
End = Annotated[
    str | None, Option(metavar="NAME", help="perfect, or readout: each data qubit is measured, with noise.")
]
Basis = Annotated[str | None, Option(metavar="Z|X", help="In which a real start prepares and a real end reads (Z).")]
FirstQubit = Annotated[int | None, Option(metavar="0|1", help="Numbering of sparse strings such as X0*Z1.")]
Json = Annotated[bool, Option("--json", help="Print JSON, and nothing else, on standard output.")]
Seed = Annotated[int | None, Option(help="The same seed gives the same result.")]
SearchSeed = Annotated[int, Option(help="The same seed gives the same result.")]
TimeLimit = Annotated[float, Option(metavar="SECONDS", help="Stop then, with the best so far.")]
Effort = Annotated[int, Option(help="Multiplies the number of steps.")]
Output = Annotated[str | None, Option("--out", "-o", metavar="FILE", help="Write to this file.")]

Gadget = Annotated[str, Option(metavar="NAME", help="ideal, bare, flag or cat.")]
NoiseName = Annotated[
    str,
    Option(
        "--noise",
        metavar="NAME|FILE",
        help="phenomenological, internal, internal-data, internal-ancilla, depolarizing, sd6, si1000, ion-chain, "
        "code-capacity, written, a device or calibration file, example-superconducting or example-ions. "
        "For your own circuits the default is depolarizing.",
    ),
]
DecoderName = Annotated[
    str,
    Option(
        "--decoder",
        metavar="NAME|CSV",
        help="lookup, ml, window, beam, or your own table. Without branches, `run`, `estimate` and `decode` also "
        "take pymatching, pymatching-correlated and tesseract.",
    ),
]
Width = Annotated[int, Option(metavar="K", help="How many states the search of `beam` keeps at least. More is slower.")]
Control = Annotated[
    str | None, Option(metavar="NAME", help="Around one round: adaptive (the default for a circuit), once or repeat.")
]
FollowUp = Annotated[str | None, Option(metavar="FILE", help="The round that `adaptive` runs second (the same again).")]
Faults = Annotated[int, Option(metavar="T", help="How many faults to tolerate. Two need distance 5.")]
Cycles = Annotated[str, Option(metavar="N", help="Noisy cycles in a shot.")]
Period = Annotated[
    int | None, Option(metavar="T", help="The data rests until a cycle that takes no branch has lasted T time steps.")
]
Reuse = Annotated[bool, Option("--reuse", help="Run the mirrored half between layers of H.")]
Tries = Annotated[int, Option(help="Preparations of a cat state or an encoded ancilla, at most.")]
Input = Annotated[float | None, Option(help="Depolarizing: input noise over p (1).")]
Spam = Annotated[float | None, Option(help="Depolarizing: preparation and measurement flips over p (1).")]
Idle = Annotated[float | None, Option(help="Depolarizing: resting in a gate step, over p (0.1).")]
Wait = Annotated[
    float | None, Option(help="Depolarizing: resting in a preparation or measurement, over p (as --idle).")
]
Bias = Annotated[
    float | None, Option(metavar="B", help="Depolarizing: Z errors are B times as likely as X and Y together.")
]
Ahead = Annotated[bool, Option("--ahead", help="Prepare ancillas while earlier measurements run.")]
Ps = Annotated[list[str] | None, Option("--p", metavar="P...", help="Physical error rates, apart by spaces or commas.")]

Shots = Annotated[str | None, Option(metavar="N", help="Total shots a point; 1e9 is fine.")]
Steady = Annotated[bool, Option("--steady", help="The rate a cycle of a memory that runs on for ever.")]
MaxErrors = Annotated[str | None, Option(metavar="E", help="Stop a point at this total of errors.")]
Engine = Annotated[str, Option(metavar="NAME", help="fast, or stim, the slow reference.")]
Workers = Annotated[int | None, Option(help="Local threads (one a core).")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")]


def read_ps(texts: list[str] | None) -> list[float]:
    try:
        return [float(part) for text in texts or () for part in text.replace(",", " ").split() or [""]]
    except ValueError:
        raise InputError(f"Cannot read --p {' '.join(texts or ())}. Give numbers, such as --p 1e-4 1e-3.") from None


def default_p(experiment: "Experiment") -> float:
    """Written noise and a device run as written, and a noise model at 0.001."""
    return 0.001 if experiment.written_p is None else experiment.written_p


def read_count(option: str, text: str | None) -> int | None:
    if text is None:
        return None
    try:
        value = Decimal(text)
        if value.adjusted() < 30 and value == value.to_integral_value():
            return int(value)
    except (InvalidOperation, OverflowError):
        pass
    raise InputError(f"Cannot read {option} {text}. Give a whole number, such as 1000000 or 1e6.")


def read_code(code: str | None, first_qubit: int | None) -> "Code | None":
    from qhft.api.code import code_from, group_of

    return None if code is None else code_from(group_of(code, first_qubit))


def read_scheme(
    scheme: str, code: str | None, first_qubit: int | None, faults: int, *, for_circuits: bool = False
) -> "AnyScheme":
    from qhft.api.code import group_of
    from qhft.api.scheme import resolve
    from qhft.building.finding_schemes import is_built_in

    if scheme == code == "-":
        raise InputError("Standard input can hold the code or the scheme, not both. Put one in a file.")
    known = read_code("hamming:4" if code is None and is_built_in(scheme) else code, first_qubit)
    if for_circuits and known:
        from qhft.decoders.ideal import check_size

        # Before `minimal` starts a search for a code that would be refused anyway.
        check_size(group_of(known))
    return resolve(scheme, known, first_qubit, faults)


def read_noise(name: str, knobs: dict[str, Any]) -> "Noise":
    from qhft.building.finding_noise import noise_of
    from qhft.noise.noise_models import KNOBS

    return replace(noise_of(name), **{knob: knobs[knob] for knob in KNOBS})


def settings(given: dict[str, Any], schemes: "Sequence[str | AnyScheme]") -> dict[str, Any]:
    from qhft.building.finding_schemes import is_own_circuit
    from qhft.noise.noise_models import DEFAULT_NOISE, as_noise

    has_blocks = any(str(getattr(scheme, "name", scheme)).startswith("steane-ec") for scheme in schemes)
    if given["tries"] != 3 and given["gadget"] != "cat" and not has_blocks:
        raise InputError("--tries counts the preparations of a cat state, or of `steane-ec`. Add --gadget cat.")
    has_own_circuit = any(map(is_own_circuit, schemes))
    default = as_noise(DEFAULT_NOISE, has_own_circuit=has_own_circuit).model
    name = given["noise"] if "noise" in given["given"] else default
    read = {"noise": read_noise(name, given), "cycles": read_count("--cycles", given["cycles"])}
    as_given = ("gadget", "decoder", "period", "reuse", "tries", "control", "follow_up", "faults", "ahead", "width")
    return {key: given[key] for key in as_given} | read


def _shared(
    code: CodeName = None,
    scheme: SchemeName = "minimal",
    circuit: Circuit = None,
    postselect: Postselect = None,
    start: Start = None,
    end: End = None,
    basis: Basis = None,
    first_qubit: FirstQubit = None,
    gadget: Gadget = "flag",
    noise: NoiseName = "internal",
    decoder: DecoderName = "lookup",
    width: Width = 128,
    cycles: Cycles = "1",
    period: Period = None,
    reuse: Reuse = False,
    tries: Tries = 3,
    control: Control = None,
    follow_up: FollowUp = None,
    faults: Faults = 1,
    input: Input = None,
    spam: Spam = None,
    idle: Idle = None,
    wait: Wait = None,
    bias: Bias = None,
    ahead: Ahead = False,
    p: Annotated[list[str] | None, Option("--p", metavar="P...", help=UNUSED)] = None,
    seed: Annotated[int | None, Option(help=UNUSED)] = None,
) -> None:
    """Only its signature is used."""


_ENDS = ("start", "end", "basis")
_FOR_ONE_EXPERIMENT = ("circuit", "postselect", *_ENDS)
_ONLY_FOR_SCHEMES = (
    "code",
    "scheme",
    "first_qubit",
    "gadget",
    "period",
    "reuse",
    "tries",
    "control",
    "follow_up",
    "ahead",
)


def with_scheme_options(command: Callable[..., None]) -> Callable[..., None]:
    """As `with_shared_options`, for a command that takes only schemes between a perfect start and end."""
    return with_shared_options(command, left_out=_FOR_ONE_EXPERIMENT)


def with_shared_options(command: Callable[..., None], left_out: Sequence[str] = ()) -> Callable[..., None]:
    """Adds the shared options that the command does not declare; it gets them as the dictionary `shared`."""
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "shared"]
    not_added = {*left_out, *(p.name for p in own)}
    added = [p for p in inspect.signature(_shared).parameters.values() if p.name not in not_added]
    context = inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=Context)
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (context, *added, *own)]

    @functools.wraps(command)
    def wrapper(context: Context, **given: Any) -> None:
        sources = {name: context.get_parameter_source(name) for name in given}
        shared = {p.name: given.pop(p.name) for p in added}
        shared["given"] = {name for name, source in sources.items() if source is not None and source.name != "DEFAULT"}
        shared["command"] = command.__name__
        for name in shared["given"] & shared.keys() & {"p", "seed"}:
            note(f"--{name} changes nothing in `qhft {command.__name__}`.")
        with display.set_up_progress():
            command(shared, **given)

    vars(wrapper)["__signature__"] = inspect.Signature(parameters)
    wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
    return wrapper


def _whole_circuit(shared: dict[str, Any]) -> "Experiment":
    from qhft.api.experiment import Experiment
    from qhft.noise.noise_models import KNOBS

    if unused := [name for name in _ONLY_FOR_SCHEMES + _ENDS if name in shared["given"]]:
        raise InputError(
            f"--{unused[0].replace('_', '-')} is for schemes, and --circuit runs as it is written. Leave it out."
        )
    if shared["faults"] > 1 and shared["command"] != "audit":
        note("For a whole circuit, --faults only says how many faults `qhft audit` tries, so it changes nothing here.")
    if "cycles" in shared["given"] and shared["command"] not in ("run", "estimate"):
        note(
            "For a whole circuit, --cycles only divides the rates of `run` and `estimate`, so it changes nothing here."
        )
    noise = None
    if "noise" in shared["given"]:
        noise = read_noise(shared["noise"], shared)
    elif shared["given"] & set(KNOBS):
        noise = read_noise("depolarizing", shared)
    return Experiment.from_circuit(
        shared["circuit"],
        noise=noise,
        decoder=shared["decoder"],
        cycles=read_count("--cycles", shared["cycles"]) or 0,
        faults=shared["faults"],
        width=shared["width"],
        postselect=shared["postselect"],
    )


def _scheme(shared: dict[str, Any]) -> "Experiment":
    from qhft.api.experiment import Experiment
    from qhft.codes.structure import taking_distance_two

    postselect = shared.get("postselect")
    with taking_distance_two(postselect is not None):
        scheme = read_scheme(
            shared["scheme"], shared["code"], shared["first_qubit"], shared["faults"], for_circuits=True
        )
    ends: dict[str, Any] = {name: shared.get(name) for name in _ENDS}
    return Experiment(scheme, **settings(shared, [scheme]), postselect=postselect, **ends)


def experiment(shared: dict[str, Any]) -> "Experiment":
    from qhft.api.experiment import DEFAULT_DECODER, model_of
    from qhft.noise.noise_models import check_p

    is_whole, ps = shared.get("circuit") is not None, read_ps(shared.get("p"))
    if "decoder" not in shared["given"] and shared["decoder"] != "beam":
        shared = shared | {"decoder": "beam" if is_whole else DEFAULT_DECODER}
    made = _whole_circuit(shared) if is_whole else _scheme(shared)
    if "width" in shared["given"] and made.decoder != "beam":
        raise InputError("--width is for the search of `beam`. Add --decoder beam.")
    for p in ps:
        check_p(p, model_of(made).p_limit)
    return made

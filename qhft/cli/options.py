"""The options that commands share, and how they become an experiment."""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from qhft.cli import display
from qhft.errors import InputError

if TYPE_CHECKING:
    from qhft import Code, Experiment, Noise
    from qhft.readers.scheme_file import AnyScheme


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
_UNUSED = "Taken so that one line of options serves all commands; it changes nothing here."
_SCHEMES = (
    "cyclic, minimal, css, shor, shor-early, adaptive, plain, minimal-tuned, adaptive-tuned, joint, side-by-side, "
    "steane-ec; or a file (- for standard input) with a sequence, a tuned scheme, one round as Stim or "
    "OpenQASM, or a protocol."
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
        "code-capacity, written, a device file, example-superconducting or example-ions. "
        "For your own circuits the default is depolarizing.",
    ),
]
DecoderName = Annotated[str, Option("--decoder", metavar="NAME|CSV", help="lookup, ml, window, or your own table.")]
Control = Annotated[
    str | None, Option(metavar="NAME", help="Around one round: adaptive (the default for a circuit), once or repeat.")
]
FollowUp = Annotated[str | None, Option(metavar="FILE", help="The round that `adaptive` runs second (the same again).")]
Faults = Annotated[int, Option(metavar="T", help="How many faults to tolerate. Two need distance 5.")]
Cycles = Annotated[str, Option(metavar="N", help="Noisy cycles in a shot.")]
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
    from qhft.readers.scheme_file import is_built_in

    if scheme == code == "-":
        raise InputError("Standard input can hold the code or the scheme, not both. Put one in a file.")
    known = read_code("hamming:4" if code is None and is_built_in(scheme) else code, first_qubit)
    if for_circuits and known:
        from qhft.decoders.ideal import check_size

        # Before `minimal` starts a search for a code that would be refused anyway.
        check_size(group_of(known))
    return resolve(scheme, known, first_qubit, faults)


def read_noise(name: str, knobs: dict[str, Any]) -> "Noise":
    from qhft.api.noise import noise_of
    from qhft.protocols.noise import KNOBS

    return replace(noise_of(name), **{knob: knobs[knob] for knob in KNOBS})


def settings(given: dict[str, Any], schemes: "Sequence[str | AnyScheme]") -> dict[str, Any]:
    from qhft.protocols.noise import DEFAULT_NOISE, as_noise
    from qhft.readers.scheme_file import is_own_circuit

    if given["tries"] != 3 and given["gadget"] != "cat" and "steane-ec" not in (getattr(s, "name", s) for s in schemes):
        raise InputError("--tries counts the preparations of a cat state, or of `steane-ec`. Add --gadget cat.")
    has_own_circuit = any(map(is_own_circuit, schemes))
    default = as_noise(DEFAULT_NOISE, has_own_circuit=has_own_circuit).model
    name = given["noise"] if "noise" in given["given"] else default
    read = {"noise": read_noise(name, given), "cycles": read_count("--cycles", given["cycles"])}
    return {
        key: given[key] for key in ("gadget", "decoder", "reuse", "tries", "control", "follow_up", "faults", "ahead")
    } | read


def _shared(
    code: CodeName = None,
    scheme: SchemeName = "minimal",
    first_qubit: FirstQubit = None,
    gadget: Gadget = "flag",
    noise: NoiseName = "internal",
    decoder: DecoderName = "lookup",
    cycles: Cycles = "1",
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
    p: Annotated[list[str] | None, Option("--p", metavar="P...", help=_UNUSED)] = None,
    seed: Annotated[int | None, Option(help=_UNUSED)] = None,
) -> None:
    """Only its signature is used."""


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the shared options that the command does not declare; it gets them as the dictionary `shared`."""
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "shared"]
    added = [p for p in inspect.signature(_shared).parameters.values() if p.name not in {p.name for p in own}]
    context = inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=Context)
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (context, *added, *own)]

    @functools.wraps(command)
    def wrapper(context: Context, **given: Any) -> None:
        sources = {name: context.get_parameter_source(name) for name in given}
        shared = {p.name: given.pop(p.name) for p in added}
        shared["given"] = {name for name, source in sources.items() if source is not None and source.name != "DEFAULT"}
        with display.set_up_progress():
            command(shared, **given)

    vars(wrapper)["__signature__"] = inspect.Signature(parameters)
    wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
    return wrapper


def experiment(shared: dict[str, Any]) -> "Experiment":
    from qhft.api.experiment import Experiment, simulation_of
    from qhft.protocols.noise import check_p

    ps = read_ps(shared.get("p"))
    scheme = read_scheme(shared["scheme"], shared["code"], shared["first_qubit"], shared["faults"], for_circuits=True)
    made = Experiment(scheme, **settings(shared, [scheme]))
    for p in ps:
        check_p(p, simulation_of(made).p_limit)
    return made

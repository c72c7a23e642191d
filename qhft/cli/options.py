"""This module declares the options that several commands take. `reading` turns their values into qhft's objects."""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

from typer import Context, Option

from qhft.cli import display
from qhft.errors import note

# This repeats the default of `Experiment`, which `--help` has no time to import. A test holds the two equal.
DEFAULT_TRIES = 3

_CODES = (
    "The code: hamming:R, gottesman:J, surface:D, iceberg:N, steane, five-qubit, thirteen-qubit, colour:17, colour:19, "
    "bch:31, tesseract or carbon. It may also be a file, two files as HX,HZ, or - for standard input."
)
CodeNames = Annotated[
    list[str] | None,
    Option(
        "--code",
        metavar="NAME|FILE",
        help=f"{_CODES} Default: hamming:4, or what a --scheme file generates. Repeat it to rank several codes.",
    ),
]
CodeName = Annotated[
    str | None,
    Option("--code", metavar="NAME|FILE", help=f"{_CODES} Default: hamming:4, or what a --scheme file generates."),
]
UNUSED = "It changes nothing here, and is taken so that one line of options serves all commands."
_SCHEMES = (
    "How the syndrome is measured: cyclic, minimal, css, shor, shor-early, adaptive, plain, joint, side-by-side, "
    "steane-ec, knill or relay. There are also cyclic-tuned, minimal-tuned, adaptive-tuned, plain-tuned and "
    "steane-ec-tuned. It may be a file, or - for standard input, with a sequence, a tuned scheme, one round as Stim or "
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
Circuit = Annotated[
    str | None,
    Option(
        metavar="FILE.stim",
        help="Run this Stim circuit whole, with its own detectors and observables, in place of a scheme. It may also "
        "be a detector error model, FILE.dem. The default noise is then its own, and the default decoder is beam.",
    ),
]
AllowGauges = Annotated[
    bool, Option("--allow-gauge-detectors", help="Take a --circuit with detectors that are random by design.")
]
Resets = Annotated[
    bool | None,
    Option(
        "--reset/--no-reset",
        show_default=False,
        help="Without resets, ancillas are used again as they were measured. That needs an experiment without "
        "branches. Default: as the device file or the designed round says, and else with resets.",
    ),
]
Postselect = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="Which shots to discard. `marked` discards a shot if a detector with a fourth coordinate fires, `flags` "
        "if a scheme raises a flag, `checks` if a scheme's preparation fails its check, and `all` if any detector "
        "fires. `heralds` also discards for any herald or mark, besides what `marked` or `checks` does. `retry` "
        "discards nothing, and repeats a failed preparation with no noise on the qubits that wait.",
    ),
]
MaxDoubt = Annotated[
    float | None,
    Option(
        metavar="Q",
        help="Discard a shot whose prediction is wrong with a chance above Q. It needs an experiment without branches, "
        "and makes beam the default decoder.",
    ),
]
Tradeoff = Annotated[
    bool,
    Option("--tradeoff", help="Also count the discards and the errors at each limit on the doubt, from 1 to 1e-8."),
]
Start = Annotated[
    str | None,
    Option(
        metavar="NAME|FILE",
        help="How the data are prepared: perfect (the default), reset, verified, or by the circuit in a file. With a "
        "start or an end that is not perfect, the default decoder is beam.",
    ),
]
End = Annotated[
    str | None,
    Option(
        metavar="NAME", help="How a shot ends: perfect (the default), or readout, which measures the data with noise."
    ),
]
Basis = Annotated[str | None, Option(metavar="Z|X", help="The basis in which --start prepares and --end reads (Z).")]
FirstQubit = Annotated[
    int | None, Option(metavar="0|1", help="The number of the first qubit in strings such as X1*Z2.")
]
Json = Annotated[bool, Option("--json", help="Print JSON, and nothing else, on standard output.")]
Seed = Annotated[int | None, Option(help="The same seed gives the same result.")]
SearchSeed = Annotated[int, Option(help="The same seed gives the same result.")]
TimeLimit = Annotated[float, Option(metavar="SECONDS", help="Stop after this time, with the best that was found.")]
SamplingTimeLimit = Annotated[
    float | None,
    Option(
        metavar="SECONDS",
        help="Sample until about then, unless the precision is reached sooner. Default: a fixed amount of work, which "
        "a seed repeats exactly.",
    ),
]
Effort = Annotated[int, Option(help="Search for so many times as many steps.")]
Output = Annotated[str | None, Option("--out", "-o", metavar="FILE", help="Write to this file.")]

Gadget = Annotated[
    str, Option(metavar="NAME", help="The circuit that measures one operator of a sequence: ideal, bare, flag or cat.")
]
NoiseName = Annotated[
    str,
    Option(
        "--noise",
        metavar="NAME|FILE",
        help="The noise model: depolarizing, gate, internal, internal-data, internal-ancilla, phenomenological, sd6, "
        "si1000, ion-chain or code-capacity. `written` takes the channels in your circuit. It may also be a device or "
        "calibration file, example-superconducting, example-ions or example-atoms. For your own circuits the default "
        "is depolarizing.",
    ),
]
DecoderName = Annotated[
    str,
    Option(
        "--decoder",
        metavar="NAME|CSV",
        help="The decoder: lookup, ml, window, beam, or a file with your own table. Without branches, `run`, "
        "`estimate` and `decode` also take pymatching, pymatching-correlated and tesseract.",
    ),
]
Width = Annotated[int, Option(metavar="K", help="How many states the search of `beam` keeps at least. More is slower.")]
Control = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="How often a round runs in a cycle. `once` takes no branch, `adaptive` runs it again if it reads any 1, "
        "and `repeat` runs it until its readings agree. Default: adaptive, but once for knill and relay.",
    ),
]
FollowUp = Annotated[str | None, Option(metavar="FILE", help="Another round for --control adaptive to run second.")]
Faults = Annotated[
    int,
    Option(
        metavar="T",
        help="How many faults to tolerate. Two need distance 5; on a code of distance 4, they are detected.",
    ),
]
Cycles = Annotated[str, Option(metavar="N", help="How many noisy cycles a shot has.")]
Period = Annotated[
    int | None, Option(metavar="T", help="The data rests until a cycle that takes no branch has lasted T time steps.")
]
Reuse = Annotated[
    bool, Option("--reuse", help="Run the second half of a sequence on the gates of the first, between layers of H.")
]
Tries = Annotated[
    int, Option(metavar="N", help="How often a cat state or an encoded ancilla may be prepared, if it fails its check.")
]
Input = Annotated[
    float | None,
    Option(metavar="F", help="Under depolarizing or gate noise, data qubits fail with F p before a cycle (1)."),
]
Spam = Annotated[
    float | None,
    Option(metavar="F", help="Under depolarizing or gate noise, resets and measurements flip with F p (1)."),
]
Idle = Annotated[
    float | None,
    Option(
        metavar="F",
        help="Under depolarizing or gate noise, a qubit that rests in a step of gates fails with F p (0.1).",
    ),
]
Wait = Annotated[
    float | None,
    Option(
        metavar="F",
        help="Under depolarizing or gate noise, a qubit that rests while others are reset or measured fails with "
        "F p (as --idle).",
    ),
]
Bias = Annotated[
    float | None,
    Option(metavar="B", help="Under depolarizing or gate noise, Z errors are B times as likely as X and Y together."),
]
_ON_TOP = "After each two-qubit gate, each of its qubits {} with the chance F p / 2, on top of any noise."
Erasure = Annotated[float | None, Option(metavar="F", help=_ON_TOP.format("is erased"))]
Loss = Annotated[float | None, Option(metavar="F", help=_ON_TOP.format("is lost"))]
Leakage = Annotated[float | None, Option(metavar="F", help=_ON_TOP.format("leaks"))]
Unseen = Annotated[
    float | None,
    Option(
        metavar="Q",
        help="The chance that a measurement does not notice that its qubit is lost or has leaked. Default: 0 for loss, "
        "and 1 for leakage.",
    ),
]
Ahead = Annotated[bool, Option("--ahead", help="Prepare ancillas while earlier measurements run.")]
Ps = Annotated[
    list[str] | None,
    Option("--p", metavar="P...", help="The physical error rates, with spaces or commas between them."),
]

Shots = Annotated[str | None, Option(metavar="N", help="How many shots to have at each p, such as 1e9.")]
Steady = Annotated[
    bool,
    Option(
        "--steady/--no-steady",
        show_default=False,
        help="Find the failure rate of one cycle in a memory that runs for ever.",
    ),
]
MaxErrors = Annotated[str | None, Option(metavar="E", help="Stop sampling a p once so many shots have failed.")]
Engine = Annotated[str, Option(metavar="NAME", help="The sampler: fast, or stim, which is the slow reference.")]
Workers = Annotated[int | None, Option(metavar="N", help="How many threads to run. Default: one for each core.")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")]


@dataclass(frozen=True)
class Shared:
    """These are the values of the options that `with_shared_options` has added to a command, by their names."""

    values: dict[str, Any]
    given: set[str]  # as flags or in an options file, including those that the command declares itself
    typed: set[str]  # those of them that were given as flags
    command: str

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def get(self, name: str) -> Any:
        """Returns the value of an option, or None if it was not added to this command."""
        return self.values.get(name)

    def replacing(self, **values: Any) -> "Shared":
        """Returns the options with these values set. That does not make them count as given."""
        return replace(self, values=self.values | values)


def _shared(
    code: CodeName = None,
    scheme: SchemeName = "minimal",
    circuit: Circuit = None,
    allow_gauge_detectors: AllowGauges = False,
    postselect: Postselect = None,
    max_doubt: MaxDoubt = None,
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
    tries: Tries = DEFAULT_TRIES,
    control: Control = None,
    follow_up: FollowUp = None,
    faults: Faults = 1,
    input: Input = None,
    spam: Spam = None,
    idle: Idle = None,
    wait: Wait = None,
    bias: Bias = None,
    erasure: Erasure = None,
    loss: Loss = None,
    leakage: Leakage = None,
    unseen: Unseen = None,
    ahead: Ahead = False,
    resets: Resets = None,
    p: Annotated[list[str] | None, Option("--p", metavar="P...", help=UNUSED)] = None,
    seed: Annotated[int | None, Option(help=UNUSED)] = None,
) -> None:
    """Declares the shared options by its signature. It is never called."""


ENDS = ("start", "end", "basis")
ONLY_FOR_SCHEMES = (
    *("code", "scheme", "first_qubit", "gadget", "period", "reuse", "tries", "control", "follow_up", "ahead"),
    *ENDS,
)
_FOR_ONE_EXPERIMENT = ("circuit", "allow_gauge_detectors", "postselect", "max_doubt", "resets", *ENDS)


def options_from(context: Context, source: str = "COMMANDLINE") -> set[str]:
    """Returns the names of the options that the user has typed, or for DEFAULT_MAP has given in an options file."""
    return {name for name in context.params if getattr(context.get_parameter_source(name), "name", "") == source}


def declaring(command: Callable[..., None], parameters: list[inspect.Parameter]) -> Callable[..., None]:
    """Returns a wrapper of a command, with these parameters in the two attributes where Typer finds its options."""
    vars(command)["__signature__"] = inspect.Signature(parameters)
    command.__annotations__ = {p.name: p.annotation for p in parameters}
    return command


def _overridden(typed: set[str], from_file: set[str]) -> set[str]:
    """Returns the keys of an options file that give way, since the flags name the other kind of experiment."""
    if "circuit" in typed:
        return from_file & set(ONLY_FOR_SCHEMES)
    return from_file & {"circuit", "allow_gauge_detectors"} if "scheme" in typed else set()


def with_scheme_options(command: Callable[..., None]) -> Callable[..., None]:
    """Acts as `with_shared_options`, for a command that takes only schemes between a perfect start and end."""
    return with_shared_options(command, left_out=_FOR_ONE_EXPERIMENT)


def with_shared_options(command: Callable[..., None], left_out: Sequence[str] = ()) -> Callable[..., None]:
    """Adds the shared options that the command does not declare. It gets them as its first argument, `shared`."""
    declared = [p for p in inspect.signature(command).parameters.values() if p.name != "shared"]
    not_added = {*left_out, *(p.name for p in declared)}
    added = [p for p in inspect.signature(_shared).parameters.values() if p.name not in not_added]
    context = inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=Context)
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (context, *added, *declared)]

    @functools.wraps(command)
    def wrapper(context: Context, **arguments: Any) -> None:
        typed, from_file = options_from(context) - {"options_file"}, options_from(context, "DEFAULT_MAP")
        values = {p.name: arguments.pop(p.name) for p in added}
        if overridden := _overridden(typed, from_file) & values.keys():
            note(f"The flags name another experiment, so the file's {', '.join(sorted(overridden))} changes nothing.")
            values |= {p.name: p.default for p in added if p.name in overridden}
        for name in typed & values.keys() & {"p", "seed"}:
            note(f"--{name} changes nothing in `qhft {command.__name__}`.")
        with display.set_up_progress():
            command(Shared(values, typed | from_file - overridden, typed, command.__name__), **arguments)

    return declaring(wrapper, parameters)

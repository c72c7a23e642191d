"""These functions turn the text of options into numbers, codes, schemes, noise and whole experiments."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING, Any

from qhft.cli.options import DEFAULT_TRIES, ENDS, ONLY_FOR_SCHEMES, Shared
from qhft.errors import InputError, note

if TYPE_CHECKING:
    from qhft import Code, Experiment, Noise
    from qhft.building.finding_schemes import AnyScheme


def read_ps(texts: list[str] | None) -> list[float]:
    """Returns the numbers in the values of --p, each of which may hold several."""
    try:
        return [float(part) for text in texts or () for part in text.replace(",", " ").split() or [""]]
    except ValueError:
        raise InputError(f"Cannot read --p {' '.join(texts or ())}. Give numbers, such as --p 1e-4 1e-3.") from None


def default_p(experiment: "Experiment") -> float:
    """Returns the p for a command without --p. Written noise and a device run as written, and a model at 0.001."""
    return 0.001 if experiment.written_p is None else experiment.written_p


def read_count(option: str, text: str | None) -> int | None:
    """Returns the whole number in the text of an option, which may be written as 1e6, or None for no text."""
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
    """Returns the code that --code names, or None if there is none."""
    from qhft.api.code import code_from, group_of

    return None if code is None else code_from(group_of(code, first_qubit))


def read_scheme(
    scheme: str,
    code: str | None,
    first_qubit: int | None,
    faults: int,
    *,
    for_circuits: bool = False,
    control: str | None = None,
) -> "AnyScheme":
    """Returns the scheme that --scheme names. A built-in one is for hamming:4 unless a code is given.

    With `for_circuits`, it refuses a code that is too large to simulate under this `control`.
    """
    from qhft.api.code import group_of
    from qhft.api.scheme import resolve
    from qhft.building.finding_schemes import check_before_search, is_built_in

    if scheme == code == "-":
        raise InputError("Standard input can hold the code or the scheme, not both. Put one in a file.")
    known = read_code("hamming:4" if code is None and is_built_in(scheme) else code, first_qubit)
    if for_circuits and known:
        check_before_search(scheme, group_of(known), control)
    return resolve(scheme, known, first_qubit, faults)


def read_noise(name: str, knobs: dict[str, Any]) -> "Noise":
    """Returns the noise that --noise names, with the values of --idle and the other knobs taken from `knobs`."""
    from qhft.building.finding_noise import noise_of
    from qhft.noise.noise_models import KNOBS, SPECIAL_KNOBS

    given: dict[str, Any] = {knob: knobs[knob] for knob in (*KNOBS, *SPECIAL_KNOBS) if knobs.get(knob) is not None}
    return replace(noise_of(name), **given)


def settings(shared: Shared, schemes: "Sequence[str | AnyScheme]") -> dict[str, Any]:
    """Returns the arguments that `Experiment` and `compare` have in common, for these schemes."""
    from qhft.building.finding_schemes import is_own_circuit
    from qhft.noise.noise_models import DEFAULT_NOISE, as_noise

    prepares_blocks = any(str(getattr(s, "name", s)).startswith(("steane-ec", "knill")) for s in schemes)
    if shared["tries"] != DEFAULT_TRIES and shared["gadget"] != "cat" and not prepares_blocks:
        raise InputError(
            "--tries counts the preparations of a cat state, or of `steane-ec` or `knill`. Add --gadget cat."
        )
    has_own_circuit = any(map(is_own_circuit, schemes))
    default = as_noise(DEFAULT_NOISE, has_own_circuit=has_own_circuit).model
    noise = read_noise(shared["noise"] if "noise" in shared.given else default, shared.values)
    cycles = read_count("--cycles", shared["cycles"])
    as_given = ("gadget", "decoder", "period", "reuse", "tries", "control", "follow_up", "faults", "ahead", "width")
    return {key: shared[key] for key in as_given} | {"noise": noise, "cycles": cycles}


def _check_for_whole_circuit(shared: Shared) -> None:
    """Refuses the options that are only for schemes, and notes those that change nothing for a whole circuit."""

    if unused := [name for name in ONLY_FOR_SCHEMES if name in shared.given]:
        raise InputError(
            f"--{unused[0].replace('_', '-')} is for schemes, and --circuit runs as it is written. Leave it out."
        )
    if shared["faults"] > 1 and shared.command != "audit":
        note("For a whole circuit, --faults only says how many faults `qhft audit` tries, so it changes nothing here.")
    if "cycles" in shared.given and shared.command not in ("run", "estimate"):
        note(
            "For a whole circuit, --cycles only divides the rates of `run` and `estimate`, so it changes nothing here."
        )


def _whole_circuit(shared: Shared) -> "Experiment":
    from qhft.api.experiment import Experiment
    from qhft.building.experiments import circuit_experiment
    from qhft.noise.noise_models import KNOBS, SPECIAL_KNOBS

    _check_for_whole_circuit(shared)
    noise = None
    if "noise" in shared.given:
        noise = read_noise(shared["noise"], shared.values)
    elif shared.given & set(KNOBS):
        noise = read_noise("depolarizing", shared.values)
    built = circuit_experiment(
        shared["circuit"],
        noise=noise,
        decoder=shared["decoder"],
        cycles=read_count("--cycles", shared["cycles"]) or 0,
        faults=shared["faults"],
        width=shared["width"],
        postselect=shared["postselect"],
        max_doubt=shared["max_doubt"],
        resets=shared["resets"],
        allow_gauge_detectors=shared["allow_gauge_detectors"],
        on_top={knob: shared[knob] for knob in SPECIAL_KNOBS},
    )
    return Experiment(built)


def _scheme(shared: Shared) -> "Experiment":
    from qhft.api.experiment import Experiment
    from qhft.building.options import can_discard
    from qhft.codes.structure import taking_distance_two
    from qhft.sequences.schemes import SequenceScheme

    if shared.get("allow_gauge_detectors"):
        raise InputError("A scheme has no gauge detectors. Leave out --allow-gauge-detectors, or give --circuit.")
    discarding: dict[str, Any] = {name: shared.get(name) for name in ("postselect", "max_doubt")}
    with taking_distance_two(can_discard(**discarding)):
        scheme = read_scheme(
            shared["scheme"],
            shared["code"],
            shared["first_qubit"],
            shared["faults"],
            for_circuits=True,
            control=shared["control"],
        )
    if isinstance(scheme, SequenceScheme) and scheme.branches and "control" in shared.given - shared.typed:
        note(f"`{scheme.name}` decides by itself when to measure again, so the file's control changes nothing.")
        shared = shared.replacing(control=None)
    ends: dict[str, Any] = {name: shared.get(name) for name in ENDS}
    return Experiment(scheme, **settings(shared, [scheme]), **discarding, **ends, resets=shared.get("resets"))


def experiment(shared: Shared) -> "Experiment":
    """Returns the experiment that a command's options describe, which is a whole circuit or a scheme."""
    from qhft.api.experiment import model_of
    from qhft.building.options import DEFAULT_DECODER
    from qhft.noise.noise_models import check_p

    is_whole = shared.get("circuit") is not None
    ps = read_ps(shared.get("p"))
    # The default decoder depends on the experiment, except in `decode`, whose own default is `beam`.
    if "decoder" not in shared.given and shared["decoder"] != "beam":
        shared = shared.replacing(decoder="beam" if is_whole else DEFAULT_DECODER)
    built = _whole_circuit(shared) if is_whole else _scheme(shared)
    if "width" in shared.given and built.decoder != "beam":
        raise InputError("--width is for the search of `beam`. Add --decoder beam.")
    for p in ps:
        check_p(p, model_of(built).p_limit)
    return built

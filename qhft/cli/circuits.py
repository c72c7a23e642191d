"""Commands on compiled circuits: circuit, inject and audit."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import qhft
from qhft import files
from qhft.cli import display, glossary
from qhft.cli import options as o
from qhft.errors import InputError, note, quietly

_SUFFIXES = {
    ".svg": "svg",
    ".qasm": "qasm",
    ".qasm2": "qasm",
    ".qasm3": "qasm3",
    ".oq3": "qasm3",
    ".toml": "protocol",
    ".csv": "decoder",
}


@o.with_shared_options
def circuit(
    shared: dict[str, Any],
    p: o.Ps = None,
    format: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="stim, protocol, decoder, qasm3, qasm, segments or svg. Default: by the file's name, else stim.",
        ),
    ] = None,
    detectors: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="results, or changes: each result against its last reading, as outside decoders expect. Default: "
            "results between a perfect start and end.",
        ),
    ] = None,
    out: o.Output = None,
    json: o.Json = False,
) -> None:
    """Export an experiment as Stim, OpenQASM, a protocol file, a decoder table or a diagram.

    By default it is the path that takes no branch, as a Stim memory experiment at p = 0.001. The JSON has circuit,
    depth, qubits and distinct_circuits.

    Example: qhft circuit --code steane --scheme minimal --cycles 3 -o steane.stim
    """
    ps = o.read_ps(p)
    if len(ps) > 1:
        raise InputError("A circuit has one p. Give a single value.")
    if Path(out or "").suffix.lower() in (".png", ".pdf"):
        raise InputError(f"A circuit cannot be written as {out}. For a picture, end the name in .svg.")
    format = format or _SUFFIXES.get(Path(out or "").suffix.lower(), "stim")
    experiment = o.experiment(shared)
    written_at = ps[0] if ps else o.default_p(experiment)
    text = qhft.export(experiment, written_at, format=format, detectors=detectors)
    if format in ("stim", "segments", "protocol"):
        display.say_noise_scale(experiment, [written_at], as_note=True)
    elif ps:
        note(f"The format `{format}` has no noise, so --p changes nothing in it.")
    if out is not None:
        files.write_output(out, text)
    if json:
        display.print_json({"circuit": text, "format": format} | experiment.resources)
    elif out is None:
        print(text, end="")
    else:
        sizes = ", ".join(f"{key.replace('_', ' ')} {value}" for key, value in experiment.resources.items())
        print(f"Wrote {out}. {'A shot' if shared['circuit'] else 'A cycle'}: {sizes}")


@o.with_shared_options
def inject(
    shared: dict[str, Any],
    faults: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FAULTS]...", help="Such as input:X3, m2.g1:Xd, m2.g1:Xd*Za or c2.m3:flip."),
    ] = None,
    tolerated: Annotated[int, typer.Option("--faults", metavar="T", help="How many faults the scheme tolerates.")] = 1,
    list_places: Annotated[bool, typer.Option("--list", help="List the places instead.")] = False,
    diagram: Annotated[
        str | None, typer.Option(metavar="FILE.svg", help="Draw what ran, with the faults marked.")
    ] = None,
    json: o.Json = False,
) -> None:
    """Place chosen faults in one shot, and trace them along the branches that they cause.

    A fault is PLACE:WHAT, and strikes just after its place. In a sequence these are:

    \b
      input          the start of the cycle
      m2             measurement 2, counted as they run, on into any further round
      m2.g1, m2.t3   its first data gate, and its third time step
      m2.try2.t3     that step in the second preparation of a cat state
      h1, h2         a layer of Hadamard reuse
      c3.m2.g1       any of these, in cycle 3

    \b
      X5, X5*Za      X on data qubit 5, and a product
      Xd, Za         on the data qubit of this gate, and on its ancilla
      Xf, Xc2, Xv    on the flag, on cat qubit 2 (c1 is the root), and on the cat's check
      flip           a flipped outcome; flip-f and flip-v flip the flag and the check

    In your own circuits, places go by block and qubits by the circuit's numbers. round.g12:Xq3*Zq17 strikes after the
    twelfth gate of the block `round`, and round.g30:flip flips the result of gate 30. round.g0 is the start of the
    block, and its name alone is its end. A real start and end are the blocks `start` and `end`.

    With --circuit, L12:X3 strikes qubit 3 after line 12, and L12.g2:X3*Z4 after its second target, pair or product.
    L20.g1:flip flips a result, and c3.L12:X3 strikes in the third pass of a loop. Where a noise model has compiled the
    circuit, the gates of a line are counted as they then run.

    The JSON has cycles, residual, heavy and logical.

    Example: qhft inject --code five-qubit --scheme plain m2.g1:Xd
    """
    if bool(faults) == list_places:
        raise InputError("Give either faults, such as m2.g1:Xd, or --list to see the places.")
    if diagram is not None and not diagram.lower().endswith(".svg"):
        raise InputError(f"The diagram {diagram} would be SVG. End its name in .svg.")
    experiment = o.experiment(shared | {"faults": tolerated})
    if not faults:
        places = qhft.fault_places(experiment)
        if json:
            display.print_json(places)
        else:
            print(*(f"{place:<10} after {what}" for place, what in places.items()), sep="\n")
        return
    trace = qhft.inject(experiment, faults)
    if diagram is not None:
        files.write_output(diagram, trace.to_svg())
    if json:
        display.print_json(
            {
                key: value
                for key, value in vars(trace).items()
                if key != "circuit" and not key.startswith("_") and value is not None
            }
        )
    else:
        print(f"The shot {'FAILS' if trace.logical else 'survives'}.\n{trace}")
        if trace.heavy and not (shared["circuit"] or experiment.basis):
            print("(Heavy means that more qubits are left with errors than there were faults in the cycle.)")


def audit_json(report: "qhft.Audit") -> dict[str, Any]:
    confusion = report.confusion and asdict(report.confusion) | {"text": str(report.confusion)}
    return asdict(report) | {"offenders": [offender._asdict() for offender in report.offenders], "confusion": confusion}


@o.with_shared_options
def audit(
    shared: dict[str, Any],
    max_offenders: Annotated[int, typer.Option(help="List at most so many.")] = 20,
    state: Annotated[
        str | None, typer.Option(metavar="zero|plus", help="Audit only the --start, as a preparation of this state.")
    ] = None,
    json: o.Json = False,
) -> None:
    """Try every single fault of a circuit, or with --faults every set of so many.

    The exit status is 1 if any fails a shot. It is 2 if no fault can flip an observable, since a pass would then prove
    nothing. Input errors are tried even if the noise has none: the table then leaves them out, and the JSON counts
    them. A gate's fault has the kind data, ancilla or both, and the other kinds are input, preparation, measurement and
    idle.

    The JSON has faults, heavy, logical, by_kind, offenders and confusion. For a whole circuit it adds distance and
    least_logical, and with --state rejection and quadratic.

    Example: qhft audit --code hamming:4 --scheme minimal --gadget cat --noise depolarizing
    """
    if state is not None:
        _audit_state(shared, state, max_offenders, json)
        return
    experiment = o.experiment(shared)
    report = qhft.audit(experiment, max_offenders=max_offenders)
    if json:
        display.print_json(audit_json(report))
    elif shared["circuit"]:
        _print_circuit_audit(report, experiment.faults)
    else:
        by_kind, tried_apart = _without_absent_input(report, experiment)
        print(_conclusion(report, experiment.faults, tried_apart))
        if experiment.noise.model != "phenomenological" and (caveat := _partial_noise_line(experiment)):
            print(caveat)
        print(f"\n{report.confusion}\n" if report.confusion else "")
        rows = [[kind, *counts.values()] for kind, counts in by_kind.items()]
        sums = [sum(counts[key] for counts in by_kind.values()) for key in ("faults", "heavy", "logical")]
        display.print_table(["kind", "faults", "heavy", "logical"], [*rows, ["all", *sums]])
        if tried_apart:
            glossary.print_text(
                "This noise has no input errors. A cycle still has to correct an error that it inherits, so each was "
                f"tried too, and {tried_apart['logical'] or 'none'} of them failed the shot."
            )
        words = "A fault is heavy and logical if it fails the shot." if experiment.basis else None
        glossary.print_text(f"The kind says where a fault strikes. {words or glossary.audit_words(experiment.faults)}")
        if report.offenders:
            print(f"\nHere are up to {max_offenders} of them. `qhft inject` with the same options traces each:")
        for fault, kind, places, _, logical in report.offenders:
            print(
                f"  {fault:<22} {'logical' if logical else 'heavy':<8} {kind}"
                + f", at {places} places" * (places > 1)
                + f": {report.in_words.get(fault)}" * (fault in report.in_words)
            )
    if report.logical:
        raise display.CheckFailed
    display.last_line(_partial_noise_line(experiment) if shared["circuit"] else _gate_fault_line(experiment), json)


def _audit_state(shared: dict[str, Any], state: str, max_offenders: int, json: bool) -> None:
    from qhft.noise.noise_models import KNOBS

    taken = {"state", "code", "first_qubit", "start", "noise", "faults", "max_offenders", "json", "p", "seed", *KNOBS}
    if unused := shared["given"] - taken:
        raise InputError(f"--{min(unused).replace('_', '-')} is no part of a preparation. Leave it out, or --state.")
    report = qhft.audit_state(
        o.read_code(shared["code"], shared["first_qubit"]) or "hamming:4",
        shared["start"] or "verified",
        state=state,
        noise=o.read_noise(shared["noise"] if "noise" in shared["given"] else "depolarizing", shared),
        faults=shared["faults"],
        max_offenders=max_offenders,
    )
    if json:
        display.print_json(audit_json(report))
    else:
        what = "single fault" if shared["faults"] == 1 else f"set of up to {shared['faults']} faults"
        print(
            f"{'FAILS: some' if report.logical else 'No'} {what} passes the checks and leaves more errors than faults."
        )
        print(f"At low p, a shot is discarded with {report.rejection:.5g} p.")
        if report.quadratic is not None:
            print(f"Decoded without noise, a kept shot fails with {report.quadratic:.5g} p^2.")
        for offender in report.offenders:
            print(f"  {offender.fault:<22} {report.in_words[offender.fault]}")
    if report.logical:
        raise display.CheckFailed


def _print_circuit_audit(report: "qhft.Audit", faults: int) -> None:
    print(_conclusion(report, faults))
    if report.least_logical:
        print(f"The distance is {report.distance}. These faults flip an observable and no detector:")
        print(f"  {report.least_logical}: {report.in_words[report.least_logical]}")
    else:
        print(f"The distance is above {2 * faults}." + " --faults 2 looks further." * (faults == 1))
    rows = [[kind, counts["faults"], counts["logical"]] for kind, counts in report.by_kind.items()]
    print()
    display.print_table(["kind", "faults", "logical"], [*rows, ["all", report.faults, report.logical]])
    if report.offenders:
        print("\nHere are some that fail a shot. `qhft inject` with the same options traces each:")
    for offender in report.offenders:
        print(f"  {offender.fault}: {report.in_words[offender.fault]}")


def _partial_noise_line(experiment: "qhft.Experiment") -> str | None:
    from qhft.noise.noise_models import COMPLETE_MODELS

    if experiment.noise.model in COMPLETE_MODELS:
        return None
    return f"This covers only the faults of the noise `{experiment.noise.model}`. --noise depolarizing has them all."


def _without_absent_input(
    report: "qhft.Audit", experiment: "qhft.Experiment"
) -> tuple[dict[str, dict[str, int]], dict[str, int] | None]:
    """Gives the counts of the kinds that the noise has, and those of the input errors if it has none."""
    from qhft.noise.noise_models import has_input_errors

    by_kind = dict(report.by_kind)
    inputs = None if has_input_errors(experiment.noise) else by_kind.pop("input")
    return by_kind, inputs if inputs and inputs["faults"] else None


def _conclusion(report: "qhft.Audit", faults: int, absent_input: dict[str, int] | None = None) -> str:
    if not report.logical:
        return "No single fault fails a shot." if faults == 1 else f"No set of up to {faults} faults fails a shot."
    alone = report.logical - report.by_kind.get("sets", {}).get("logical", 0)
    if absent_input and alone == absent_input["logical"] > 0:
        return "FAILS: an error that a cycle inherits fails the shot, though no single fault of this noise does."
    if alone:
        return "FAILS: the failure rate has a term linear in p."
    return f"FAILS: no single fault fails a shot, but some sets of up to {faults} do."


def _gate_fault_line(experiment: "qhft.Experiment") -> str | None:
    """A pass under noise that lacks some faults of a gate must not be read as a pass on hardware."""
    from qhft.api.experiment import varied
    from qhft.noise.noise_models import COMPLETE_MODELS

    if experiment.noise.model in COMPLETE_MODELS:
        return None
    # `ideal` has no gates, and `cat` can measure any operator. A user's own decoder knows only its own gadget.
    gadget = "cat" if experiment.gadget == "ideal" else experiment.gadget
    if gadget != experiment.gadget and experiment.decoder not in glossary.DECODERS:
        return None
    with quietly():
        real = qhft.audit(varied(experiment, gadget=gadget, noise=qhft.Noise("depolarizing")), max_offenders=1)
    if not real.logical:
        return None
    return (
        f"But {'one real gate fault' if experiment.faults == 1 else 'a set of real gate faults'}, such as "
        f"{real.offenders[0].fault}, defeats it: "
        f"{'--gadget cat ' * (gadget != experiment.gadget)}--noise depolarizing fails on that."
    )

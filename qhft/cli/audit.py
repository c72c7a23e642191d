"""The `audit` command tries every fault of an experiment, and reports those that fail a shot."""

from dataclasses import asdict
from typing import Annotated, Any

import typer

import qhft
from qhft.cli import display, glossary, reading
from qhft.cli import options as o
from qhft.errors import InputError, note, quietly


def audit_json(report: "qhft.Audit") -> dict[str, Any]:
    """Returns an audit as --json prints it."""
    confusion = report.confusion and asdict(report.confusion) | {"text": str(report.confusion)}
    return asdict(report) | {"offenders": [offender._asdict() for offender in report.offenders], "confusion": confusion}


@o.with_shared_options
def audit(
    shared: o.Shared,
    max_offenders: Annotated[int, typer.Option(help="List at most so many of the faults that do harm.")] = 20,
    state: Annotated[
        str | None, typer.Option(metavar="zero|plus", help="Audit only the --start, as a preparation of this state.")
    ] = None,
    data: Annotated[
        int | None,
        typer.Option(metavar="N", help="With --state and no --code: the state is what is left on qubits 0 to N - 1."),
    ] = None,
    json: o.Json = False,
) -> None:
    """Try every single fault of a circuit, or with --faults every set of so many.

    The exit status is 1 if any fails a shot. It is 2 if no fault can flip an observable, since a pass would then prove
    nothing. Input errors are tried even if the noise has none: the table then leaves them out, and the JSON counts
    them. A gate's fault has the kind data, ancilla or both, and the other kinds are input, preparation, measurement and
    idle. An erasure, a loss or a leakage is one fault of that kind, which fails if any of its outcomes does.

    On a code of distance 4, --faults 2 passes if one fault is corrected and two are detected, so that the circuit too
    has distance 4.

    The JSON has faults, heavy, logical, by_kind, offenders and confusion. For that audit and for a whole circuit it
    adds distance and least_logical, and with --state rejection and quadratic.

    Example: qhft audit --code hamming:4 --scheme minimal --gadget cat --noise depolarizing
    """
    from qhft.api.experiment import scheme_experiment_of

    if state is not None:
        _audit_state(shared, state, data, max_offenders, json)
        return
    if "data" in shared.typed:
        raise InputError("--data is for a preparation. Add --state zero and --start FILE, or leave it out.")
    experiment = reading.experiment(shared)
    report = qhft.audit(experiment, max_offenders=max_offenders)
    if json:
        display.print_json(audit_json(report))
    elif shared["circuit"] or experiment.max_doubt is not None:
        _print_circuit_audit(report, experiment.faults, experiment.faults)
    elif (model := scheme_experiment_of(experiment).model).is_only_a_circuit:
        _print_circuit_audit(report, model.tolerated, experiment.faults)
    else:
        _print_scheme_audit(report, experiment, max_offenders)
    if report.logical:
        raise display.CheckFailed
    display.last_line(_partial_noise_line(experiment) if shared["circuit"] else _gate_fault_line(experiment), json)


def _audit_state(shared: o.Shared, state: str, data: int | None, max_offenders: int, json: bool) -> None:
    """Carries out `audit --state`, which takes only the options that describe a preparation."""
    from qhft.noise.noise_models import KNOBS

    taken = {"state", "data", "start", "noise", "faults", "max_offenders", "json", "p", "seed", *KNOBS}
    has_code = data is None or "code" in shared.typed
    unused = shared.given - taken - ({"code", "first_qubit"} if has_code else set())
    if typed := unused & shared.typed:
        flag = min(typed).replace("_", "-").replace("resets", "no-reset")
        raise InputError(f"--{flag} is no part of a preparation. Leave it out, or --state.")
    if unused:
        note(f"`qhft audit --state` has no use for the file's {', '.join(sorted(unused))}.")
    report = qhft.audit_state(
        reading.read_code(shared["code"], shared["first_qubit"]) or "hamming:4" if has_code else None,
        shared["start"] or "verified",
        state=state,
        noise=reading.read_noise(shared["noise"] if "noise" in shared.given else "depolarizing", shared.values),
        faults=shared["faults"],
        max_offenders=max_offenders,
        data=data,
    )
    if json:
        display.print_json(audit_json(report))
    else:
        _print_state_audit(report, shared["faults"])
    if report.logical:
        raise display.CheckFailed


def _print_scheme_audit(report: "qhft.Audit", experiment: "qhft.Experiment", max_offenders: int) -> None:
    from qhft.api.experiment import model_of

    by_kind, absent_input = _without_absent_input(report, experiment)
    corrected = model_of(experiment).tolerated
    print(_verdict(report, corrected, experiment.faults, absent_input))
    if corrected < experiment.faults:
        _print_distance(report, experiment.faults)
    if experiment.noise.model != "phenomenological" and (caveat := _partial_noise_line(experiment)):
        print(caveat)
    print(f"\n{report.confusion}\n" if report.confusion else "")
    rows = [[kind, *counts.values()] for kind, counts in by_kind.items()]
    sums = [sum(counts[key] for counts in by_kind.values()) for key in ("faults", "heavy", "logical")]
    display.print_table(["kind", "faults", "heavy", "logical"], [*rows, ["all", *sums]])
    if absent_input:
        glossary.print_text(
            "This noise has no input errors. A cycle still has to correct an error that it inherits, so each was "
            f"tried too, and {absent_input['logical'] or 'none'} of them failed the shot."
        )
    if experiment.basis:
        meanings = "A fault is heavy and logical if it fails the shot."
    else:
        meanings = glossary.audit_words(corrected)
    glossary.print_text(f"The kind says where a fault strikes. {meanings}")
    if report.offenders:
        print(f"\nHere are up to {max_offenders} of them. `qhft inject` with the same options traces each:")
    for fault, kind, places, _, logical in report.offenders:
        line = f"  {fault:<22} {'logical' if logical else 'heavy':<8} {kind}"
        if places > 1:
            line += f", at {places} places"
        if fault in report.in_words:
            line += f": {report.in_words[fault]}"
        print(line)


def _print_state_audit(report: "qhft.Audit", faults: int) -> None:
    what = "single fault" if faults == 1 else f"set of up to {faults} faults"
    print(f"{'FAILS: some' if report.logical else 'No'} {what} passes the checks and leaves more errors than faults.")
    print(f"At low p, a shot is discarded with {report.rejection:.5g} p.")
    if report.quadratic is not None:
        print(f"Decoded without noise, a kept shot fails with {report.quadratic:.5g} p^2.")
    for offender in report.offenders:
        print(f"  {offender.fault:<22} {report.in_words[offender.fault]}")


def _with_words(report: "qhft.Audit", fault: str) -> str:
    return f"{fault}: {report.in_words[fault]}" if fault in report.in_words else fault


def _print_distance(report: "qhft.Audit", faults: int) -> None:
    from qhft.circuits.statements import SPECIAL_KINDS

    has_only_paulis = report.by_kind.keys().isdisjoint(SPECIAL_KINDS)
    distance = "The distance" if has_only_paulis else "Among Pauli faults alone, the distance"
    if report.least_logical:
        print(f"{distance} is {report.distance}. These faults flip an observable and no detector:")
        print(f"  {_with_words(report, report.least_logical)}")
    else:
        hint = " --faults 2 looks further." if faults == 1 else ""
        print(f"{distance} is above {2 * faults}.{hint}")


def _print_circuit_audit(report: "qhft.Audit", corrected: int, faults: int) -> None:
    """Prints the audit of a fixed circuit that is to correct so many faults, and to tolerate so many."""
    print(_verdict(report, corrected, faults))
    _print_distance(report, faults)
    rows = [[kind, counts["faults"], counts["logical"]] for kind, counts in report.by_kind.items()]
    print()
    display.print_table(["kind", "faults", "logical"], [*rows, ["all", report.faults, report.logical]])
    if report.offenders:
        print("\nHere are some that fail a shot. `qhft inject` with the same options traces each:")
    for offender in report.offenders:
        print(f"  {_with_words(report, offender.fault)}")


def _partial_noise_line(experiment: "qhft.Experiment") -> str | None:
    """Returns a warning if the noise lacks some kinds of fault."""
    from qhft.noise.noise_models import COMPLETE_MODELS

    if experiment.noise.model in COMPLETE_MODELS:
        return None
    if not experiment.resources["qubits"]:
        return "This covers only the errors that the model lists."
    return f"This covers only the faults of the noise `{experiment.noise.model}`. --noise depolarizing has them all."


def _without_absent_input(
    report: "qhft.Audit", experiment: "qhft.Experiment"
) -> tuple[dict[str, dict[str, int]], dict[str, int] | None]:
    """Returns the counts of the kinds that the noise has, and those of the input errors if it has none."""
    from qhft.noise.noise_models import has_input_errors

    by_kind = dict(report.by_kind)
    inputs = None if has_input_errors(experiment.noise) else by_kind.pop("input")
    return by_kind, inputs if inputs and inputs["faults"] else None


def _verdict(report: "qhft.Audit", corrected: int, faults: int, absent_input: dict[str, int] | None = None) -> str:
    """Returns the first line of a report. On a code of distance 4, fewer faults are `corrected` than are tolerated."""
    if corrected == faults or report.logical > ("sets" in report.by_kind):
        return _conclusion(report, corrected, absent_input)
    if report.logical:
        return "FAILS: no single fault fails a shot, but the circuit loses the code's distance of 4."
    return "No single fault fails a shot, and any two are detected."


def _conclusion(report: "qhft.Audit", faults: int, absent_input: dict[str, int] | None = None) -> str:
    """Says whether so many faults fail a shot. `absent_input` counts the input errors, if the noise has none."""
    if not report.logical:
        return "No single fault fails a shot." if faults == 1 else f"No set of up to {faults} faults fails a shot."
    singles = report.logical - report.by_kind.get("sets", {}).get("logical", 0)
    if absent_input and singles == absent_input["logical"] > 0:
        return "FAILS: an error that a cycle inherits fails the shot, though no single fault of this noise does."
    if singles:
        return "FAILS: the failure rate has a term linear in p."
    return f"FAILS: no single fault fails a shot, but some sets of up to {faults} do."


def _gate_fault_line(experiment: "qhft.Experiment") -> str | None:
    """Returns a warning if a scheme that has passed would fail an audit with all the faults of real gates.

    A pass under noise that lacks some faults of a gate must not be read as a pass on hardware.
    """
    from qhft.api.experiment import Experiment, scheme_experiment_of
    from qhft.noise.noise_models import COMPLETE_MODELS

    if experiment.noise.model in COMPLETE_MODELS:
        return None
    # `ideal` has no gates, and `cat` can measure any operator. A user's own decoder knows only its own gadget.
    gadget = "cat" if experiment.gadget == "ideal" else experiment.gadget
    if gadget != experiment.gadget and experiment.decoder not in glossary.DECODERS:
        return None
    with quietly():
        changes = {"gadget": gadget, "noise": qhft.Noise("depolarizing"), "resets": experiment.resets}
        with_gate_faults = scheme_experiment_of(experiment).varied(**changes)
        real = qhft.audit(Experiment(with_gate_faults), max_offenders=1)
    if not real.logical:
        return None
    what = "one real gate fault" if experiment.faults == 1 else "a set of real gate faults"
    options = "--noise depolarizing" if gadget == experiment.gadget else "--gadget cat --noise depolarizing"
    return f"But {what}, such as {real.offenders[0].fault}, defeats it: {options} fails on that."

"""Commands on compiled circuits: circuit, inject and audit."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import qhft
from qhft import files
from qhft.cli import display, glossary
from qhft.cli import options as o
from qhft.errors import InputError, quietly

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
    out: o.Output = None,
    json: o.Json = False,
) -> None:
    """Export a scheme: by default the path that takes no branch, as a Stim memory experiment at p = 0.001.

    Example: qhft circuit --code steane --scheme minimal --cycles 3 -o steane.stim
    """
    ps = o.read_ps(p)
    if len(ps) > 1:
        raise InputError("A circuit has one p. Give a single value.")
    if Path(out or "").suffix.lower() in (".png", ".pdf"):
        raise InputError(f"A circuit cannot be written as {out}. For a picture, end the name in .svg.")
    format = format or _SUFFIXES.get(Path(out or "").suffix.lower(), "stim")
    experiment = o.experiment(shared)
    text = qhft.export(experiment, ps[0] if ps else experiment.written_p or 0.001, format=format)
    if out is not None:
        files.write_output(out, text)
    if json:
        display.print_json({"circuit": text, "format": format} | experiment.resources)
    elif out is None:
        print(text, end="")
    else:
        print(f"Wrote {out}. A cycle: " + ", ".join(f"{key} {value}" for key, value in experiment.resources.items()))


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
    """Place chosen faults and trace them.

    In m2.g1:Xd*Za, gate 1 of measurement 2 puts X on its data qubit and Z on its ancilla.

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
                if key not in ("circuit", "_allowed") and value is not None
            }
        )
    else:
        print(trace)
        if trace.heavy:
            print("(Heavy means that more qubits are left with errors than there were faults in the cycle.)")


def audit_json(report: "qhft.Audit") -> dict[str, Any]:
    confusion = report.confusion and asdict(report.confusion) | {"text": str(report.confusion)}
    return asdict(report) | {"offenders": [offender._asdict() for offender in report.offenders], "confusion": confusion}


@o.with_shared_options
def audit(
    shared: dict[str, Any],
    max_offenders: Annotated[int, typer.Option(help="List at most so many.")] = 20,
    json: o.Json = False,
) -> None:
    """Try every single fault of the compiled protocol, or with --faults every set of so many. Exit status 1 if any is
    logical.

    Example: qhft audit --code hamming:4 --scheme minimal --gadget cat --noise depolarizing
    """
    from qhft.protocols.noise import COMPLETE_MODELS

    experiment = o.experiment(shared)
    report = qhft.audit(experiment, max_offenders=max_offenders)
    if json:
        display.print_json(audit_json(report))
    else:
        rows = [[kind, *counts.values()] for kind, counts in report.by_kind.items()]
        display.print_table(
            ["kind", "faults", "heavy", "logical"], [*rows, ["all", report.faults, report.heavy, report.logical]]
        )
        glossary.print_text(f"The kind says where a fault strikes. {glossary.audit_words(experiment.faults)}")
        if report.offenders:
            print(f"\nHere are up to {max_offenders} of them. `qhft inject` with the same options traces each:")
        for fault, kind, places, _, logical in report.offenders:
            print(
                f"  {fault:<22} {'logical' if logical else 'heavy':<8} {kind}"
                + f", at {places} places" * (places > 1)
                + f": {report.in_words.get(fault)}" * (fault in report.in_words)
            )
        if report.confusion:
            print(f"\n{report.confusion}")
        print(f"\n{_conclusion(report, experiment.faults)}")
        if experiment.noise.model not in (*COMPLETE_MODELS, "phenomenological"):
            print(
                f"This covers only the faults of the noise `{experiment.noise.model}`. --noise depolarizing has them "
                "all."
            )
    if report.logical:
        raise display.CheckFailed
    display.last_line(_gate_fault_line(experiment), json)


def _conclusion(report: "qhft.Audit", faults: int) -> str:
    if not report.logical:
        return "No single fault fails a shot." if faults == 1 else f"No set of up to {faults} faults fails a shot."
    if report.logical > report.by_kind.get("sets", {}).get("logical", 0):
        return "FAILS: the failure rate has a term linear in p."
    return f"FAILS: no single fault fails a shot, but some sets of up to {faults} do."


def _gate_fault_line(experiment: "qhft.Experiment") -> str | None:
    """A pass under noise that lacks some faults of a gate must not be read as a pass on hardware."""
    from qhft.api.experiment import varied
    from qhft.protocols.noise import COMPLETE_MODELS

    if experiment.noise.model in COMPLETE_MODELS:
        return None
    # `ideal` has no gates, and `cat` can measure any operator. A user's own decoder knows only its own gadget.
    gadget = "cat" if experiment.gadget == "ideal" else experiment.gadget
    if gadget != experiment.gadget and experiment.decoder not in ("lookup", "ml", "window"):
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

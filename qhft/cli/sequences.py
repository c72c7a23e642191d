"""The commands `sequence`, `verify` and `search` show, check and find sequences of measurements."""

import sys
import time
from dataclasses import asdict
from typing import Annotated, Any

import typer

import qhft
from qhft import files
from qhft.cli import display, glossary, reading
from qhft.cli import options as o
from qhft.errors import InputError, check_choice

# For a larger code, the matrices A and B are too wide to print.
_MOST_QUBITS_SHOWN = 63


def sequence(
    code: o.CodeName = None,
    scheme: o.SchemeName = "minimal",
    first_qubit: o.FirstQubit = None,
    gadget: o.Gadget = "flag",
    faults: o.Faults = 1,
    json: o.Json = False,
) -> None:
    """Show a scheme's Pauli strings, its matrices A, C and B = CA, and its gate counts.

    The JSON has n, k, distance, length, data_gates, two_qubit_gates, measurements, A, B and C. Where the operators to
    try are too many, the distance is null, and least_distance is a lower bound.

    Example: qhft sequence --code hamming:4 --scheme cyclic
    """
    from qhft.api.sequence import sequence_from
    from qhft.codes import pauli
    from qhft.codes.distance import check_faults
    from qhft.protocols.compiling import pass_gates
    from qhft.protocols.gadgets import GADGETS
    from qhft.protocols.repeating import most_rounds
    from qhft.sequences.schemes import SequenceScheme

    check_choice("gadget", gadget, GADGETS)
    resolved = reading.read_scheme(scheme, code, first_qubit, faults)
    if not isinstance(resolved, SequenceScheme):
        raise InputError(
            f"{resolved.name} is a circuit, not a list of operators. `qhft circuit` shows what it measures."
        )
    shown = sequence_from(resolved.sequence)
    strings = shown.measurements
    check_faults(resolved.group, faults)
    n, k = shown.code.n, shown.code.k
    matrices = {"C": shown.C}
    if json or n <= _MOST_QUBITS_SHOWN:
        matrices |= {"A": shown.code.A, "B": shown.B}
    facts: dict[str, Any] = {
        "length": len(shown),
        "max_length": len(shown) * most_rounds(resolved.rule, faults),
        "data_gates": shown.data_gates,
        "two_qubit_gates": pass_gates(resolved, gadget, faults),
        "mirror_symmetric": shown.is_mirror_symmetric,
        **distance_json(shown.code),
    }
    if json:
        names = {"code": shown.code.name, "scheme": shown.name, "gadget": gadget, "n": n, "k": k}
        lists = {name: matrix.tolist() for name, matrix in matrices.items()}
        display.print_json(names | {"measurements": list(map(pauli.dense, strings))} | facts | lists)
        return
    print(f"{shown.name} on {shown.code.name} [[{n},{k}]]: {len(shown)} measurements", end="")
    print(f" a round, and up to {facts['max_length']} as it branches" if facts["max_length"] > len(shown) else "")
    print(f"{shown.data_gates} gates on the data, {facts['two_qubit_gates']} two-qubit gates with `{gadget}`")
    print(f"X-Z mirror symmetry: {'yes' if shown.is_mirror_symmetric else 'no'}\n{distance_line(shown.code)}\n")
    for index, string in enumerate(strings, 1):
        print(f"{index:3} {pauli.dense(string)}")
    _print_matrices(matrices)


def _print_matrices(matrices: dict[str, Any]) -> None:
    for name, matrix in matrices.items():
        print("\nC" if name == "C" else f"\n{name} (columns X, Z, Y of each qubit)")
        width = 1 if name == "C" else 3
        for bits in matrix:
            row = "".join(map(str, bits))
            print(" ".join(row[i : i + width] for i in range(0, len(row), width)))
    if "A" not in matrices:
        print("\nA and B are too wide to print. --json has them.")


def verify(
    code: o.CodeName = None,
    scheme: o.SchemeName = "minimal",
    first_qubit: o.FirstQubit = None,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The fault model: paper, strong, gate or split. Default: all, with the exit status of paper.",
        ),
    ] = None,
    faults: o.Faults = 1,
    json: o.Json = False,
) -> None:
    """Check that a sequence tells faults from input errors.

    If it does not, the report has a misread fault as a witness, and the exit status is 1. Each Pauli on each qubit at
    each time counts as one fault. The JSON has ok, witness, collisions, theorem2 and models.

    Example: qhft verify --code hamming:7 --scheme cyclic --model paper
    """
    from qhft.api.sequence import measurements_of, sequence_from
    from qhft.building.finding_schemes import as_one_sequence
    from qhft.sequences.verifying import gate_warning, models_for

    checked = sequence_from(as_one_sequence(reading.read_scheme(scheme, code, first_qubit, faults)))
    names = models_for(measurements_of(checked), faults) if model is None else (model,)
    verdicts = [qhft.verify(checked, model=name, faults=faults) for name in names]
    main = verdicts[0]  # it decides the exit status
    if json:
        models = {verdict.model: verdict_json(verdict) for verdict in verdicts}
        display.print_json(
            models[main.model]
            | {"mirror_symmetric": checked.is_mirror_symmetric, "models": models}
            | distance_json(checked.code)
        )
    else:
        _print_verdicts(checked, verdicts, faults)
    if not main.ok:
        raise display.CheckFailed
    if main.model in ("gate", "split"):
        return
    if warning := gate_warning(qhft.verify(checked, model="gate", faults=faults)):
        display.last_line(f"But {warning}: --model gate fails on that.", json)


def _print_verdicts(checked: "qhft.Sequence", verdicts: "list[qhft.Verdict]", faults: int) -> None:
    print(*verdicts, sep="\n")
    fails_gate = verdicts[-1].model == "gate" and not verdicts[-1].ok
    if fails_gate and qhft.verify(checked, faults=faults).ok:
        print("It is fault tolerant in the paper's own model, which has no fault that also flips an outcome.")
    print(f"\n{checked.name}: {len(checked)} measurements on a [[{checked.code.n},{checked.code.k}]] code")
    print(distance_line(checked.code))
    glossary.print_meanings(glossary.MODELS, (verdict.model for verdict in verdicts), "The {} model")
    if conditions := verdicts[0].theorem2:
        held = (f"{name.replace('_', ' ')} {'holds' if ok else 'FAILS'}" for name, ok in conditions.items())
        print(f"The conditions of the paper's Theorem 2: {', '.join(held)}.")
        print(f"X-Z mirror symmetry: {'yes' if checked.is_mirror_symmetric else 'no'}.")


def distance_json(code: "qhft.Code") -> dict[str, Any]:
    """Returns what is known of a code's distance, as --json prints it."""
    from qhft.api.code import group_of
    from qhft.codes.distance import distance

    least = distance(group_of(code))
    return {"distance": least.exact, "least_distance": least.weight, "least_logical": least.operator}


def distance_line(code: "qhft.Code") -> str:
    """Returns what is known of a code's distance, in words."""
    from qhft.api.code import group_of
    from qhft.codes.distance import distance

    return str(distance(group_of(code)))


def verdict_json(verdict: "qhft.Verdict") -> dict[str, Any]:
    """Returns a verdict as --json prints it."""
    return asdict(verdict) | {"witness": verdict.witness and asdict(verdict.witness) | {"text": str(verdict.witness)}}


def search(
    code: o.CodeName = None,
    first_qubit: o.FirstQubit = None,
    model: Annotated[str, typer.Option(metavar="NAME", help="The fault model: paper, strong, gate or split.")] = "gate",
    faults: o.Faults = 1,
    mirror: Annotated[
        bool | None,
        typer.Option(help="Make the second half the first with X and Z exchanged. Default: for Hamming codes only."),
    ] = None,
    seed: o.SearchSeed = 0,
    time_limit: o.TimeLimit = 60.0,
    effort: o.Effort = 1,
    out: o.Output = None,
    json: o.Json = False,
) -> None:
    """Find a short fault-tolerant sequence, and among those of its length a light one.

    For a CSS code with --faults 2, --model split is much quicker and gives shorter sequences. The JSON has length,
    data_gates, timed_out and measurements.

    Example: qhft search --code hamming:5 --model gate -o short.txt
    """
    known = reading.read_code(code, first_qubit) or "hamming:4"
    if out is not None:
        files.check_output(out)
    began = time.monotonic()
    best: qhft.Sequence | None = None
    with display.progress("searching (the first run also compiles)") as report:

        def show(so_far: "qhft.Sequence") -> None:
            nonlocal best
            best = so_far
            share = (time.monotonic() - began) / time_limit
            report(share, f"best so far {len(best)} measurements, {best.data_gates} data gates")

        try:
            result = qhft.search(
                known,
                model=model,
                mirror=mirror,
                seed=seed,
                time_limit=time_limit,
                effort=effort,
                progress=show,
                faults=faults,
            )
        except KeyboardInterrupt:
            if best is not None and out is not None:
                best.to_file(out)
            raise
    _report_search(result, model, out, json)


def _report_search(result: "qhft.SearchResult", model: str, out: str | None, json: bool) -> None:
    """Writes the sequence that a search has found to `out` or to standard output, and sums it up."""
    from qhft.api.sequence import measurements_of
    from qhft.formats.sequences import sequence_writer

    best = result.sequence
    text = sequence_writer.dumps(measurements_of(best))
    if out is not None:
        best.to_file(out)
    summary = f"{len(best)} measurements, {best.data_gates} data gates; passes `{model}`."
    if result.timed_out:
        summary = f"Out of time; keeping the best valid sequence found: {summary}"
    print(summary, file=sys.stderr)
    if json:
        facts = {"length": len(best), "data_gates": best.data_gates, "timed_out": result.timed_out, "file": out}
        display.print_json(facts | {"measurements": [line for line in text.splitlines() if line[0] in "+-g"]})
    elif out is None:
        print(text, end="")

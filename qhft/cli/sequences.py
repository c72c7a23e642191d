"""Commands on sequences: sequence, verify and search."""

import sys
from dataclasses import asdict
from typing import Annotated, Any

import typer

import qhft
from qhft.cli import display, glossary
from qhft.cli import options as o
from qhft.errors import InputError, check_choice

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
    resolved = o.read_scheme(scheme, code, first_qubit, faults)
    if not isinstance(resolved, SequenceScheme):
        raise InputError(
            f"{resolved.name} is a circuit, not a list of operators. `qhft circuit` shows what it measures."
        )
    found = sequence_from(resolved.sequence)
    strings = found.measurements
    check_faults(resolved.group, faults)
    n, k = found.code.n, found.code.k
    matrices = {"C": found.C} | ({"A": found.code.A, "B": found.B} if json or n <= _MOST_QUBITS_SHOWN else {})
    facts: dict[str, Any] = {
        "length": len(found),
        "max_length": len(found) * most_rounds(resolved.rule, faults),
        "data_gates": found.data_gates,
        "two_qubit_gates": pass_gates(resolved, gadget, faults),
        "mirror_symmetric": found.is_mirror_symmetric,
        **distance_json(found.code),
    }
    if json:
        names = {"code": found.code.name, "scheme": found.name, "gadget": gadget, "n": n, "k": k}
        lists = {name: matrix.tolist() for name, matrix in matrices.items()}
        display.print_json(names | {"measurements": list(map(pauli.dense, strings))} | facts | lists)
        return
    print(f"{found.name} on {found.code.name} [[{n},{k}]]: {len(found)} measurements", end="")
    print(f" a round, and up to {facts['max_length']} as it branches" if facts["max_length"] > len(found) else "")
    print(f"{found.data_gates} gates on the data, {facts['two_qubit_gates']} two-qubit gates with `{gadget}`")
    print(f"X-Z mirror symmetry: {'yes' if found.is_mirror_symmetric else 'no'}\n{distance_line(found.code)}\n")
    for index, string in enumerate(strings, 1):
        print(f"{index:3} {pauli.dense(string)}")
    for name, matrix in matrices.items():
        print(f"\n{name}" + " (columns X, Z, Y of each qubit)" * (name != "C"))
        for row in ("".join(map(str, bits)) for bits in matrix):
            print(" ".join(row if name == "C" else (row[i : i + 3] for i in range(0, len(row), 3))))
    if len(matrices) == 1:
        print("\nA and B are too wide to print. --json has them.")


def verify(
    code: o.CodeName = None,
    scheme: o.SchemeName = "minimal",
    first_qubit: o.FirstQubit = None,
    model: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="paper, strong, gate or split. Default: all, exit status by paper."),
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

    found = sequence_from(as_one_sequence(o.read_scheme(scheme, code, first_qubit, faults)))
    verdicts = [
        qhft.verify(found, model=name, faults=faults)
        for name in (models_for(measurements_of(found), faults) if model is None else (model,))
    ]
    main = verdicts[0]
    if json:
        models = {verdict.model: verdict_json(verdict) for verdict in verdicts}
        display.print_json(
            models[main.model]
            | {"mirror_symmetric": found.is_mirror_symmetric, "models": models}
            | distance_json(found.code)
        )
    else:
        print(*verdicts, sep="\n")
        if verdicts[-1].model == "gate" and not verdicts[-1].ok and qhft.verify(found, faults=faults).ok:
            print("It is fault tolerant in the paper's own model, which has no fault that also flips an outcome.")
        print(f"\n{found.name}: {len(found)} measurements on a [[{found.code.n},{found.code.k}]] code")
        print(distance_line(found.code))
        glossary.print_meanings(glossary.MODELS, (verdict.model for verdict in verdicts), "The {} model")
        if main.theorem2:
            held = (f"{name.replace('_', ' ')} {'holds' if ok else 'FAILS'}" for name, ok in main.theorem2.items())
            print(
                f"The conditions of the paper's Theorem 2: {', '.join(held)}.\nX-Z mirror symmetry: "
                f"{'yes' if found.is_mirror_symmetric else 'no'}."
            )
    if not main.ok:
        raise display.CheckFailed
    if main.model not in ("gate", "split") and (
        warning := gate_warning(qhft.verify(found, model="gate", faults=faults))
    ):
        display.last_line(f"But {warning}: --model gate fails on that.", json)


def distance_json(code: "qhft.Code") -> dict[str, Any]:
    from qhft.api.code import group_of
    from qhft.codes.distance import distance

    least = distance(group_of(code))
    return {"distance": least.exact, "least_distance": least.weight, "least_logical": least.operator}


def distance_line(code: "qhft.Code") -> str:
    from qhft.api.code import group_of
    from qhft.codes.distance import distance

    return str(distance(group_of(code)))


def verdict_json(verdict: "qhft.Verdict") -> dict[str, Any]:
    return asdict(verdict) | {"witness": verdict.witness and asdict(verdict.witness) | {"text": str(verdict.witness)}}


def search(
    code: o.CodeName = None,
    first_qubit: o.FirstQubit = None,
    model: Annotated[str, typer.Option(metavar="NAME", help="paper, strong, gate or split.")] = "gate",
    faults: o.Faults = 1,
    mirror: Annotated[bool | None, typer.Option(help="X-Z mirror symmetry. Default: for Hamming codes only.")] = None,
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
    import time

    from qhft import files
    from qhft.api.sequence import measurements_of
    from qhft.formats.sequences import sequence_writer as sequence_file

    known = o.read_code(code, first_qubit) or "hamming:4"
    if out is not None:
        files.check_output(out)
    began, best = time.monotonic(), list[qhft.Sequence]()
    with display.progress("searching (the first run also compiles)") as report:

        def show(found: "qhft.Sequence") -> None:
            best[:] = [found]
            report(
                (time.monotonic() - began) / time_limit,
                f"best so far {len(found)} measurements, {found.data_gates} data gates",
            )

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
            if best and out is not None:
                best[0].to_file(out)
            raise
    found = result.sequence
    text = sequence_file.dumps(measurements_of(found))
    if out is not None:
        found.to_file(out)
    summary = f"{len(found)} measurements, {found.data_gates} data gates; passes `{model}`."
    print("Out of time; keeping the best valid sequence found: " * result.timed_out + summary, file=sys.stderr)
    if json:
        facts = {"length": len(found), "data_gates": found.data_gates, "timed_out": result.timed_out, "file": out}
        display.print_json(facts | {"measurements": [line for line in text.splitlines() if line[0] in "+-g"]})
    elif out is None:
        print(text, end="")

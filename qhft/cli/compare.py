"""The compare command and its tables."""

from typing import Annotated, Any

import typer

import qhft
from qhft.cli import display
from qhft.cli import options as o
from qhft.cli.circuits import audit_json
from qhft.cli.sampling import estimate_json
from qhft.cli.sequences import distance_json, distance_line, verdict_json


@o.with_shared_options
def compare(
    shared: dict[str, Any],
    scheme: o.SchemeNames = None,
    gadget: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="ideal, bare, flag or cat. Default: flag, or cat if flags cannot do it."),
    ] = None,
    p: o.Ps = None,
    surface: Annotated[bool, typer.Option("--surface", help="Add k distance-3 surface codes as a yardstick.")] = False,
    shots: o.Shots = None,
    max_errors: o.MaxErrors = None,
    engine: o.Engine = "fast",
    workers: o.Workers = None,
    cluster: o.Cluster = None,
    seed: o.Seed = None,
    out: Annotated[
        str, typer.Option("--out", "-o", metavar="DIR", help="For the counts and the figure.")
    ] = "qhft-results",
    json: o.Json = False,
) -> None:
    """Verify, audit, simulate, tabulate and plot all schemes. By default p is 1e-5 to 1e-2, to 5,000 errors a point.

    Example: qhft compare --code hamming:4 --noise depolarizing --out my-results
    """
    from qhft.api.scheme import resolve
    from qhft.readers.scheme_file import is_built_in

    code = o.read_code(shared["code"], shared["first_qubit"])
    schemes = [name if is_built_in(name) else resolve(name, code, shared["first_qubit"]) for name in scheme or ()]
    with display.sampling_progress() as progress:
        result = qhft.compare(
            code,
            schemes=schemes,
            **o.settings(shared | {"gadget": gadget}, schemes),
            p=o.read_ps(p) or None,
            shots=o.read_count("--shots", shots),
            max_errors=o.read_count("--max-errors", max_errors),
            surface=surface,
            engine=engine,
            seed=seed,
            out=out,
            workers=workers,
            cluster=cluster,
            progress=progress,
        )
    if json:
        display.print_json(_as_json(result))
    else:
        _print(result)


def _as_json(result: "qhft.Comparison") -> dict[str, Any]:
    schemes = [
        {
            "scheme": row.name,
            "verdicts": {model: verdict_json(verdict) for model, verdict in row.verdicts.items()},
            "audit": audit_json(row.audit),
            **row.resources,
            "slope": row.slope,
            "points": [point.to_dict() for point in row.points],
            "memory": [point.to_dict() for point in row.memory],
            "estimate": row.estimate and estimate_json(row.estimate),
        }
        for row in result.schemes
    ]
    paths: dict[str, Any] = {"counts": str(result.counts), "figure": str(result.figure)}
    paths |= distance_json(result.code) if result.code else {}
    paths |= {"memory_counts": str(result.memory_counts), "summary": result.summary}
    return {"schemes": schemes, "skipped": result.skipped, "surface": [p.to_dict() for p in result.surface]} | paths


def _verdict(verdict: "qhft.Verdict | None") -> str:
    if verdict is None:
        return "-"
    return "pass" if verdict.ok else "fail*" if verdict.is_mild else "FAIL"


def _row(row: "qhft.SchemeResult", models: list[str]) -> list[object]:
    resources = row.resources
    return [
        row.name,
        *(_verdict(row.verdicts.get(model)) for model in models),
        row.audit.heavy,
        row.audit.logical,
        f"{resources['measurements']} ({resources['max_measurements']})",
        resources["two_qubit_gates"],
        resources["ancillas"],
        resources["qubits"],
        resources["depth"],
        display.number(row.slope, ".2f"),
    ]


def _print(result: "qhft.Comparison") -> None:
    from qhft.sequences.verifying import gate_warning

    points = [row.points[0] for row in reversed(result.schemes)]
    print(
        display.heading(next((point for point in points if point.metadata["gadget"] != "own"), points[0]), ""), end=""
    )
    print(distance_line(result.code) if result.code else "", end="\n\n")
    models = ["paper", "gate", *["split"] * any("split" in row.verdicts for row in result.schemes)]
    headings = [
        *(f"{model}\nmodel" for model in models),
        "heavy\nfaults",
        "logical\nfaults",
        "measure-\nments",
        "2-qubit\ngates",
    ]
    rows = [_row(row, models) for row in result.schemes]
    display.print_table(["scheme", *headings, "ancillas", "qubits", "depth", "slope"], rows)
    print("\nCosts are of a cycle that takes no branch; the longest cycle is in brackets. Depth counts its time steps.")
    if any("fail*" in row[1:3] for row in rows):
        print("* Leaves X on one qubit and Z on another, which a CSS code can still correct.")
    for row in result.schemes:
        if row.audit.logical and row.audit.offenders[0].kind == "sets":
            print(f"{row.name}: sets of faults such as {row.audit.offenders[0].fault} fail a shot.")
        elif row.audit.logical:
            print(
                f"{row.name}: single faults such as {row.audit.offenders[0].fault} fail a shot, "
                "so its rate has a term linear in p."
            )
        if row.verdicts.get("paper") and (warning := gate_warning(row.verdicts["gate"])):
            print(f"{row.name} is fault tolerant in the paper's model, but {warning}.")

    curves = [(row.name, row.points) for row in result.schemes]
    if result.surface:
        curves.append((f"surface ({result.surface[0].metadata['qubits']} qubits)", result.surface))
    print("\nFailure rate a shot (< is a 95% upper limit; the intervals are in the figure and --json)")
    display.print_table(
        ["p", *(name for name, _ in curves)],
        (
            [f"{points[0].p:g}", *(f"{point.rate:.2e}" if point.errors else f"<{point.high:.1e}" for point in points)]
            for points in zip(*(points for _, points in curves), strict=True)
        ),
    )
    _print_memory(result)
    _print_ranking(result)
    print(f"\nCounts: {result.counts}, {result.memory_counts}\nFigure: {result.figure}\n\n{result.summary}")


_DECODER_MARKS = {"window": "w", "ml": "m", "lookup": "l"}


def _print_memory(result: "qhft.Comparison") -> None:
    columns = {row.name: {point.p: point for point in row.memory} for row in result.schemes if row.memory}
    if not columns:
        return

    def cell(point: "qhft.Point | None") -> str:
        if point is None:
            return "-"
        rate = display.number(point.rate_per_cycle, ".2e") if point.errors else f"<{point.cycle_high:.1e}"
        return f"{rate} {_DECODER_MARKS.get(point.metadata['decoder'], 'y')}"

    print("\nFailure rate a cycle of a running memory (- is too high to measure)")
    print("Each is with the best decoder there: w for window, m for ml, l for lookup or y for yours.")
    display.print_table(
        ["p", *columns],
        (
            [f"{p:g}", *(cell(points.get(p)) for points in columns.values())]
            for p in sorted({p for points in columns.values() for p in points})
        ),
    )


def _print_ranking(result: "qhft.Comparison") -> None:
    """For a device as it is written, or else at the least p that has failures."""
    memory = [point for row in result.schemes for point in row.memory]
    p = result.device_p or min((point.p for point in memory if point.errors), default=None)
    points, what = [point for point in memory if point.p == p], "a running memory"
    if not points:
        points, what = [point for row in result.schemes for point in row.points if point.p == p], "the shots"
    if not points:
        return
    columns = {
        "a cycle": "rate_per_cycle",
        "95% low": "cycle_low",
        "95% high": "cycle_high",
        "a time step": "rate_per_step",
    }
    columns |= {"a second": "rate_per_second"} if points[0].rate_per_second is not None else {}
    rows = [
        [point.metadata["scheme"], point.metadata["decoder"], point.metadata["qubits"]]
        + [display.number(getattr(point, name), ".2e") for name in columns.values()]
        for point in sorted(points, key=lambda point: 1 if point.cycle_high is None else point.cycle_high)
    ]
    print(
        f"\nRanking by the failures a cycle of {what}, at p = {p:g}" + ", the device as written" * bool(result.device_p)
    )
    display.print_table(["scheme", "decoder", "qubits", *columns], rows)
    if left_out := [row.name for row in result.schemes if row.name not in {name for name, *_ in rows}]:
        print(f"Failing too often to rank: {', '.join(left_out)}.")

"""The `compare` command sets schemes against each other. `comparison_text` prints its report."""

from typing import Annotated, Any

import typer

import qhft
from qhft.cli import display, reading
from qhft.cli import options as o
from qhft.cli.audit import audit_json
from qhft.cli.comparison_text import answer_json, print_code_ranking, print_first_answer, print_report
from qhft.cli.estimate import estimate_json
from qhft.cli.sequences import distance_json, verdict_json
from qhft.errors import InputError, note


@o.with_scheme_options
def compare(
    shared: o.Shared,
    code: o.CodeNames = None,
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
        str, typer.Option("--out", "-o", metavar="DIR", help="Write the counts and the figures to this folder.")
    ] = "qhft-results",
    details: Annotated[
        bool, typer.Option("--details", help="Also print the costs, the audits and the rates at every p.")
    ] = False,
    memory: Annotated[
        bool, typer.Option(help="Also compare in a running memory, which takes far longer on a large code.")
    ] = True,
    json: o.Json = False,
) -> None:
    """Say how often the short sequence fails beside its rivals, and rank and draw every scheme.

    The short sequence is `cyclic`, or `minimal` where the code has no `cyclic`. Its ratios to Shor's repetition and the
    CSS scheme are taken at the least p at which each has failed 100 times, or for a device at its own p. By default p
    runs from 1e-5 to 1e-2, or from 0.03 to 3 times a device's own, and a point stops at 5,000 failures or after some
    seconds. If you name no built-in scheme, your files are set against `joint` and the untuned sequences.

    The answer for the shots is printed and drawn as soon as it is known, and --no-memory stops there.
    In the running memory, each scheme gets the best of window, ml, beam and the chosen decoder at each p, and a point
    is left out if even that fails more often than 0.02 a cycle. With window and beam, a fixed sequence goes on after a
    flag, as under --control once. The counts go to counts.csv and memory.csv.

    failure-rates.png shows those three schemes, the best one and your first, and all-schemes.png shows all. Above six
    schemes that can be ranked, the first panel has only the best and the worst, and the rates over p^2 take several
    panels.

    With several codes, each gets such a comparison in a folder of its own, and with as many of the --faults as its
    distance allows. Their best schemes are then ranked for each logical qubit, and drawn in codes.png. The JSON then
    has ranking, steady, figure and codes, which lists the JSON of each.

    The JSON has schemes (each with points and memory), skipped, surface, counts, memory_counts, figure, full_figure,
    summary and ratios.

    Example: qhft compare --code steane --noise depolarizing --out my-results
    """
    from qhft.api.scheme import resolve
    from qhft.building.finding_schemes import is_built_in

    codes = [reading.read_code(name, shared["first_qubit"]) for name in code or (None,)]
    if len(codes) > 1 and not all(map(is_built_in, scheme or ())):
        raise InputError("A scheme of your own is for one code. Give built-in schemes, or a single --code.")
    schemes = [name if is_built_in(name) else resolve(name, codes[0], shared["first_qubit"]) for name in scheme or ()]

    def preview(shots: "qhft.Comparison") -> None:
        if not json:
            with display.bars_hidden():
                print_first_answer(shots)
        if memory:
            note(f"The shots are drawn in {shots.figure}. The running memory follows, and --no-memory skips it.")

    options: dict[str, Any] = {
        "schemes": schemes,
        **reading.settings(shared.replacing(gadget=gadget), schemes),
        "p": reading.read_ps(p) or None,
        "shots": reading.read_count("--shots", shots),
        "max_errors": reading.read_count("--max-errors", max_errors),
        "surface": surface,
        "engine": engine,
        "seed": seed,
        "out": out,
        "workers": workers,
        "cluster": cluster,
        "memory": memory,
    }
    with display.sampling_progress() as progress:
        if len(codes) > 1:
            ranked = qhft.compare_codes(filter(None, codes), progress=progress, **options)
        else:
            result = qhft.compare(codes[0], progress=progress, preview=preview, **options)
    if len(codes) > 1:
        _report_codes(ranked, json=json, details=details)
    elif json:
        display.print_json(_as_json(result))
    else:
        print_report(result, details=details)


def _report_codes(ranked: "qhft.CodeComparison", *, json: bool, details: bool) -> None:
    if json:
        rows = [row._asdict() for row in ranked.ranking]
        codes = [_as_json(result) for result in ranked.comparisons]
        display.print_json({"ranking": rows, "steady": ranked.is_steady, "figure": str(ranked.figure), "codes": codes})
        return
    print_code_ranking(ranked)
    for result in ranked.comparisons if details else ():
        print()
        print_first_answer(result)
        print_report(result, details=True)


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
    return {
        "schemes": schemes,
        "skipped": result.skipped,
        "surface": [point.to_dict() for point in result.surface],
        "counts": str(result.counts),
        "figure": str(result.figure),
        **(distance_json(result.code) if result.code else {}),
        "memory_counts": result.memory_counts and str(result.memory_counts),
        "summary": result.summary,
        "full_figure": str(result.full_figure),
        "ratios": answer_json(result),
    }

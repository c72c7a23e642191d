"""Commands that find better circuits: design and tune."""

import sys
from typing import Annotated, Any

import typer

import qhft
from qhft import files
from qhft.cli import display
from qhft.cli import options as o
from qhft.errors import InputError


def design(
    code: o.CodeName = None,
    first_qubit: o.FirstQubit = None,
    ancillas: Annotated[
        int | None,
        typer.Option(help="Use at most so many. Default: 1.5 for each generator of one type, or 2 from 7 on."),
    ] = None,
    noise: o.NoiseName = "depolarizing",
    input: o.Input = None,
    spam: o.Spam = None,
    idle: o.Idle = None,
    wait: o.Wait = None,
    bias: o.Bias = None,
    ahead: o.Ahead = False,
    joint: Annotated[bool, typer.Option(help="Measure several generators with shared gates, where that helps.")] = True,
    seed: o.SearchSeed = 0,
    time_limit: o.TimeLimit = 60.0,
    effort: o.Effort = 1,
    out: o.Output = None,
    json: o.Json = False,
) -> None:
    """Find a fault-tolerant round for a code that fails little under your noise, as a Stim file.

    Example: qhft design --code steane --ancillas 8 -o round.stim
    """
    if out is not None and not out.lower().endswith(".stim"):
        raise InputError(f"{out} would be a Stim file. End its name in .stim; `qhft circuit` turns that into others.")
    known = o.read_code(code, first_qubit) or "hamming:4"
    with display.progress("designing (the first run also compiles)") as report:
        found = qhft.design(
            known,
            ancillas=ancillas,
            noise=o.read_noise(noise, {"input": input, "spam": spam, "idle": idle, "wait": wait, "bias": bias}),
            seed=seed,
            time_limit=time_limit,
            effort=effort,
            joint=joint,
            ahead=ahead,
            out=out,
            progress=report,
        )
    summary = (
        f"{found.two_qubit_gates} two-qubit gates on {found.ancillas} ancillas in {found.depth} time steps as written."
    )
    summary += " No single fault fails a shot."
    if found.limit is not None:
        summary += f" At low p and with the best decoder, a running memory fails at {found.limit:,.0f} p^2 a cycle."
    print("Out of time; keeping the best valid round found: " * found.timed_out + summary, file=sys.stderr)
    if json:
        facts = {key: getattr(found, key) for key in ("two_qubit_gates", "ancillas", "depth", "limit", "timed_out")}
        display.print_json(facts | {"n": found.code.n, "k": found.code.k, "circuit": str(found), "file": out})
    elif out is None:
        print(found, end="")


@o.with_shared_options
def tune(
    shared: dict[str, Any],
    steps: Annotated[int, typer.Option(help="Try so many changes.")] = 200,
    seed: o.SearchSeed = 0,
    out: o.Output = None,
    json: o.Json = False,
) -> None:
    """Choose the gate orders and operators of a sequence so that it fails less, and write a file for --scheme.

    Example: qhft tune --code steane --scheme adaptive --steps 20 -o tuned.toml
    """
    if out is not None:
        files.check_output(out)
    experiment, costs = o.experiment(shared), list[float]()
    with display.progress("tuning (the first run also compiles)") as report:

        def show(cost: float) -> None:
            costs.append(cost)
            report(len(costs) / steps, f"best so far {cost:,.0f} p^2 a cycle")

        found = qhft.tune(experiment, steps=steps, seed=seed, progress=show)
    if out is not None:
        found.to_file(out)
    if costs:
        print(f"Pairs of faults now fail at {costs[-1]:,.0f} p^2 a cycle.", file=sys.stderr)
    if json:
        display.print_json({"cost": costs[-1] if costs else None, "scheme": found.to_text(), "file": out})
    elif out is None:
        print(found.to_text(), end="")

"""The commands `design` and `tune` find better circuits."""

import sys
from typing import Annotated, Any

import typer

import qhft
from qhft import files
from qhft.cli import display, reading
from qhft.cli import options as o
from qhft.errors import InputError

# The JSON of a designed round, and that of a state, begin with these attributes of the result.
_ROUND_KEYS = ("two_qubit_gates", "ancillas", "depth", "limit", "timed_out", "data", "distance", "resets")
_STATE_KEYS = (
    "state",
    "two_qubit_gates",
    "ancillas",
    "depth",
    "rejection",
    "quadratic",
    "keeps_distance",
    "timed_out",
    "data",
)


def design(
    code: o.CodeName = None,
    first_qubit: o.FirstQubit = None,
    state: Annotated[
        str | None, typer.Option(metavar="zero|plus", help="Find a verified preparation of this state, not a round.")
    ] = None,
    max_gates: Annotated[
        int | None, typer.Option(metavar="N", help="For a state, or with couplers: the lowest rate within N CNOTs.")
    ] = None,
    keep_distance: Annotated[
        bool,
        typer.Option(
            "--keep-distance",
            help="For a round: keep the code's distance, up to 5. For a state: let no two faults pass as a logical "
            "operator.",
        ),
    ] = False,
    couplers: Annotated[
        str | None, typer.Option(metavar="grid|heavy-hex", help="Use only gates between neighbours on this lattice.")
    ] = None,
    picture: Annotated[
        str | None, typer.Option(metavar="FILE", help="With couplers: draw the placement, as .png, .svg or .pdf.")
    ] = None,
    ancillas: Annotated[
        int | None,
        typer.Option(
            help="Use at most so many ancillas. Default: 1.5 for each generator of the larger type and at least 4, or "
            "2 for each from 7 on. To keep a distance above 3, it is 2 for each and 2 more. With couplers, it is as "
            "many as it takes."
        ),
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
    """Find a fault-tolerant round, or a verified preparation, for your code and your noise.

    With --couplers, or with a device that has couplers, it uses only gates between neighbours and chooses the placement
    too. Under a device's durations, it measures all ancillas at once and drops the resets where that pays. On a time
    limit or an interrupt, the best circuit so far is audited and written.

    The JSON has two_qubit_gates, ancillas, depth, data, timed_out and circuit. For a round it adds limit, distance
    and resets, and for a state rejection, quadratic and keeps_distance.

    Example: qhft design --code steane --ancillas 6 --idle 0.5 -o round.stim
    """
    from qhft.codes.structure import taking_distance_two

    if out is not None and not out.lower().endswith(".stim"):
        raise InputError(f"{out} would be a Stim file. End its name in .stim; `qhft circuit` turns that into others.")
    with taking_distance_two(keep_distance and state is None):
        known = reading.read_code(code, first_qubit) or "hamming:4"
    model = reading.read_noise(noise, {"input": input, "spam": spam, "idle": idle, "wait": wait, "bias": bias})
    options: dict[str, Any] = {
        "noise": model,
        "seed": seed,
        "time_limit": time_limit,
        "effort": effort,
        "out": out,
        "couplers": couplers,
        "max_gates": max_gates,
        "keep_distance": keep_distance,
    }
    if picture is not None:
        _check_picture(picture, couplers, model)
    if state is not None and (ancillas is not None or ahead or not joint):
        raise InputError("--ancillas, --ahead and --no-joint are for a round. Leave them out, or --state.")
    best: qhft.Design | qhft.StateDesign
    with display.progress("designing (the first run also compiles)") as report:
        if state is None:
            best = qhft.design(known, ancillas=ancillas, joint=joint, ahead=ahead, progress=report, **options)
        else:
            best = qhft.design_state(known, state, progress=report, **options)
    if picture is not None:
        qhft.draw_placement(best, picture)
    print(_round_summary(best) if isinstance(best, qhft.Design) else _state_summary(best), file=sys.stderr)
    if json:
        facts = {key: getattr(best, key) for key in (_ROUND_KEYS if state is None else _STATE_KEYS)}
        display.print_json(facts | {"n": best.code.n, "k": best.code.k, "circuit": str(best), "file": out})
    elif out is None:
        print(best, end="")


def _check_picture(path: str, couplers: str | None, noise: "qhft.Noise") -> None:
    """Refuses a picture that could not be drawn. It is called before the search, which may take minutes."""
    from qhft.noise.noise_models import strengths
    from qhft.reports.style import check_figure_path

    if not (couplers or strengths(noise).couplers):
        raise InputError("--picture draws a placement. Add --couplers, or a device that has couplers.")
    check_figure_path(path)


def _round_summary(best: "qhft.Design") -> str:
    summary = (
        f"{best.two_qubit_gates} two-qubit gates on {best.ancillas} ancillas in {best.depth} time steps as written."
    )
    if best.distance != 2:
        summary += " No single fault fails a shot."
    if best.distance:
        summary += f" It keeps the distance {best.distance}."
    if best.limit is not None:
        memory = "a running memory" if best.resets else "a running memory with resets"
        summary += f" At low p and with the best decoder, {memory} fails at {best.limit:,.0f} p^2 a cycle."
    if not best.resets:
        summary += " It does better without its resets, which a run with --start, --end and --control once drops."
    return f"Out of time; keeping the best valid round found: {summary}" if best.timed_out else summary


def _state_summary(best: "qhft.StateDesign") -> str:
    summary = (
        f"{best.two_qubit_gates} CNOTs with {best.ancillas} ancilla{'s' * (best.ancillas != 1)} in {best.depth} time "
        "steps. At low p, a "
        f"shot is discarded with {best.rejection:.4g} p, and a kept one fails with {best.quadratic:.4g} p^2."
    )
    return f"Out of time; keeping the best preparation found: {summary}" if best.timed_out else summary


@o.with_scheme_options
def tune(
    shared: o.Shared,
    steps: Annotated[int, typer.Option(help="Try so many changes to the scheme.")] = 200,
    seed: o.SearchSeed = 0,
    out: o.Output = None,
    json: o.Json = False,
) -> None:
    """Choose the gate orders and operators of a sequence so that it fails less.

    It writes a file for --scheme. The JSON has cost, which is the failures a cycle over p^2, and scheme.

    Example: qhft tune --code steane --scheme adaptive --steps 20 -o tuned.toml
    """
    if out is not None:
        files.check_output(out)
    experiment = reading.experiment(shared)
    costs: list[float] = []
    with display.progress("tuning (the first run also compiles)") as report:

        def show(cost: float) -> None:
            costs.append(cost)
            report(len(costs) / steps, f"best so far {cost:,.0f} p^2 a cycle")

        tuned = qhft.tune(experiment, steps=steps, seed=seed, progress=show)
    if out is not None:
        tuned.to_file(out)
    if costs:
        print(f"Pairs of faults now fail at {costs[-1]:,.0f} p^2 a cycle.", file=sys.stderr)
    if json:
        display.print_json({"cost": costs[-1] if costs else None, "scheme": tuned.to_text(), "file": out})
    elif out is None:
        print(tuned.to_text(), end="")

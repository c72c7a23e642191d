"""The `budget` command says which noise the failures of an experiment are owed to."""

from dataclasses import asdict
from typing import Annotated

import typer

import qhft
from qhft.cli import display, reading
from qhft.cli import options as o
from qhft.errors import InputError
from qhft.tables import show


@o.with_shared_options
def budget(
    shared: o.Shared,
    p: o.Ps = None,
    by: Annotated[str, typer.Option(metavar="kind|qubit|place", help="How to group the noise.")] = "kind",
    precision: Annotated[
        float, typer.Option(help="The half-width to aim for: relative for the rate, and half of it for each share.")
    ] = 0.01,
    time_limit: o.SamplingTimeLimit = None,
    workers: o.Workers = None,
    seed: o.Seed = None,
    out: Annotated[
        str | None, typer.Option("--out", "-o", metavar="FILE", help="Draw it, as a .png, .svg or .pdf file.")
    ] = None,
    json: o.Json = False,
) -> None:
    """Say which noise the failures are owed to.

    A group's part is d ln(rate) / d ln(its probabilities), with the decoder held fixed. The slope is the sum of the
    parts, and a group's share is its part over the slope. The default p is 0.001. But a device, or the noise that is
    written in a circuit, runs as it is unless you give --p.

    The kinds are two-qubit gate, one-qubit gate, reset, measurement, idle and input. Qubits and places are named as
    `qhft inject` names them, and a place of a whole circuit is a line. A channel on two qubits counts half for each.

    The JSON has p, rate, low, high, slope, slope_low, slope_high and groups. Each group has name, share, low and high,
    and the largest comes first.

    Example: qhft budget --scheme minimal --noise depolarizing --p 1e-4 --by kind -o budget.png
    """
    from qhft.reports.style import check_figure_path

    ps = reading.read_ps(p)
    if len(ps) > 1:
        raise InputError("A budget is for one p. Give a single value.")
    if out is not None:
        check_figure_path(out)
    experiment = reading.experiment(shared)
    with display.step_progress():
        found = qhft.budget(
            experiment,
            ps[0] if ps else reading.default_p(experiment),
            by=by,
            precision=precision,
            seed=seed,
            time_limit=time_limit,
            workers=workers,
        )
    if out is not None:
        qhft.plot_budget(found, out)
    if json:
        display.print_json(asdict(found) | {"groups": [group._asdict() for group in found.groups]})
    else:
        show(found)
    display.say_noise_scale(experiment, [found.p], json)
    if out is not None and not json:
        print(f"Wrote {out}.")

"""Commands that give failure rates: run, estimate, sweep and plot."""

from typing import Annotated, Any

import typer

import qhft
from qhft.cli import display
from qhft.cli import options as o
from qhft.errors import note

Counts = Annotated[
    str | None, typer.Option("--out", "-o", metavar="CSV", help="Append the counts here, and resume from it.")
]


def _show(points: "list[qhft.Point]", json: bool) -> None:
    if json:
        display.print_json([point.to_dict() for point in points])
    else:
        display.print_points(points)


def _answer(points: "list[qhft.Point]") -> str:
    """At the lowest and the highest p."""
    is_steady, by_p = points[0].metadata.get("steady"), sorted(points, key=lambda point: point.p)

    def in_words(point: "qhft.Point") -> str:
        rate, high = (point.rate_per_cycle, point.cycle_high) if is_steady else (point.rate, point.high)
        figure = display.number(rate, ".2e") if point.errors else f"less than {display.number(high, '.2e')}"
        return f"{figure} at p = {point.p:g}"

    rates = ", and ".join(dict.fromkeys(map(in_words, (by_p[0], by_p[-1]))))
    return f"The failure rate of a {'cycle' if is_steady else 'shot'} is {rates}."


@o.with_shared_options
def run(
    shared: dict[str, Any],
    p: o.Ps = None,
    shots: o.Shots = "1000000",
    max_errors: o.MaxErrors = None,
    engine: o.Engine = "fast",
    workers: o.Workers = None,
    cluster: o.Cluster = None,
    seed: o.Seed = None,
    observables: Annotated[
        bool, typer.Option("--observables", help="Count the flips of each logical operator and basis.")
    ] = False,
    steady: o.Steady = False,
    out: Counts = None,
    json: o.Json = False,
) -> None:
    """Sample failure rates, with 95% intervals.

    Without --p, it is 0.001, or written noise or a device runs as written. With --steady a shot is about one cycle.
    Without --shots, a point then runs to 10,000 errors or for some seconds.

    The JSON is a list of points, each with p, shots, errors, discards, gave_up, seconds, rate, low, high,
    rate_per_cycle, cycle_low, cycle_high and rate_per_step. A device with durations adds rate_per_second, and written
    noise or a device adds noise_scale, the factor by which p scales it. With --observables, errors_x and errors_z count
    the shots that flip any logical X or any logical Z. With the decoder beam, missed counts the errors that are its own
    fault, from a second search of so many reviewed ones.

    Example: qhft run --scheme cyclic --p 1e-4 1e-3 --shots 1e7 --out counts.csv
    """
    ps, total, errors = o.read_ps(p), o.read_count("--shots", shots), o.read_count("--max-errors", max_errors)
    if steady and "shots" not in shared["given"]:
        # A shot is then only about one cycle, and a million of those say little at low p.
        total, errors = None, 10_000 if errors is None else errors
    experiment = o.experiment(shared)
    with display.sampling_progress() as progress:
        points = qhft.run(
            experiment,
            ps or [o.default_p(experiment)],
            shots=total,
            max_errors=errors,
            engine=engine,
            seed=seed,
            out=out,
            workers=workers,
            cluster=cluster,
            progress=progress,
            observables=observables,
            steady=steady,
        )
    if "engine" in shared["given"] and points[0].metadata["engine"] != engine:
        note(f"An outside decoder sees every shot, so this ran on the engine stim, and not on {engine}.")
    if not json:
        print(f"{_answer(points)}\n{display.heading(points[0])}")
    _show(points, json)
    display.say_noise_scale(experiment, [point.p for point in points], json)


def estimate_json(result: "qhft.Estimate") -> list[dict[str, Any]]:
    from qhft.models.rates import any_of

    shared = {
        key: getattr(result, key)
        for key in ("linear", "quadratic", "pseudo_threshold", "limit", "cubic", "cubic_low", "cubic_high", "rejection")
    }
    rows = [rate._asdict() | shared for rate in result.rates]
    for row, depth in zip(rows, result.mean_depths or (), strict=False):
        row |= {"rate_per_cycle": row["rate"], "cycle_low": row["low"], "cycle_high": row["high"], "mean_depth": depth}
        row |= {
            "rate_per_step": any_of(row["rate"], 1 / depth),
            "resting_pseudo_threshold": result.resting_pseudo_threshold,
        }
    return rows


@o.with_shared_options
def estimate(
    shared: dict[str, Any],
    p: o.Ps = None,
    precision: Annotated[float, typer.Option(help="The relative half-width to aim for.")] = 0.01,
    seed: o.Seed = None,
    steady: o.Steady = False,
    json: o.Json = False,
) -> None:
    """Compute rates too low to sample, and the exact terms in p and p^2.

    p runs from 1e-7 to 1e-3 unless --p is given. The JSON is a list with p, rate, low, high, linear, quadratic, cubic,
    limit, pseudo_threshold and rejection.

    Example: qhft estimate --scheme shor --noise depolarizing --p 1e-7 1e-5 1e-3
    """
    from qhft.analysis.cycle_rate import rate_a_cycle
    from qhft.api.experiment import subject_of
    from qhft.models.rates import any_of, has_both_bases, per_second

    ps, experiment = o.read_ps(p), o.experiment(shared)
    ps = ps or ([1e-7, 1e-6, 1e-5, 1e-4, 1e-3] if experiment.written_p is None else [experiment.written_p])
    result = qhft.estimate(experiment, ps, precision=precision, seed=seed, steady=steady)
    rows = [row | {"depth": experiment.resources["depth"]} for row in estimate_json(result)]
    subject = subject_of(experiment)
    setup = subject.metadata
    if seconds := setup.get("cycle_seconds"):
        for row in rows:
            a_cycle = rate_a_cycle(subject, row["p"], row["rate"])
            a_step = a_cycle and any_of(a_cycle, 1 / row.get("mean_depth", row["depth"]))
            row["rate_per_second"] = per_second(a_step, setup)
    if is_divided := not has_both_bases(setup) and experiment.cycles > 1:
        for row in rows:
            row["rate_per_cycle"] = rate_a_cycle(subject, row["p"], row["rate"])
    if written_p := experiment.written_p:
        rows = [row | {"noise_scale": row["p"] / written_p} for row in rows]
    if json:
        display.print_json(rows)
        display.say_noise_scale(experiment, ps, json)
        return
    print(f"{_leading_terms(result, steady)}\n")
    columns = {"per cycle" if steady else "rate": "rate", "95% low": "low", "95% high": "high"}
    columns |= {"per cycle": "rate_per_cycle"} if is_divided else {}
    columns |= {"per step": "rate_per_step"} if steady else {}
    columns |= {"per second": "rate_per_second"} if seconds else {}
    display.print_table(
        ["p", *columns], ([f"{r['p']:g}", *(display.number(r[key]) for key in columns.values())] for r in rows)
    )
    print()
    display.say_noise_scale(experiment, ps, json)
    if experiment.postselect or result.rejection:
        print(
            f"The rates are among the shots that are kept. A shot is discarded with {result.rejection:.6g} p, at low p."
        )
    if experiment.postselect or not has_both_bases(setup):
        return
    if result.limit:
        print(f"No decoder can keep an endless memory with this circuit below {result.limit:.6g} p^2 a cycle.")
    print("Pseudo-threshold:", _threshold(result.pseudo_threshold))
    print("(the p at which a cycle fails as often as k unencoded qubits that each depolarize with p once a cycle)")
    if steady:
        print(
            "Against unencoded qubits that rest for as long as a cycle takes:",
            _threshold(result.resting_pseudo_threshold),
        )


def _threshold(p: float | None) -> str:
    return f"{p:.2e}" if p else "none found"


def _leading_terms(result: "qhft.Estimate", steady: bool) -> str:
    if result.linear is None:
        return "One fault can leave an error that waits for the next, so the rate a cycle has a term linear in p."
    text = f"Exact leading terms of the rate a {'cycle' if steady else 'shot'}: {result.linear:.6g} p"
    if result.cubic is not None:
        return (
            f"{text} + 0 p^2. The next is sampled: "
            f"{result.cubic:.4g} p^3, from {result.cubic_low:.4g} to {result.cubic_high:.4g}."
        )
    if result.quadratic is not None:
        return f"{text} + {result.quadratic:.6g} p^2"
    return f"{text}; " + (
        "pairs alone do not give p^2 here, or are too many" if steady else "too many pairs to enumerate for p^2"
    )


def sweep(
    file: Annotated[str, typer.Argument(help="A TOML file.")],
    out: Counts = None,
    workers: o.Workers = None,
    cluster: o.Cluster = None,
    json: o.Json = False,
) -> None:
    """Run or resume every combination that a TOML file names.

    \b
      codes = ["hamming:3", "hamming:4"]
      schemes = ["minimal", "shor"]
      p = [1e-4, 1e-3]
      shots = 1e9
      max_errors = 1000

    `shots` is required. So are `schemes` or `circuit`, and `p` unless the noise is written or a device. The other keys
    are those of `run`, with its defaults, but that `codes` is by default what each scheme file generates.

    These take one value or a list: codes, schemes, circuit, gadgets, noise, decoders, controls, cycles, period, reuse,
    start, end, basis and p. An entry of `noise` may be a table, such as { model = "depolarizing", idle = 0.5 }. These
    take one value: shots, max_errors, seed, engine, steady, observables, tries, faults, ahead, width, postselect,
    follow_up, first_qubit and out, which is by default the file's name with .csv.

    Paths start from the file's folder. The time left takes all points as equally costly. The JSON is that of `run`,
    and adds `paths` where two files have one name.

    Example: qhft sweep sweep.toml
    """
    with display.sampling_progress() as progress:
        points = qhft.sweep(file, out=out, workers=workers, cluster=cluster, progress=progress)
    _show(points, json)


def plot(
    counts: Annotated[list[str], typer.Argument(metavar="CSV...", help="Counts files.")],
    out: Annotated[str, typer.Option("--out", "-o", metavar="FILE", help="A .png, .svg or .pdf file.")],
    per: Annotated[
        str, typer.Option(metavar="shot|cycle|step", help="The rate of a whole shot, of a cycle or of a time step.")
    ] = "shot",
    unit: Annotated[str, typer.Option(metavar="block|qubit", help="Of the block, or of a logical qubit.")] = "block",
    unencoded: Annotated[bool, typer.Option(help="Draw the line of unencoded qubits.")] = True,
    basis: Annotated[
        str | None, typer.Option(metavar="x|z", help="Of one basis only, from a run with --observables.")
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Only these points. Repeat a key to allow several values."),
    ] = None,
    circuit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE.stim",
            help="Only the points of this circuit: by its content if the path has a folder, and else by its name. "
            "Repeat it for several.",
        ),
    ] = None,
    json: o.Json = False,
) -> None:
    """Draw failure curves from stored counts.

    The left panel has the rate, and the right panel the rate over p^2, which parts close curves. A curve with a term
    linear in p leaves that panel by the top. Counts from --observables add a panel for each basis. Bands are 95%
    intervals, and an arrow is the upper limit of a point with no failures. A legend names at most 60 curves.

    The dotted line is for unencoded qubits that rest for as long as a cycle takes. Among several curves it takes the
    cycle that favours them most. Under noise that leaves a resting qubit alone, they depolarize with p once a cycle.
    The JSON is that of `run`.

    Example: qhft plot counts.csv -o curves.pdf --per cycle --where gadget=flag
    """
    from qhft.counts import selecting

    points, allowed = qhft.read_counts(*counts), dict[str, list[str]]()
    for key, _, value in (condition.partition("=") for condition in where or ()):
        allowed.setdefault(key, []).append(value)
    # --where circuit=NAME allows further circuits beside those of --circuit, as a repeated key does.
    circuits = circuit and circuit + allowed.pop("circuit", [])
    for key, values in allowed.items():
        points = selecting.where(points, key, values)
    if circuits:
        points = selecting.of_circuits(points, circuits)
    qhft.plot(points, out, per=per, unit=unit, unencoded=unencoded, basis=basis and basis.lower())
    if json:
        display.print_json([point.to_dict() for point in points])
    else:
        print(f"Wrote {out} from {len(points)} points.")

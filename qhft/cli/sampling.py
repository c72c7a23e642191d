"""The commands `run` and `sweep` sample failure rates, and `plot` draws them."""

from typing import Annotated

import typer

import qhft
from qhft.cli import display, reading
from qhft.cli import options as o
from qhft.errors import InputError, note
from qhft.tables import print_parts

Counts = Annotated[
    str | None, typer.Option("--out", "-o", metavar="CSV", help="Append the counts here, and resume from it.")
]


def _show(points: "list[qhft.Point]", json: bool) -> None:
    from qhft.counts.point_tables import tables_of

    if json:
        display.print_json([point.to_dict() for point in points])
    else:
        print_parts(tables_of(points))


def _answer(points: "list[qhft.Point]") -> str:
    """Returns the first line of a run's report, which has the rates at the lowest and the highest p."""
    is_steady = points[0].metadata.get("steady")
    by_p = sorted(points, key=lambda point: point.p)

    def in_words(point: "qhft.Point") -> str:
        rate, high = (point.rate_per_cycle, point.cycle_high) if is_steady else (point.rate, point.high)
        figure = display.number(rate, ".2e") if point.errors else f"less than {display.number(high, '.2e')}"
        return f"{figure} at p = {point.p:g}"

    rates = ", and ".join(dict.fromkeys(map(in_words, (by_p[0], by_p[-1]))))
    return f"The failure rate of a {'cycle' if is_steady else 'shot'} is {rates}."


@o.with_shared_options
def run(
    shared: o.Shared,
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
    tradeoff: o.Tradeoff = False,
    out: Counts = None,
    json: o.Json = False,
) -> None:
    """Sample failure rates, with 95% intervals.

    The default p is 0.001. But a device, or the noise that is written in a circuit, runs as it is unless you give --p.
    With --steady, a shot is about one cycle, and by default each p runs until 10,000 errors or for some seconds. The
    seconds in the report are summed over the threads.

    The JSON is a list of points, each with p, shots, errors, discards, gave_up, seconds, rate, low, high,
    rate_per_cycle, cycle_low, cycle_high and rate_per_step. A device with durations adds rate_per_second, and written
    noise or a device adds noise_scale, the factor by which p scales it. A device also adds bare, the chance that any of
    k unprotected qubits fails in the same time. --postselect retry adds retries, the mean for a shot. With
    --observables, errors_x and errors_z count the shots that flip any logical X or any logical Z. With the decoder
    beam, missed counts the errors that are its own fault, from a second search of so many reviewed ones. --tradeoff
    adds tradeoff, a list of max_doubt, discards and errors, and makes beam the default decoder.

    Example: qhft run --scheme cyclic --p 1e-4 1e-3 --shots 1e7 --out counts.csv
    """
    from qhft.counts.point_tables import heading

    ps = reading.read_ps(p)
    total = reading.read_count("--shots", shots)
    errors = reading.read_count("--max-errors", max_errors)
    if steady and "shots" not in shared.given:
        # A shot is then only about one cycle, and a million of those say little at low p.
        total = None
        errors = 10_000 if errors is None else errors
    if tradeoff and "decoder" not in shared.given:
        shared = shared.replacing(decoder="beam")
    experiment = reading.experiment(shared)
    with display.sampling_progress() as progress:
        points = qhft.run(
            experiment,
            ps or [reading.default_p(experiment)],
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
            tradeoff=tradeoff,
        )
    if "engine" in shared.given and points[0].metadata["engine"] != engine:
        note(f"An outside decoder sees every shot, so this ran on the engine stim, and not on {engine}.")
    if not json:
        print(f"{_answer(points)}\n{heading(points[0])}")
    _show(points, json)
    if not json:
        display.say_whether_worth_it(points[0].metadata["k"], [point.to_dict() for point in points], steady=steady)
    display.say_noise_scale(experiment, [point.p for point in points], json)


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
    start, end, basis, max_doubt and p. An entry of `noise` may be a table of the options of noise, such as
    { model = "depolarizing", idle = 0.5, loss = 1 }. These take one value: shots, max_errors, seed, engine, steady,
    observables, tradeoff, tries, faults, ahead, resets, allow_gauge_detectors, width, postselect, follow_up,
    first_qubit and out, which is by default the file's name with .csv.

    Paths start from the file's folder. The time left takes all points as equally costly. The JSON is that of `run`,
    and adds `paths` where two files have one name.

    Example: qhft sweep sweep.toml
    """
    with display.sampling_progress() as progress:
        points = qhft.sweep(file, out=out, workers=workers, cluster=cluster, progress=progress)
    _show(points, json)


def plot(
    context: typer.Context,
    counts: Annotated[list[str], typer.Argument(metavar="CSV...", help="Counts files.")],
    out: Annotated[str, typer.Option("--out", "-o", metavar="FILE", help="A .png, .svg or .pdf file.")],
    per: Annotated[
        str, typer.Option(metavar="shot|cycle|step", help="The rate of a whole shot, of a cycle or of a time step.")
    ] = "shot",
    unit: Annotated[
        str, typer.Option(metavar="block|qubit", help="Draw the rate of the whole block, or that of one logical qubit.")
    ] = "block",
    unencoded: Annotated[bool, typer.Option(help="Draw the line of unencoded qubits.")] = True,
    basis: Annotated[
        str | None, typer.Option(metavar="x|z", help="Draw the failures of one basis, from a run with --observables.")
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Draw only these points. Repeat a key to allow several values."),
    ] = None,
    circuit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE.stim",
            help="Only the points of this circuit: by its content if the path has a folder, and else by its name. "
            "Repeat it for several.",
        ),
    ] = None,
    tradeoff: Annotated[
        bool, typer.Option("--tradeoff", help="Draw the rate against the share discarded, from a run with --tradeoff.")
    ] = False,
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
    points = _chosen(qhft.read_counts(*counts), where or [], circuit or [])
    if not tradeoff:
        qhft.plot(points, out, per=per, unit=unit, unencoded=unencoded, basis=basis and basis.lower())
    elif unused := o.options_from(context) & {"per", "unit", "unencoded", "basis"}:
        raise InputError(f"A tradeoff is drawn for whole shots alone. Leave out --{min(unused)}.")
    else:
        qhft.plot_tradeoff(points, out)
    if json:
        display.print_json([point.to_dict() for point in points])
    else:
        print(f"Wrote {out} from {len(points)} point{'s' * (len(points) != 1)}.")


def _chosen(points: "list[qhft.Point]", conditions: list[str], circuits: list[str]) -> "list[qhft.Point]":
    """Returns the points that the values of --where and of --circuit allow."""
    from qhft.counts import selecting

    allowed: dict[str, list[str]] = {}
    for condition in conditions:
        key, _, value = condition.partition("=")
        allowed.setdefault(key, []).append(value)
    if circuits:
        # --where circuit=NAME allows further circuits beside those of --circuit, as a repeated key does.
        circuits = circuits + allowed.pop("circuit", [])
    for key, values in allowed.items():
        points = selecting.where(points, key, values)
    return selecting.of_circuits(points, circuits) if circuits else points

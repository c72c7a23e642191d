"""The `decode` command decodes results that were measured or sampled elsewhere."""

import sys
from contextlib import redirect_stdout
from dataclasses import asdict
from typing import Annotated

import typer

import qhft
from qhft.cli import display, reading
from qhft.cli import options as o
from qhft.errors import InputError, note
from qhft.tables import show

Format = Annotated[str | None, typer.Option(metavar="NAME", help="Default: by the file's name, else that of --in.")]


@o.with_shared_options
def decode(
    shared: o.Shared,
    results: Annotated[
        str, typer.Option("--in", metavar="FILE", help="Raw results, or events with --events; - for standard input.")
    ],
    in_format: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="01, b8, r8, ptb64, hits, dets, or qiskit for Qiskit's JSON. Default: by the name, else 01.",
        ),
    ] = None,
    events: Annotated[
        bool, typer.Option("--events", help="The file of --in holds detection events, and not raw results.")
    ] = False,
    obs_in: Annotated[
        str | None, typer.Option(metavar="FILE", help="With --events: the true flips of the observables.")
    ] = None,
    obs_in_format: Format = None,
    appended_observables: Annotated[
        bool, typer.Option("--appended-observables", help="With --events: each shot ends with its true flips.")
    ] = False,
    dem: Annotated[
        str | None, typer.Option(metavar="FILE.dem", help="Take the decoder's weights from this detector error model.")
    ] = None,
    sweep: Annotated[
        str | None, typer.Option(metavar="FILE", help="The sweep bits of each shot, for --circuit. Default: zeros.")
    ] = None,
    sweep_format: Format = None,
    marks: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A bit for each result: whether its qubit was seen to be lost or leaked."),
    ] = None,
    check: Annotated[bool, typer.Option(help="Refuse shots that seem to be of another circuit or kind.")] = True,
    decoder: o.DecoderName = "beam",
    p: o.Ps = None,
    detectors: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            show_default=False,
            help="With --events or --dem for a scheme: results or changes. Default: as `qhft circuit` writes them.",
        ),
    ] = "results",
    out: Annotated[
        str | None,
        typer.Option("--out", "-o", metavar="FILE", help="Write the predicted flips of the observables here."),
    ] = None,
    out_format: Annotated[
        str | None, typer.Option(metavar="NAME", help="The format of --out. Default: by the file's name, else 01.")
    ] = None,
    doubts: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write each shot's doubt here, which is the chance that it is wrong."),
    ] = None,
    tradeoff: o.Tradeoff = False,
    json: o.Json = False,
) -> None:
    """Decode results that were measured or sampled elsewhere.

    They are the raw results or the detection events of the circuit that `qhft circuit` writes with the same options,
    or what Qiskit returned for its program. The decoder is weighted for --p, which is 0.001 unless written noise or a
    device runs as written. A file in one of Stim's formats is read a part at a time, so it may be of any size.

    --out appears only once the whole file has been decoded, and replaces an existing file only if that has the shape of
    such predictions. A discarded shot keeps its place, with zeros. The JSON has shots, errors, discards, gave_up, rate,
    low and high. For events without their true flips, the errors and the rates are null. With the decoder beam, missed
    counts the errors that are its own fault, from a second search of so many reviewed ones. If the shots fail far more
    often than the noise explains, warning names the likely cause.

    --doubts, --max-doubt and --tradeoff need an experiment without branches, and the decoder beam. With any of them the
    JSON adds expected_errors, which is the sum of the doubts of the kept shots. --tradeoff adds tradeoff, a list of
    max_doubt, discards and errors.

    Example: qhft decode --scheme joint --control once --cycles 10 --in results.b8 --out flips.01
    """
    ps = reading.read_ps(p)
    if len(ps) > 1:
        raise InputError("A decoder is weighted for one p. Give a single value.")
    if out == "-" and json:
        raise InputError("Standard output can hold the predictions or the JSON, not both. Give --out a file.")
    if doubts == "-" and (json or out == "-"):
        raise InputError("Standard output cannot hold the doubts beside other results. Give --doubts a file.")
    if [results, marks, sweep, obs_in, dem, shared["scheme"], shared["code"], shared["circuit"]].count("-") > 1:
        raise InputError("Standard input can hold only one file. Put the results in a file of their own.")
    experiment = reading.experiment(shared.replacing(decoder=decoder))
    if ps and dem is None:
        display.say_noise_scale(experiment, ps, as_note=True)
    if dem is not None and "noise" in shared.given:
        note("The decoder has the weights of --dem as they are written, so --noise changes nothing in them.")
    counts = not events or appended_observables or obs_in is not None
    with display.progress("preparing the decoder (the first run also compiles)") as report:
        decoded = qhft.decode(
            experiment,
            results,
            format=in_format,
            p=ps[0] if ps else None,
            out=out,
            doubts=doubts,
            tradeoff=tradeoff,
            sweep=sweep,
            sweep_format=sweep_format,
            events=events,
            obs_in=obs_in,
            obs_in_format=obs_in_format,
            appended_observables=appended_observables,
            detectors=detectors if "detectors" in shared.given else None,
            dem=dem,
            out_format=out_format,
            check=check,
            marks=marks,
            progress=lambda share, shots, errors: report(share, f"{errors:,} errors in " * counts + f"{shots:,} shots"),
        )
    if json:
        absent = [key for key in ("expected_errors", "tradeoff", "warning") if getattr(decoded, key) is None]
        display.print_json({key: value for key, value in asdict(decoded).items() if key not in absent})
        return
    with redirect_stdout(sys.stderr if "-" in (out, doubts) else sys.stdout):
        show(decoded)
        for path, what in ((out, "predicted flips of the observables"), (doubts, "doubts")):
            if path not in (None, "-"):
                print(f"Wrote the {what} to {path}.")

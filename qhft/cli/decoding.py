"""The `decode` command decodes results that were measured or sampled elsewhere."""

import sys
from contextlib import redirect_stdout
from dataclasses import asdict
from typing import Annotated

import typer

import qhft
from qhft.cli import display, point_tables, reading
from qhft.cli import options as o
from qhft.errors import InputError, note


@o.with_shared_options
def decode(
    shared: o.Shared,
    results: Annotated[
        str, typer.Option("--in", metavar="FILE", help="The raw measurement results; - for standard input.")
    ],
    in_format: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="01, b8, r8, ptb64, hits, dets, or qiskit for JSON counts. Default: by the name, else 01.",
        ),
    ] = None,
    sweep: Annotated[
        str | None, typer.Option(metavar="FILE", help="The sweep bits of each shot, for --circuit. Default: zeros.")
    ] = None,
    sweep_format: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: by the file's name, else that of the results.")
    ] = None,
    decoder: o.DecoderName = "beam",
    p: o.Ps = None,
    detectors: Annotated[str, typer.Option(metavar="NAME", help=o.UNUSED)] = "results",
    out: Annotated[
        str | None,
        typer.Option(
            "--out", "-o", metavar="FILE", help="For the predicted flips of the observables, in the format 01."
        ),
    ] = None,
    doubts: Annotated[
        str | None, typer.Option(metavar="FILE", help="For each shot's doubt: the chance that its prediction is wrong.")
    ] = None,
    tradeoff: o.Tradeoff = False,
    json: o.Json = False,
) -> None:
    """Decode results that were measured or sampled elsewhere.

    They are the raw measurement results of the circuit that `qhft circuit` writes with the same options. The decoder is
    weighted for --p, which is 0.001 unless written noise or a device runs as written. The file is read a part at a
    time, so it may be of any size.

    --out appears only once the whole file has been decoded, and replaces an existing file only if that has the shape of
    such predictions. A discarded shot keeps its line, with zeros. The JSON has shots, errors, discards, gave_up, rate,
    low and high. With the decoder beam, missed counts the errors that are its own fault, from a second search of so
    many reviewed ones.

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
    if [results, sweep, shared["scheme"], shared["code"], shared["circuit"]].count("-") > 1:
        raise InputError("Standard input can hold only one file. Put the results in a file of their own.")
    if "detectors" in shared.given:
        note("The raw results are the same for either form of detectors, so --detectors changes nothing here.")
    experiment = reading.experiment(shared.replacing(decoder=decoder))
    if ps:
        display.say_noise_scale(experiment, ps, as_note=True)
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
            progress=lambda share, shots, errors: report(share, f"{errors:,} errors in {shots:,} shots"),
        )
    if json:
        absent = [key for key in ("expected_errors", "tradeoff") if getattr(decoded, key) is None]
        display.print_json({key: value for key, value in asdict(decoded).items() if key not in absent})
        return
    with redirect_stdout(sys.stderr if "-" in (out, doubts) else sys.stdout):
        _print_report(decoded)
        for path, what in ((out, "predicted flips of the observables"), (doubts, "doubts")):
            if path not in (None, "-"):
                print(f"Wrote the {what} to {path}.")


def _print_report(decoded: "qhft.Decoded") -> None:
    print(
        f"{decoded.errors:,} errors in {decoded.shots:,} shots, with {decoded.discards:,} discards. The rate is "
        f"{display.number(decoded.rate)}, and its 95% interval runs from {display.number(decoded.low)} to "
        f"{display.number(decoded.high)}."
    )
    if decoded.expected_errors is not None:
        print(f"By their doubts, {decoded.expected_errors:,.4g} of the kept shots were expected to fail.")
    if decoded.tradeoff:
        print()
        point_tables.print_tradeoff(decoded.tradeoff, decoded.shots)

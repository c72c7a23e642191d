"""The `device` command turns a chip's calibration into a device file."""

import sys
from typing import Annotated

import typer

import qhft
from qhft.cli import display
from qhft.cli import options as o


def device(
    file: Annotated[str, typer.Argument(help="IBM's calibration CSV, or Qiskit's properties as JSON.")],
    average: Annotated[
        bool, typer.Option("--average", help="Write the median errors and no couplers, for the built-in schemes.")
    ] = False,
    out: o.Output = None,
    json: o.Json = False,
) -> None:
    """Turn a chip's calibration into a device file, for --noise.

    The JSON has qubits (dead ones included), couplers (those that work, each counted once), median_two_qubit_error (as
    the calibration reports it) and device.

    Example: qhft device calibration.csv -o chip.toml
    """
    chip = qhft.read_chip(file, average=average)
    if out is not None:
        chip.to_file(out)
    if json:
        figures = {key: getattr(chip, key) for key in ("qubits", "couplers", "median_two_qubit_error")}
        display.print_json(figures | {"device": str(chip), "file": out})
        return
    summary = (
        f"The chip has {chip.qubits} qubits and {chip.couplers} working couplers, whose median error is "
        f"{chip.median_two_qubit_error:.4g}."
    )
    if out is None:
        print(summary, file=sys.stderr)
        print(chip, end="")
    else:
        print(f"{summary} Wrote {out}.")

"""The command `encode` turns a logical circuit into a physical one."""

from pathlib import Path
from typing import Annotated

import typer

import qhft
from qhft import files
from qhft.cli import display, reading
from qhft.cli import options as o
from qhft.cli.circuits import SUFFIXES
from qhft.errors import InputError, note


def encode(
    logical: Annotated[str, typer.Argument(metavar="LOGICAL.stim", help="A Stim circuit, or - for standard input.")],
    code: o.CodeName = None,
    scheme: Annotated[
        str,
        typer.Option(
            metavar="NAME|FILE",
            help="A round: joint, side-by-side, knill, relay, steane-ec, steane-ec-tuned, or a file. Or, with "
            "--control once, a sequence: cyclic, minimal, css, plain, a tuned one, or a file. Or a protocol file "
            "without branches.",
        ),
    ] = "joint",
    rounds: Annotated[
        int, typer.Option(metavar="N", help="How many corrections follow each gate, other than a Pauli or a SWAP.")
    ] = 1,
    start: Annotated[
        str, typer.Option(metavar="NAME", help="verified, or reset: the data are reset, and the scheme runs.")
    ] = "verified",
    control: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Give once for a sequence, so that it takes no branch. A round runs once by default."
        ),
    ] = None,
    gadget: Annotated[
        str, typer.Option(metavar="NAME", help="The circuit that measures one operator: bare, flag or cat.")
    ] = "flag",
    faults: o.Faults = 1,
    first_qubit: o.FirstQubit = None,
    out: o.Output = None,
    json: o.Json = False,
) -> None:
    """Turn each qubit of a Stim circuit into a block of a CSS code.

    The logical qubits of a block run the circuit side by side, with transversal gates and a scheme that has no
    branches. The result is a Stim circuit without noise, for --circuit. It can be encoded again, which concatenates.

    The JSON has qubits, blocks, k, two_qubit_gates, depth, detectors, observables and circuit.

    Example: qhft encode logical.stim --code steane -o physical.stim
    """
    from qhft.api.scheme import resolve
    from qhft.building.finding_schemes import is_built_in
    from qhft.codes.named import is_name
    from qhft.codes.structure import taking_distance_two

    if [logical, code, scheme].count("-") > 1:
        raise InputError("Standard input can hold only one of the circuit, the code and the scheme. Use files.")
    out = None if out == "-" else out
    if out is not None:
        if Path(out).suffix.lower() in (*SUFFIXES, ".png", ".pdf"):
            raise InputError(
                f"An encoded circuit is Stim text, and {out} names another format. Write a .stim file, and give that "
                "to `qhft circuit --circuit`."
            )
        files.check_output(out)
    with taking_distance_two(True):
        known = reading.read_code(code, first_qubit)
        found = scheme if is_built_in(scheme) else resolve(scheme, known, first_qubit, faults)
    if first_qubit is not None and is_built_in(scheme) and (code is None or is_name(code)):
        note("The code and the scheme are both built in, so --first-qubit changes nothing.")
    encoded = qhft.encode(
        logical, code=known, scheme=found, start=start, rounds=rounds, control=control, gadget=gadget, faults=faults
    )
    if out is not None:
        encoded.to_file(out)
    if json:
        display.print_json(encoded.to_dict())
    elif out is None:
        print(encoded.text, end="")
    else:
        sizes = (f"{key.replace('_', ' ')} {value}" for key, value in encoded.to_dict().items() if key != "circuit")
        print(f"Wrote {out}. A shot: {', '.join(sizes)}")

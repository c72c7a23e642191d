"""The commands `circuit` and `inject` export an experiment's circuit, and trace chosen faults through it."""

from pathlib import Path
from typing import Annotated, Any

import typer

import qhft
from qhft import files
from qhft.cli import display, reading
from qhft.cli import options as o
from qhft.errors import InputError, note

# Without --format, the ending of the file's name chooses it.
SUFFIXES = {
    ".svg": "svg",
    ".qasm": "qasm",
    ".qasm2": "qasm",
    ".qasm3": "qasm3",
    ".oq3": "qasm3",
    ".toml": "protocol",
    ".csv": "decoder",
    ".dem": "dem",
}


@o.with_shared_options
def circuit(
    shared: o.Shared,
    p: o.Ps = None,
    format: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="stim, dem, protocol, decoder, qasm3, qasm, segments or svg. Default: by the file's name, else stim, "
            "or qasm3 with a --target.",
        ),
    ] = None,
    detectors: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="results, or changes: each result against its last reading, as outside decoders expect. Default: "
            "results between a perfect start and end, except in a dem.",
        ),
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="ibm", help="Refuse a program that this maker's devices do not accept.")
    ] = None,
    out: o.Output = None,
    json: o.Json = False,
) -> None:
    """Export an experiment as Stim, OpenQASM, an error model, a protocol file, a decoder table or a diagram.

    By default it is the path that takes no branch, as a Stim memory experiment at p = 0.001. The JSON has circuit,
    depth, qubits and distinct_circuits.

    Example: qhft circuit --code steane --scheme minimal --cycles 3 -o steane.stim
    """
    ps = reading.read_ps(p)
    if len(ps) > 1:
        raise InputError("A circuit has one p. Give a single value.")
    suffix = Path(out or "").suffix.lower()
    if suffix in (".png", ".pdf"):
        raise InputError(f"A circuit cannot be written as {out}. For a picture, end the name in .svg.")
    format = format or SUFFIXES.get(suffix, "qasm3" if target and suffix != ".stim" else "stim")
    if target and "target" not in shared.typed and format not in ("qasm", "qasm3"):
        note(f"The options file has a target for programs, which changes nothing in the format `{format}`.")
        target = None
    experiment = reading.experiment(shared)
    if experiment.max_doubt is not None:
        note("A limit on the doubt belongs to the decoder, so --max-doubt changes nothing in what is written.")
    written_at = ps[0] if ps else reading.default_p(experiment)
    text = qhft.export(experiment, written_at, format=format, detectors=detectors, target=target)
    if format in ("stim", "segments", "protocol", "dem"):
        display.say_noise_scale(experiment, [written_at], as_note=True)
    elif "p" in shared.typed:
        note(f"The format `{format}` has no noise, so --p changes nothing in it.")
    if out is not None:
        files.write_output(out, text)
    if json:
        display.print_json({"circuit": text, "format": format} | experiment.resources)
    elif out is None:
        print(text, end="")
    else:
        sizes = ", ".join(f"{key.replace('_', ' ')} {value}" for key, value in experiment.resources.items())
        print(f"Wrote {out}. {'A shot' if shared['circuit'] else 'A cycle'}: {sizes}")


@o.with_shared_options
def inject(
    shared: o.Shared,
    faults: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FAULTS]...", help="Such as input:X3, m2.g1:Xd, m2.g1:Xd*Za or c2.m3:flip."),
    ] = None,
    tolerated: Annotated[int, typer.Option("--faults", metavar="T", help="How many faults the scheme tolerates.")] = 1,
    list_places: Annotated[
        bool, typer.Option("--list", help="List the places where a fault can strike, and inject none.")
    ] = False,
    diagram: Annotated[
        str | None, typer.Option(metavar="FILE.svg", help="Draw what ran, with the faults marked.")
    ] = None,
    json: o.Json = False,
) -> None:
    """Place chosen faults in one shot, and trace them along the branches that they cause.

    A fault is PLACE:WHAT, and strikes just after its place. In a sequence these are:

    \b
      input          the start of the cycle
      m2             measurement 2, counted as they run, on into any further round
      m2.g1, m2.t3   its first data gate, and its third time step
      m2.try2.t3     that step in the second preparation of a cat state
      h1, h2         a layer of Hadamard reuse
      c3.m2.g1       any of these, in cycle 3

    \b
      X5, X5*Za      X on data qubit 5, and a product
      Xd, Za         on the data qubit of this gate, and on its ancilla
      Xf, Xc2, Xv    on the flag, on cat qubit 2 (c1 is the root), and on the cat's check
      flip           a flipped outcome; flip-f and flip-v flip the flag and the check

    In your own circuits, places go by block and qubits by the circuit's numbers. round.g12:Xq3*Zq17 strikes after the
    twelfth gate of the block `round`, and round.g30:flip flips the result of gate 30. round.g0 is the start of the
    block, and its name alone is its end. A real start and end are the blocks `start` and `end`.

    With --circuit, L12:X3 strikes qubit 3 after line 12, and L12.g2:X3*Z4 after its second target, pair or product.
    L20.g1:flip flips a result, and c3.L12:X3 strikes in the third pass of a loop. Where a noise model has compiled the
    circuit, the gates of a line are counted as they then run. In an error model, L3:error is the error of line 3.

    The JSON has cycles, residual, heavy and logical.

    Example: qhft inject --code five-qubit --scheme plain m2.g1:Xd
    """
    if bool(faults) == list_places:
        raise InputError("Give either faults, such as m2.g1:Xd, or --list to see the places.")
    if diagram is not None and not diagram.lower().endswith(".svg"):
        raise InputError(f"The diagram {diagram} would be SVG. End its name in .svg.")
    experiment = reading.experiment(shared.replacing(faults=tolerated))
    if not faults:
        places = qhft.fault_places(experiment)
        if json:
            display.print_json(places)
        else:
            print(*(f"{place:<10} after {what}" for place, what in places.items()), sep="\n")
        return
    trace = qhft.inject(experiment, faults)
    if diagram is not None:
        files.write_output(diagram, trace.to_svg())
    if json:
        display.print_json(_trace_json(trace))
    else:
        print(f"The shot {'FAILS' if trace.logical else 'survives'}.\n{trace}")
        if trace.heavy and trace.cycles and not experiment.basis:
            print("(Heavy means that more qubits are left with errors than there were faults in the cycle.)")


def _trace_json(trace: "qhft.Trace") -> dict[str, Any]:
    """Returns the public fields of a trace that have a value, without its circuit."""
    public = {key: value for key, value in vars(trace).items() if key != "circuit" and not key.startswith("_")}
    return {key: value for key, value in public.items() if value is not None}

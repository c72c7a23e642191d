"""Describes what qhft shows to programs. Run on a release, with the argument `tests/released/COMMIT`, it records that.

It writes COMMIT.json, and the folder COMMIT with a file of each format. The lists below only grow.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import sys
import tempfile
from itertools import product
from pathlib import Path

import typer.main
from calibrations import as_csv
from whole_circuits import generated

import qhft
from qhft.cli.main import app, main

GATE_NOISE = {"model": "depolarizing", "input": 0, "idle": 0, "spam": 0.26667}
BIASED = {"model": "depolarizing", "bias": 30}
DECODERS = ("lookup", "ml", "window")
SCHEMES = ("minimal", "css", "shor", "adaptive", "plain", "minimal-tuned", "adaptive-tuned")
GADGETS = (("ideal", "phenomenological"), ("bare", "internal"), ("flag", "depolarizing"), ("cat", "internal"))
CASES = [
    *(
        {"scheme": scheme, "code": "steane", "gadget": gadget, "noise": noise, "decoder": decoder, "cycles": cycles}
        for scheme, (gadget, noise), decoder, cycles in product(SCHEMES, GADGETS, ("lookup", "ml"), (1, 3))
    ),
    *(
        {"scheme": scheme, "code": "hamming:4", "noise": noise, "decoder": decoder}
        for scheme in ("cyclic", *SCHEMES)
        for noise, decoder in (("internal", "lookup"), (GATE_NOISE, "ml"))
    ),
    *(
        {"scheme": scheme, "code": code, "gadget": gadget, "noise": "depolarizing", "cycles": 2}
        for scheme in ("minimal", "shor", "adaptive")
        for code, gadget in (("five-qubit", "flag"), ("gottesman:3", "cat"))
    ),
    *(
        {"scheme": "minimal", "code": "steane", "gadget": gadget, "noise": noise, "reuse": True, "decoder": decoder}
        for (gadget, noise), decoder in product(GADGETS, ("lookup", "ml"))
    ),
    *({"scheme": "shor", "code": "steane", "gadget": "cat", "tries": tries} for tries in (1, 2)),
    *({"scheme": "css", "code": "steane", "noise": f"internal-{side}"} for side in ("data", "ancilla")),
]
# Paths start from the release's own folder of files.
LATER_CASES = [
    *(
        {"scheme": scheme, "code": "steane", "noise": "depolarizing", "decoder": decoder, "cycles": 2}
        for scheme, decoder in product(("joint", "side-by-side", "steane-ec", "shor-early"), DECODERS)
    ),
    *({"scheme": "joint", "code": "steane", "control": control, "decoder": "window"} for control in ("once", "repeat")),
    *({"scheme": "plain", "code": "steane", "gadget": gadget, "decoder": "window"} for gadget in ("flag", "cat")),
    *(
        {"scheme": scheme, "code": "steane", "noise": noise}
        for scheme, noise in product(("adaptive", "joint"), ("sd6", "si1000", "ion-chain", "device.toml", BIASED))
    ),
    {"scheme": "minimal", "code": "steane", "gadget": "cat", "noise": "example-ions", "ahead": True},
    {"scheme": "plain", "code": "steane", "gadget": "ideal", "noise": "code-capacity"},
    {"scheme": "shor-early", "code": "colour:17", "gadget": "ideal", "noise": "phenomenological", "faults": 2},
    {"scheme": "scheme.toml", "decoder": "ml"},
    *({"scheme": "protocol.toml", "noise": noise, "decoder": "decoder.csv"} for noise in ("written", "depolarizing")),
    *({"scheme": "protocol.toml", "noise": "written", "decoder": decoder} for decoder in DECODERS),
    *({"scheme": "round.stim", "control": control} for control in ("adaptive", "once", "repeat")),
    {"scheme": "round.stim", "follow_up": "round.stim", "noise": "si1000"},
]
# With whole circuits, real starts and ends, post-selection and `beam`. A case with a `circuit` is a whole circuit.
THIRD_CASES = [
    *({"scheme": scheme, "code": "steane", "decoder": "beam", "cycles": 2} for scheme in ("joint", "shor-early")),
    {"scheme": "joint", "code": "steane", "control": "once", "decoder": "beam", "width": 32},
    *({"scheme": "adaptive", "code": "steane", "postselect": postselect} for postselect in ("flags", "all")),
    *(
        {"scheme": "joint", "code": "steane", "noise": "depolarizing", "end": "readout", **ends}
        for ends in (
            {"start": "verified", "decoder": "lookup"},
            {"start": "verified", "basis": "X"},
            {"start": "reset", "control": "once"},
        )
    ),
    {"scheme": "timeline.toml", "noise": "written", "decoder": "lookup"},
    {"scheme": "placed.stim", "code": "steane", "noise": "chip.toml"},
    *({"circuit": "memory.stim", "noise": "written", "decoder": decoder} for decoder in ("beam", "pymatching")),
    {"circuit": "memory.stim", "noise": "si1000"},
    {"circuit": "memory.stim", "noise": "written", "postselect": "all"},
]
# Each is an experiment, and the options of the run that stores some shots of it.
STORED = [
    *((case, {}) for case in LATER_CASES),
    *((case | {"cycles": 1}, {"steady": True}) for case in LATER_CASES[:3]),
    (LATER_CASES[0], {"observables": True}),
    (LATER_CASES[0], {"engine": "stim"}),
    *((case, {}) for case in THIRD_CASES),
    (THIRD_CASES[-3], {"observables": True}),
]
DEVICE = """\
qhft_device = 1
gate = "CX"
gates_at_once = 3

[errors]
two_qubit = 2e-3
one_qubit = { X = 1e-4, Z = 3e-4 }
reset = 1e-3
measurement = 4e-3
idle = 1e-5
input = 1e-4

[durations]
two_qubit = "90 ns"
one_qubit = "20 ns"
reset = "250 ns"
measurement = "0.7 us"

[coherence]
t1 = "0.5 ms"
t2 = "350 us"

[[qubit]]
index = 4
one_qubit = 1e-3
t2 = "100 us"

[[pair]]
qubits = [7, 3]
two_qubit = { ZZ = 3e-3, XI = 1e-3 }
"""
COMMANDS = [
    "sequence --code steane",
    "verify --scheme cyclic",
    "search --code five-qubit",
    "circuit --code steane",
    "inject --code steane m1.g3:Xa",
    "inject --code steane --list",
    "audit --code steane --scheme plain",
    "run --code steane --gadget cat --noise depolarizing --shots 100 --out counts.csv",
    "estimate --code steane --p 1e-5",
    "sweep sweep.toml",
    "plot counts.csv -o counts.png",
    "compare --code steane --scheme plain --p 1e-3 --shots 1000 --surface",
    "verify --code colour:17 --scheme plain --faults 2 --model split",
    "design --code five-qubit --time-limit 5",
    "tune --code steane --scheme adaptive --steps 3",
    "circuit --code steane --scheme joint --format protocol",
    "inject --code steane --scheme joint --decoder window --cycles 2 round.g9:Xq1",
    "audit --code steane --scheme joint --control once",
    "run --code steane --scheme joint --decoder window --steady --shots 1000 --noise example-ions",
    "run --code steane --observables --cycles 3 --shots 1000 --noise depolarizing --bias 3 --ahead",
    "estimate --code steane --scheme joint --control once --decoder window --steady --p 1e-5 --precision 0.2",
    "estimate --code steane --noise example-superconducting --precision 0.2",
    "compare --code steane --scheme minimal --scheme joint --noise example-ions --p 1e-3 --shots 1000",
    "run --circuit memory.stim --shots 1000 --observables --postselect all",
    "run --code steane --scheme joint --decoder beam --start verified --end readout --shots 1000",
    "audit --circuit memory.stim --faults 2",
    "inject --circuit memory.stim --list",
    "estimate --circuit memory.stim --precision 0.5",
    "circuit --circuit memory.stim",
    "decode --circuit memory.stim --in results.01",
    "device calibration.csv",
    "design --code steane --state zero --time-limit 2",
    "audit --code steane --state zero --start verified",
]
STORIES = [
    ({"scheme": "minimal"}, ["m1.g3:Xa"]),
    ({"scheme": "minimal", "reuse": True}, ["m5.g2:Xa", "h2:Z4"]),
    ({"scheme": "minimal", "gadget": "cat"}, ["m1.t3:Xc1", "m1.try2.t3:Xc1", "m2:flip-v"]),
    ({"scheme": "css", "gadget": "ideal", "noise": "phenomenological"}, ["input:X1*Z2", "m3:flip"]),
    ({"scheme": "shor", "cycles": 2}, ["c2.m7:flip"]),
    ({"scheme": "shor"}, ["m1:flip", "m14:flip-f"]),
    ({"scheme": "adaptive", "decoder": "ml", "cycles": 3}, ["input:Y3", "m4:flip", "c2.m2.g1:Zd"]),
    ({"scheme": "adaptive"}, ["m6:flip"]),
]


def experiment(case):
    noise = case.get("noise", "internal")
    make = qhft.Experiment.from_circuit if "circuit" in case else qhft.Experiment
    return make(**case | {"noise": qhft.Noise(**noise) if isinstance(noise, dict) else noise})


def _parameters(function):
    return [[p.name, p.kind.name, repr(p.default)] for p in inspect.signature(function).parameters.values()]


def signatures():
    """The parameters of each public callable; None for an attribute."""
    found = {}
    for name in qhft.__all__:
        thing = getattr(qhft, name)
        if name != "InputError":
            found[name] = [p for p in _parameters(thing) if not p[0].startswith("_")]
        if inspect.isclass(thing):
            fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
            for member in (member for member in (*dir(thing), *fields) if not member.startswith("_")):
                value = getattr(thing, member, None)
                is_ours = inspect.isfunction(value) or inspect.ismethod(value)
                found[f"{name}.{member}"] = _parameters(value) if is_ours else None
    return found


def attributes():
    made = qhft.Experiment("minimal", code="steane")
    things = (made, made.code, made.sequence, qhft.SurfaceYardstick(1), made.noise)
    return {type(thing).__name__: [name for name in dir(thing) if not name.startswith("_")] for thing in things}


def flags():
    return {
        f"{name} {flag}": [repr(option.default), option.multiple, option.nargs]
        for name, command in typer.main.get_command(app).commands.items()
        for option in command.params
        for flag in (*option.opts, *option.secondary_opts)
    }


def _paths(value, path=""):
    if isinstance(value, dict):
        return {found for key, item in value.items() for found in _paths(item, f"{path}.{key}")}
    if isinstance(value, list):
        return {found for item in value for found in _paths(item, f"{path}[]")}
    return {f"{path}: {type(value).__name__}"}


def json_keys(line):
    """Every path in the command's JSON with its type, and the exit status."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("sweep.toml").write_text('codes = "steane"\nschemes = "shor"\np = 0.01\nshots = 100')
        qhft.run(qhft.Experiment("plain", code="steane"), 0.01, shots=100, out="counts.csv")
        write_inputs()
        with contextlib.redirect_stdout(io.StringIO()) as out:
            try:
                main([*line.split(), "--json"])
            except SystemExit as ending:
                status = ending.code
    return sorted({*_paths(json.loads(out.getvalue())), f"exit {status}"})


def numbers(case):
    made = experiment(case)
    result, report = qhft.estimate(made, 1e-9, precision=1, seed=0), qhft.audit(made, max_offenders=3)
    counts = {f"{kind} {key}": count for kind, row in report.by_kind.items() for key, count in row.items() if count}
    return {"linear": result.linear, "quadratic": result.quadratic, **made.resources, **counts}


def story(options, faults):
    trace = qhft.inject(qhft.Experiment(code="steane", **options), faults)
    return {key: value for key, value in vars(trace).items() if key != "circuit"} | {"text": str(trace)}


def write_inputs():
    """Files of other tools, in the current folder."""
    memory = generated(p=0.01)
    memory.to_file("memory.stim")
    memory.compile_sampler(seed=1).sample_write(1000, filepath="results.01")
    Path("calibration.csv").write_text(as_csv())


def write_files():
    """One of each format, in the current folder."""
    Path("device.toml").write_text(DEVICE)
    qhft.design("five-qubit", time_limit=None).to_file("round.stim")
    qhft.tune(qhft.Experiment("minimal", code="steane"), steps=10).to_file("scheme.toml")
    qhft.Sequence.from_scheme("minimal", code="gottesman:3").to_file("sequence.txt")
    exported = qhft.Experiment("shor-early", code="five-qubit", gadget="cat", noise="depolarizing")
    Path("protocol.toml").write_text(qhft.export(exported, format="protocol"))
    Path("decoder.csv").write_text(qhft.export(exported, format="decoder"))
    write_inputs()
    qhft.read_chip("calibration.csv").to_file("chip.toml")
    qhft.design("steane", noise="chip.toml", time_limit=5).to_file("placed.stim")
    whole = qhft.Experiment("joint", code="steane", noise="depolarizing", start="verified", end="readout")
    Path("timeline.toml").write_text(qhft.export(whole, format="protocol"))
    for name in ("results.01", "calibration.csv"):
        Path(name).unlink()


def store_counts(case, options):
    """A few shots, which every later release has to resume."""
    [point] = qhft.run(experiment(case), 0.01, shots=1000, seed=1, out="counts.csv", **options)
    return point.errors


def record():
    write_files()
    return {
        "signatures": signatures(),
        "attributes": attributes(),
        "flags": flags(),
        "json": {line: json_keys(line) for line in COMMANDS},
        "numbers": {json.dumps(case): numbers(case) for case in CASES + LATER_CASES + THIRD_CASES},
        "stories": {json.dumps(case): story(*case) for case in STORIES},
        "stored": {json.dumps(case): store_counts(*case) for case in STORED},
    }


def dumps(parts):
    """JSON with a line for each entry."""
    texts = (
        f'"{name}": {{\n' + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in part.items()) + "\n}"
        for name, part in parts.items()
    )
    return "{\n" + ",\n".join(texts) + "\n}\n"


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    folder.mkdir()
    with contextlib.chdir(folder):
        folder.with_suffix(".json").write_text(dumps(record()))

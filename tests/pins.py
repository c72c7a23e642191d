"""Describes what qhft shows to programs. `python tests/pins.py FILE.json`, run on a release, records it."""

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

import qhft
from qhft.cli.main import app, main

GATE_NOISE = {"model": "depolarizing", "input": 0, "idle": 0, "spam": 0.26667}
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
    return qhft.Experiment(**case | {"noise": qhft.Noise(**noise) if isinstance(noise, dict) else noise})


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
    things = (made, made.code, made.sequence, qhft.SurfaceYardstick(1))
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


def store_counts(path):
    """A few shots of many built-in experiments, which every later release has to resume."""
    for case in CASES[::5]:
        qhft.run(experiment(case), 0.01, shots=1000, seed=1, out=path)


if __name__ == "__main__":
    record = {
        "signatures": signatures(),
        "attributes": attributes(),
        "flags": flags(),
        "json": {line: json_keys(line) for line in COMMANDS},
        "numbers": {json.dumps(case): numbers(case) for case in CASES},
        "stories": {json.dumps(case): story(*case) for case in STORIES},
    }
    parts = (
        f'"{name}": {{\n' + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in part.items()) + "\n}"
        for name, part in record.items()
    )
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(parts) + "\n}\n")
    store_counts(Path(sys.argv[1]).with_suffix(".csv"))

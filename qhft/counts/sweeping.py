"""A sweep: every combination that a small TOML file names. docs/campaigns.md describes the file."""

from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from qhft import files
from qhft.api.code import code_from
from qhft.api.experiment import Experiment, is_table, simulation_of
from qhft.api.noise import is_device
from qhft.api.scheme import resolve
from qhft.counts.collecting import Progress, collector
from qhft.counts.point import Point
from qhft.engines.simulation import Simulation
from qhft.errors import InputError, NotApplicable, check_choice, naming, note
from qhft.files import PathLike
from qhft.protocols.noise import DEFAULT_NOISE, KNOBS, MODELS, WRITTEN, Noise, as_ps
from qhft.readers import file_names, operator_file, toml_file
from qhft.readers.scheme_file import is_built_in
from qhft.rounds.schemes import Round

MAX_POINTS = 100_000
# Each may be one value or a list.
_AXES: dict[str, tuple[type | tuple[type, ...], Any]] = {
    "codes": (str, None),
    "schemes": (str, None),
    "controls": (str, "adaptive"),
    "gadgets": (str, "flag"),
    "noise": ((str, dict), DEFAULT_NOISE),
    "decoders": (str, "lookup"),
    "cycles": (int, 1),
    "reuse": (bool, False),
}
_SETTINGS = (
    "p",
    "shots",
    "max_errors",
    "engine",
    "seed",
    "tries",
    "faults",
    "ahead",
    "first_qubit",
    "follow_up",
    "observables",
    "steady",
    "out",
)


def sweep(
    path: PathLike,
    *,
    out: PathLike | None = None,
    workers: int | None = None,
    cluster: Any = None,
    progress: Progress | None = None,
) -> list[Point]:
    """Runs or resumes the sweep in a TOML file. Counts go to `out`, the file's own `out`, or NAME.csv beside it."""
    text = files.decode(files.read_bytes(path))
    with naming(path):
        plan = _parse(text)
        folder = Path(path).parent
        work = _experiments(plan, folder)
        settings = {key: _whole(plan.get(key)) for key in ("shots", "max_errors", "seed")}
    out = out or folder / str(plan.get("out", f"{Path(path).stem.lstrip('-') or 'sweep'}.csv"))
    with collector(
        sum(len(ps) for _, ps in work),
        **settings,
        engine=plan.get("engine", "fast"),
        out=out,
        workers=workers,
        cluster=cluster,
        progress=progress,
        observables=plan.get("observables", False),
    ) as collecting:
        # Popped, so that each experiment's tables are freed in turn.
        groups = collecting.collect(work.pop(0) for _ in range(len(work)))
        return [point for points in groups for point in points]


def _whole(value: Any) -> Any:
    """TOML reads 1e9 as a float."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _parse(text: str) -> dict[str, Any]:
    plan = toml_file.loads(text)
    for key in plan:
        check_choice("key", key, (*_AXES, *_SETTINGS))
    noises = plan["noise"] if isinstance(plan.get("noise"), list) else [plan.get("noise")]
    for key in ("schemes", "p", "shots"):
        if key not in plan and not (key == "p" and all(noise == WRITTEN or is_device(noise) for noise in noises)):
            raise InputError(f"The key `{key}` is missing. Add it; `qhft sweep --help` has an example.")
    for key, (kind, default) in _AXES.items():
        given = plan.get(key, default)
        plan[key] = given if isinstance(given, list) else [given]
        if given is not None and not (plan[key] and all(isinstance(value, kind) for value in plan[key])):
            raise InputError(f"`{key}` is {given!r}. Give a value such as {default or 'a name'!r}, or a list of them.")
    if prod(len(plan[key]) for key in _AXES) * len(plan["p"] if isinstance(plan.get("p"), list) else "1") > MAX_POINTS:
        raise InputError(f"It is past the limit of {MAX_POINTS:,} points. Split it.")
    for key in ("observables", "steady", "ahead"):
        if not isinstance(plan.get(key, False), bool):
            raise InputError(f"`{key}` is {plan[key]!r}. Give true or false.")
    return plan


def _noise(entry: str | dict[str, Any], folder: Path) -> Noise | str:
    if isinstance(entry, str):
        return file_names.beside(entry, folder) if entry not in MODELS else entry
    for key in entry:
        check_choice("noise key", key, ("model", *KNOBS))
    return Noise(entry.get("model", "depolarizing"), **{knob: entry.get(knob) for knob in KNOBS})


def _experiments(plan: dict[str, Any], folder: Path) -> list[tuple[Simulation, list[float]]]:
    def beside(name: str) -> str:
        return name if is_built_in(name) else file_names.beside(name, folder)

    first_qubit, follow_up, faults = plan.get("first_qubit"), plan.get("follow_up"), plan.get("faults", 1)
    codes = [code and code_from(operator_file.read_code(beside(code), first_qubit)) for code in plan["codes"]]
    work, skipped = [], {}
    for code, name in product(codes, plan["schemes"]):
        try:
            scheme = resolve(beside(name), code, first_qubit, faults)
        except NotApplicable as error:
            skipped[str(error)] = True
            continue
        # Other schemes have their own control.
        controls = plan["controls"] if isinstance(scheme, Round) else [None]
        for control, gadget, entry, decoder, cycles, reuse in product(
            controls, *(plan[key] for key in list(_AXES)[3:])
        ):
            try:
                experiment = Experiment(
                    scheme,
                    gadget=gadget,
                    noise=_noise(entry, folder),
                    decoder=beside(decoder) if is_table(decoder) else decoder,
                    cycles=cycles,
                    reuse=reuse,
                    tries=plan.get("tries", 3),
                    control=control,
                    faults=faults,
                    ahead=plan.get("ahead", False),
                    follow_up=beside(str(follow_up)) if follow_up and control == "adaptive" else None,
                )
            except NotApplicable as error:
                skipped[str(error)] = True
                continue
            simulation = simulation_of(experiment).endless() if plan.get("steady") else simulation_of(experiment)
            # A circuit is the same under every gadget.
            if gadget == plan["gadgets"][0] or simulation.labels["gadget"] == gadget:
                work.append((simulation, as_ps(plan.get("p"), simulation.p_limit, simulation.written_p)))
    if not work:
        raise InputError(f"None of its combinations applies. {next(iter(skipped))}")
    for why in skipped:
        note(f"Left out: {why}")
    return work

"""A sweep: every combination that a small TOML file names. docs/how-to/long-runs.md describes the file."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from qhft import files
from qhft.api.code import code_from
from qhft.api.experiment import DEFAULT_DECODER, Experiment, Subject, subject_of
from qhft.api.scheme import resolve
from qhft.building.finding_noise import is_device
from qhft.building.finding_schemes import AnyScheme, is_built_in
from qhft.building.options import DEFAULT_TRIES, is_table
from qhft.codes.structure import taking_distance_two
from qhft.counts.collecting import Progress, collector
from qhft.counts.point import Point, with_paths
from qhft.decoders.beam.guiding import DEFAULT_WIDTH
from qhft.errors import InputError, NotApplicable, check_choice, naming, note
from qhft.files import PathLike
from qhft.formats import file_names, toml_file
from qhft.formats.codes import operator_file
from qhft.noise.noise_models import DEFAULT_NOISE, KNOBS, MODELS, WRITTEN, Noise, as_ps
from qhft.protocols.ends import STARTS
from qhft.protocols.round import Round
from qhft.sequences.schemes import SequenceScheme

MAX_POINTS = 100_000
# Each may be one value or a list.
_AXES: dict[str, tuple[type | tuple[type, ...], Any]] = {
    "codes": (str, None),
    "schemes": (str, None),
    "circuit": (str, None),
    "controls": (str, "adaptive"),
    "gadgets": (str, "flag"),
    "noise": ((str, dict), None),
    "decoders": (str, None),
    "cycles": (int, 1),
    "period": (int, None),
    "reuse": (bool, False),
    "start": (str, None),
    "end": (str, None),
    "basis": (str, None),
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
    "width",
    "postselect",
    "first_qubit",
    "follow_up",
    "observables",
    "steady",
    "out",
)
_EXAMPLES = {"noise": "internal", "decoders": "lookup", "period": 100}
_ONLY_FOR_SCHEMES = (
    "codes",
    "controls",
    "gadgets",
    "period",
    "reuse",
    "tries",
    "ahead",
    "first_qubit",
    "follow_up",
    "start",
    "end",
    "basis",
)

Work = list[tuple[Subject, list[float]]]
# The entries of the file that made an experiment, by the key of the metadata that names each.
Entries = dict[str, Any]
Maker = tuple[Callable[[], Experiment], Entries]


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
        work, paths = _experiments(plan, folder)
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
        return [with_paths(point, own) for points, own in zip(groups, paths, strict=True) for point in points]


def _whole(value: Any) -> Any:
    """TOML reads 1e9 as a float."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _noise_has_its_p(plan: dict[str, Any]) -> bool:
    if "noise" not in plan:
        return "schemes" not in plan
    noises = plan["noise"] if isinstance(plan["noise"], list) else [plan["noise"]]
    return all(noise == WRITTEN or is_device(noise) for noise in noises)


def _parse(text: str) -> dict[str, Any]:
    plan = toml_file.loads(text)
    for key in plan:
        check_choice("key", key, (*_AXES, *_SETTINGS))
    if "schemes" not in plan and "circuit" in plan and (unused := plan.keys() & set(_ONLY_FOR_SCHEMES)):
        raise InputError(f"`{min(unused)}` is for schemes, and a circuit runs as it is written. Remove that key.")
    missing = [key for key in ("schemes", "p", "shots") if key not in plan]
    for key in missing:
        if not ((key == "schemes" and "circuit" in plan) or (key == "p" and _noise_has_its_p(plan))):
            raise InputError(f"The key `{key}` is missing. Add it; `qhft sweep --help` has an example.")
    for key, (kind, default) in _AXES.items():
        given = plan.get(key, default)
        plan[key] = given if isinstance(given, list) else [given]
        if given is not None and not (plan[key] and all(isinstance(value, kind) for value in plan[key])):
            example = default or _EXAMPLES.get(key, "a name")
            raise InputError(f"`{key}` is {given!r}. Give a value such as {example!r}, or a list of them.")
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


def _circuits(plan: dict[str, Any], folder: Path) -> Iterator[Maker]:
    for name, entry, decoder, cycles in product(plan["circuit"], plan["noise"], plan["decoders"], plan["cycles"]):
        if name is not None:
            make = partial(
                Experiment.from_circuit,
                folder / name,
                noise=entry and _noise(entry, folder),
                decoder=decoder or "beam",
                cycles=cycles,
                width=plan.get("width", DEFAULT_WIDTH),
                postselect=plan.get("postselect"),
            )
            yield make, {"circuit": name, "scheme": name, "device": entry}


def _beside(name: str, folder: Path) -> str:
    return name if is_built_in(name) else file_names.beside(name, folder)


def _variants(plan: dict[str, Any], folder: Path, scheme: AnyScheme, name: str) -> Iterator[Maker]:
    follow_up = plan.get("follow_up") and _beside(str(plan["follow_up"]), folder)
    # Other schemes have their own control, and a circuit is the same under every gadget.
    controls = plan["controls"] if isinstance(scheme, Round) else [None]
    axes = (plan[key] for key in ("gadgets", "noise", "decoders", "cycles", "period", "reuse", "start", "end", "basis"))
    for control, gadget, entry, decoder, cycles, period, reuse, start, end, basis in product(controls, *axes):
        if gadget != plan["gadgets"][0] and not isinstance(scheme, SequenceScheme):
            continue
        make = partial(
            Experiment,
            scheme,
            gadget=gadget,
            noise=DEFAULT_NOISE if entry is None else _noise(entry, folder),
            decoder=_beside(decoder, folder) if is_table(decoder) else decoder or DEFAULT_DECODER,
            cycles=cycles,
            period=period,
            reuse=reuse,
            tries=plan.get("tries", DEFAULT_TRIES),
            control=control,
            faults=plan.get("faults", 1),
            ahead=plan.get("ahead", False),
            width=plan.get("width", DEFAULT_WIDTH),
            follow_up=follow_up if follow_up and control == "adaptive" else None,
            postselect=plan.get("postselect"),
            start=start if start in (None, *STARTS) else file_names.beside(start, folder),
            end=end,
            basis=basis,
        )
        yield make, {"scheme": name, "device": entry, "decoder_name": decoder, "start": start}


def _paths(setups: list[dict[str, Any]], entries: list[Entries]) -> list[dict[str, str]]:
    """Gives, for each experiment, the entries whose files share their name with another file of the sweep."""
    paths_by_name = defaultdict[tuple[str, str], set[str]](set)
    for setup, own in zip(setups, entries, strict=True):
        for key in own.keys() & setup.keys():
            paths_by_name[key, setup[key]].add(own[key])
    return [
        {key: path for key, path in own.items() if key in setup and path and len(paths_by_name[key, setup[key]]) > 1}
        for setup, own in zip(setups, entries, strict=True)
    ]


def _experiments(plan: dict[str, Any], folder: Path) -> tuple[Work, list[dict[str, str]]]:
    """Gives the work, and for each of its experiments the paths that tell it from the others."""
    makers, first_qubit = list[Maker](), plan.get("first_qubit")
    skipped: dict[str, None] = {}
    has_round = False
    with taking_distance_two("postselect" in plan):
        groups = [code and operator_file.read_code(_beside(code, folder), first_qubit) for code in plan["codes"]]
        for group, name in product(groups, filter(None, plan["schemes"])):
            try:
                scheme = resolve(_beside(name, folder), group and code_from(group), first_qubit, plan.get("faults", 1))
                makers += _variants(plan, folder, scheme, name)
                has_round |= isinstance(scheme, Round)
            except NotApplicable as error:
                skipped[str(error)] = None
    if not has_round and (plan["controls"] != ["adaptive"] or "follow_up" in plan):
        note("`controls` and `follow_up` are for a round, such as joint, so they change nothing in this sweep.")
    work: Work = []
    entries: list[Entries] = []
    for make, own in [*makers, *_circuits(plan, folder)]:
        try:
            subject = subject_of(make())
            subject = subject.endless() if plan.get("steady") else subject
            work.append((subject, as_ps(plan.get("p"), subject.p_limit, subject.written_p)))
            entries.append(own)
        except NotApplicable as error:
            skipped[str(error)] = None
    if not work:
        raise InputError(f"None of its combinations applies. {next(iter(skipped), 'Name a scheme or a circuit.')}")
    for why in skipped:
        note(f"Left out: {why}")
    return work, _paths([subject.metadata for subject, _ in work], entries)

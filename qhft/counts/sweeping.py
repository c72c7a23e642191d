"""A sweep samples every combination that a small TOML file names. docs/how-to/long-runs.md describes the file."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

from qhft import files
from qhft.building import finding_schemes
from qhft.building.experiments import BuiltExperiment, SchemeExperiment, SchemeRequest, circuit_experiment
from qhft.building.finding_noise import is_device
from qhft.building.finding_schemes import AnyScheme, is_built_in
from qhft.building.options import DEFAULT_DECODER, is_table
from qhft.codes.structure import taking_distance_two
from qhft.counts.collecting import Progress, collector
from qhft.counts.point import Point, with_paths
from qhft.counts.point_tables import Points
from qhft.decoders.beam.guiding import DEFAULT_WIDTH
from qhft.errors import InputError, NotApplicable, check_choice, naming, note
from qhft.files import PathLike
from qhft.formats import file_names, toml_file
from qhft.formats.codes import operator_file
from qhft.models.fault_model import FaultModel
from qhft.noise.noise_models import DEFAULT_NOISE, KNOBS, SPECIAL_KNOBS, WRITTEN, Noise, as_ps, model_names
from qhft.protocols.ends import STARTS
from qhft.protocols.protocol import DEFAULT_TRIES
from qhft.protocols.round import Round
from qhft.sequences.schemes import SequenceScheme

MAX_POINTS = 100_000
# Each of these keys takes one value or a list. It is given with the type of a value, and its default.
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
    "max_doubt": ((int, float), None),
}
# These keys make no further experiments.
_SETTINGS = (
    "p",
    "shots",
    "max_errors",
    "engine",
    "seed",
    "tries",
    "faults",
    "ahead",
    "resets",
    "allow_gauge_detectors",
    "width",
    "postselect",
    "first_qubit",
    "follow_up",
    "observables",
    "steady",
    "tradeoff",
    "out",
)
_EXAMPLES = {"noise": "internal", "decoders": "lookup", "period": 100, "max_doubt": 0.01}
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

Work = list[tuple[FaultModel, list[float]]]
# These are the entries of the file that made an experiment, by the key of the metadata that names each.
Entries = dict[str, Any]


class _Combination(NamedTuple):
    """A combination is one experiment of a sweep, not yet built. Building it may raise `NotApplicable`."""

    build: Callable[[], BuiltExperiment]
    entries: Entries


def sweep(
    path: PathLike,
    *,
    out: PathLike | None = None,
    workers: int | None = None,
    cluster: Any = None,
    progress: Progress | None = None,
) -> list[Point]:
    """Runs or resumes the sweep in a TOML file, and returns its points.

    Counts go to `out`, the file's own `out`, or NAME.csv beside it. `workers`, `cluster` and `progress` are those of
    `run`.
    """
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
        # The work is popped, so that each experiment's tables are freed in turn.
        curves = collecting.collect(work.pop(0) for _ in range(len(work)))
        return Points(with_paths(point, shown) for own, shown in zip(curves, paths, strict=True) for point in own)


def _whole(value: Any) -> Any:
    """Returns a float that is a whole number as an integer, since TOML reads 1e9 as a float."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _noise_has_its_p(plan: dict[str, Any]) -> bool:
    """Says whether all the noise of a sweep is written or a device's, so that it can run without `p`."""
    if "noise" not in plan:
        return "schemes" not in plan
    noises = plan["noise"] if isinstance(plan["noise"], list) else [plan["noise"]]
    return all(noise == WRITTEN or is_device(noise) for noise in noises)


def _parse(text: str) -> dict[str, Any]:
    """Returns the checked content of a sweep's file, with a list under every key of `_AXES`."""
    plan = toml_file.loads(text)
    _check_keys(plan)
    for key, (kind, default) in _AXES.items():
        given = plan.get(key, default)
        plan[key] = given if isinstance(given, list) else [given]
        if given is not None and not (plan[key] and all(isinstance(value, kind) for value in plan[key])):
            example = default or _EXAMPLES.get(key, "a name")
            raise InputError(f"`{key}` is {given!r}. Give a value such as {example!r}, or a list of them.")
    points_a_curve = len(plan["p"]) if isinstance(plan.get("p"), list) else 1
    if prod(len(plan[key]) for key in _AXES) * points_a_curve > MAX_POINTS:
        raise InputError(f"It is past the limit of {MAX_POINTS:,} points. Split it.")
    for key in ("observables", "steady", "tradeoff", "ahead", "resets", "allow_gauge_detectors"):
        if not isinstance(plan.get(key, False), bool):
            raise InputError(f"`{key}` is {plan[key]!r}. Give true or false.")
    return plan


def _check_keys(plan: dict[str, Any]) -> None:
    """Refuses a key that is unknown, that could have no effect, or that is missing."""
    for key in plan:
        check_choice("key", key, (*_AXES, *_SETTINGS))
    if "schemes" not in plan and "circuit" in plan and (unused := plan.keys() & set(_ONLY_FOR_SCHEMES)):
        raise InputError(f"`{min(unused)}` is for schemes, and a circuit runs as it is written. Remove that key.")
    if "circuit" not in plan and "allow_gauge_detectors" in plan:
        raise InputError("`allow_gauge_detectors` is for a `circuit`, and a scheme has no such. Remove that key.")
    is_needed = {"schemes": "circuit" not in plan, "p": not _noise_has_its_p(plan), "shots": True}
    for key in is_needed:
        if is_needed[key] and key not in plan:
            raise InputError(f"The key `{key}` is missing. Add it; `qhft sweep --help` has an example.")


def _noise(entry: str | dict[str, Any], folder: Path) -> Noise | str:
    """Returns the noise that an entry stands for: a model's name, a device in the sweep's folder, or a table."""
    if isinstance(entry, str):
        return file_names.beside(entry, folder) if entry not in model_names() else entry
    for key in entry:
        check_choice("noise key", key, ("model", *KNOBS, *SPECIAL_KNOBS))
    return Noise(entry.get("model", "depolarizing"), **{knob: entry[knob] for knob in entry if knob != "model"})


def _circuits(plan: dict[str, Any], folder: Path) -> Iterator[_Combination]:
    """Yields the combinations of the sweep's whole circuits."""
    axes = (plan[key] for key in ("circuit", "noise", "decoders", "cycles", "max_doubt"))
    for name, entry, decoder, cycles, max_doubt in product(*axes):
        if name is not None:
            build = partial(
                circuit_experiment,
                folder / name,
                noise=entry and _noise(entry, folder),
                decoder=decoder or "beam",
                cycles=cycles,
                faults=1,
                width=plan.get("width", DEFAULT_WIDTH),
                postselect=plan.get("postselect"),
                max_doubt=max_doubt,
                resets=plan.get("resets"),
                allow_gauge_detectors=plan.get("allow_gauge_detectors", False),
            )
            yield _Combination(build, {"circuit": name, "scheme": name, "device": entry})


def _beside(name: str, folder: Path) -> str:
    """Returns a built-in scheme's name as it is, and takes a path from the sweep's folder."""
    return name if is_built_in(name) else file_names.beside(name, folder)


def _scheme_experiment(scheme: AnyScheme, **options: Any) -> SchemeExperiment:
    return SchemeRequest(**options).experiment(scheme)


def _variants(plan: dict[str, Any], folder: Path, scheme: AnyScheme, name: str) -> Iterator[_Combination]:
    """Yields the combinations of one scheme on one code. `name` is the scheme's entry in the file."""
    follow_up = plan.get("follow_up") and _beside(str(plan["follow_up"]), folder)
    # Other schemes have their own control, and a circuit is the same under every gadget.
    controls = plan["controls"] if isinstance(scheme, Round) else [None]
    default_decoder = "beam" if plan.get("tradeoff") else DEFAULT_DECODER
    keys = ("gadgets", "noise", "decoders", "cycles", "period", "reuse", "start", "end", "basis", "max_doubt")
    combinations = product(controls, *(plan[key] for key in keys))
    for control, gadget, entry, decoder, cycles, period, reuse, start, end, basis, max_doubt in combinations:
        if gadget != plan["gadgets"][0] and not isinstance(scheme, SequenceScheme):
            continue
        build = partial(
            _scheme_experiment,
            scheme,
            gadget=gadget,
            noise=DEFAULT_NOISE if entry is None else _noise(entry, folder),
            decoder=_beside(decoder, folder) if is_table(decoder) else decoder or default_decoder,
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
            max_doubt=max_doubt,
            resets=plan.get("resets"),
        )
        yield _Combination(build, {"scheme": name, "device": entry, "decoder_name": decoder, "start": start})


def _paths(setups: list[dict[str, Any]], entries: list[Entries]) -> list[dict[str, str]]:
    """Returns, for each experiment, the entries whose files share their name with another file of the sweep."""
    paths_by_name = defaultdict[tuple[str, str], set[str]](set)
    for setup, paths in zip(setups, entries, strict=True):
        for key in paths.keys() & setup.keys():
            paths_by_name[key, setup[key]].add(paths[key])

    def is_ambiguous(setup: dict[str, Any], key: str) -> bool:
        return key in setup and len(paths_by_name[key, setup[key]]) > 1

    return [
        {key: path for key, path in paths.items() if path and is_ambiguous(setup, key)}
        for setup, paths in zip(setups, entries, strict=True)
    ]


def _schemes(plan: dict[str, Any], folder: Path, skipped: list[str]) -> list[_Combination]:
    """Returns the combinations of the sweep's schemes. Why a scheme does not fit a code is added to `skipped`."""
    combinations: list[_Combination] = []
    first_qubit = plan.get("first_qubit")
    has_round = False
    with taking_distance_two("postselect" in plan or plan["max_doubt"] != [None]):
        groups = [code and operator_file.read_code(_beside(code, folder), first_qubit) for code in plan["codes"]]
        for group, name in product(groups, filter(None, plan["schemes"])):
            try:
                scheme = finding_schemes.find(_beside(name, folder), group or None, first_qubit, plan.get("faults", 1))
                combinations += _variants(plan, folder, scheme, name)
                has_round |= isinstance(scheme, Round)
            except NotApplicable as error:
                skipped.append(str(error))
    if not has_round and (plan["controls"] != ["adaptive"] or "follow_up" in plan):
        note("`controls` and `follow_up` are for a round, such as joint, so they change nothing in this sweep.")
    return combinations


def _experiments(plan: dict[str, Any], folder: Path) -> tuple[Work, list[dict[str, str]]]:
    """Returns the work, and for each of its experiments the paths that tell it from the others."""
    work: Work = []
    entries: list[Entries] = []
    skipped: list[str] = []
    for combination in [*_schemes(plan, folder, skipped), *_circuits(plan, folder)]:
        try:
            built = combination.build()
            model = built.sampled_with_doubts if plan.get("tradeoff") else built.sampled
            model = model.endless() if plan.get("steady") else model
            work.append((model, as_ps(plan.get("p"), model.p_limit, model.written_p)))
            entries.append(combination.entries)
        except NotApplicable as error:
            skipped.append(str(error))
    if not work:
        raise InputError(f"None of its combinations applies. {next(iter(skipped), 'Name a scheme or a circuit.')}")
    for why in dict.fromkeys(skipped):
        note(f"Left out: {why}")
    return work, _paths([model.metadata for model, _ in work], entries)

"""A sweep: every combination that a small TOML file names. docs/campaigns.md describes the file."""

import tomllib
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from qhft import files
from qhft.codes import reading
from qhft.codes.code import as_code
from qhft.counts.collecting import Progress, collector
from qhft.counts.point import Point
from qhft.engines.experiment import Experiment, as_ps
from qhft.errors import InputError, NotApplicable, check_choice, note
from qhft.files import PathLike
from qhft.protocols.noise import KNOBS, Noise
from qhft.sequences.schemes import SCHEMES, as_scheme

MAX_POINTS = 100_000
# Each may be one value or a list.
_AXES: dict[str, tuple[type | tuple[type, ...], Any]] = {
    "codes": (str, None),
    "schemes": (str, None),
    "gadgets": (str, "flag"),
    "noise": ((str, dict), "internal"),
    "decoders": (str, "lookup"),
    "cycles": (int, 1),
    "reuse": (bool, False),
}
_SETTINGS = ("p", "shots", "max_errors", "engine", "seed", "tries", "first_qubit", "out")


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
    with reading.naming(path):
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
    ) as collecting:
        # Popped, so that each experiment's tables are freed in turn.
        groups = collecting.collect(work.pop(0) for _ in range(len(work)))
        return [point for points in groups for point in points]


def _whole(value: Any) -> Any:
    """TOML reads 1e9 as a float."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _parse(text: str) -> dict[str, Any]:
    try:
        plan = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"It is not valid TOML ({error}). Correct it.") from None
    for key in plan:
        check_choice("key", key, (*_AXES, *_SETTINGS))
    for key in ("schemes", "p", "shots"):
        if key not in plan:
            raise InputError(f"The key `{key}` is missing. Add it; `qhft sweep --help` has an example.")
    for key, (kind, default) in _AXES.items():
        given = plan.get(key, default)
        plan[key] = given if isinstance(given, list) else [given]
        if given is not None and not (plan[key] and all(isinstance(value, kind) for value in plan[key])):
            raise InputError(f"`{key}` is {given!r}. Give a value such as {default or 'a name'!r}, or a list of them.")
    if prod(len(plan[key]) for key in _AXES) * len(plan["p"] if isinstance(plan["p"], list) else "1") > MAX_POINTS:
        raise InputError(f"It is past the limit of {MAX_POINTS:,} points. Split it.")
    return plan


def _noise(entry: str | dict[str, Any]) -> Noise:
    if isinstance(entry, str):
        return Noise(entry)
    for key in entry:
        check_choice("noise key", key, ("model", *KNOBS))
    return Noise(entry.get("model", "depolarizing"), *map(entry.get, KNOBS))


def _beside(name: str, folder: Path) -> str:
    """Files are named from the sweep file's folder."""
    parts = [folder / part for part in name.split(",")]
    if name in (*SCHEMES, "steane", "five-qubit") or not all(part.is_file() for part in parts):
        return name
    return ",".join(str(part.absolute()) for part in parts)


def _experiments(plan: dict[str, Any], folder: Path) -> list[tuple[Experiment, list[float]]]:
    first_qubit = plan.get("first_qubit")
    codes = [code and as_code(_beside(code, folder), first_qubit) for code in plan["codes"]]
    work, skipped = [], {}
    for code, name, gadget, entry, decoder, cycles, reuse in product(codes, *(plan[key] for key in list(_AXES)[1:])):
        try:
            experiment = Experiment(
                as_scheme(_beside(name, folder), code, first_qubit),
                gadget=gadget,
                noise=_noise(entry),
                decoder=decoder,
                cycles=cycles,
                reuse=reuse,
                tries=plan.get("tries", 3),
            )
        except NotApplicable as error:
            skipped[str(error)] = True
        else:
            work.append((experiment, as_ps(experiment.noise, plan["p"])))
    if not work:
        raise InputError(f"None of its combinations applies. {next(iter(skipped))}")
    for why in skipped:
        note(f"Left out: {why}")
    return work

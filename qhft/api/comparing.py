"""This public function compares several schemes on one code."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import stim

from qhft.api.code import Code, CodeLike, code_from, optional_group
from qhft.api.scheme import SchemeLike, resolve
from qhft.building.finding_circuits import CircuitLike
from qhft.building.finding_noise import NoiseLike, checked
from qhft.building.finding_schemes import AnyScheme, is_built_in
from qhft.building.options import DecoderLike, check_options, choose_decoder
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.counts.collecting import Progress
from qhft.counts.point import Point
from qhft.counts.point_tables import tables_of
from qhft.decoders.beam.guiding import DEFAULT_WIDTH, check_width
from qhft.errors import InputError
from qhft.files import PathLike
from qhft.noise.noise_models import DEFAULT_NOISE, Noise, check_only_paulis
from qhft.protocols.protocol import DEFAULT_TRIES
from qhft.reports import rivals
from qhft.reports.comparing import Contest, SchemeResult
from qhft.tables import Part, Shown


@dataclass(frozen=True)
class Comparison(Shown):
    """A comparison holds the `schemes` that ran, those `skipped` with the reason, any `surface` points, and its files.

    `summary` says in one sentence which scheme wins where. For a device that is at `device_p`, where it runs as
    written. `figure` shows the short sequence, Shor's repetition, the CSS scheme and the best scheme. `full_figure`
    shows all. `memory_counts` is None if there is no running memory.
    """

    schemes: list[SchemeResult]
    skipped: dict[str, str]
    surface: list[Point]
    counts: Path
    figure: Path
    memory_counts: Path | None = None
    summary: str = ""
    code: Code | None = None
    device_p: float | None = None
    full_figure: Path | None = None

    def _parts(self) -> list[Part]:
        points = [point for scheme in self.schemes for point in scheme.points]
        return [f"{self.summary}\n", *tables_of([*points, *self.surface])]


def _comparison_of(contest: Contest) -> Comparison:
    return Comparison(
        schemes=contest.results_with_memory(),
        skipped=contest.skipped,
        surface=contest.surface,
        counts=contest.counts,
        figure=contest.figure,
        memory_counts=contest.memory_counts,
        summary=contest.summary(),
        code=code_from(contest.group),
        device_p=contest.device_p,
        full_figure=contest.full_figure,
    )


def _named_schemes(
    schemes: Iterable[SchemeLike] | None, group: StabilizerGroup | None
) -> tuple[list[str | AnyScheme], StabilizerGroup | None]:
    """Returns the schemes that the user names, and their code if that is known. A built-in name stays a name."""
    named: list[str | AnyScheme] = []
    for scheme in [schemes] if isinstance(schemes, str | stim.Circuit) else schemes or ():
        if not (isinstance(scheme, str) and is_built_in(scheme)):
            own = rivals.with_its_code(resolve(scheme, None if group is None else code_from(group)))
            named.append(own)
            group = group or own.group
        elif scheme not in named:
            named.append(scheme)
    return named, group


def compare(
    code: CodeLike | None = None,
    *,
    schemes: Iterable[SchemeLike] | None = None,
    gadget: str | None = None,
    noise: NoiseLike = DEFAULT_NOISE,
    decoder: DecoderLike = "lookup",
    cycles: int = 1,
    reuse: bool = False,
    tries: int = DEFAULT_TRIES,
    p: float | Iterable[float] | None = None,
    shots: int | None = None,
    max_errors: int | None = None,
    surface: bool = False,
    engine: str = "fast",
    seed: int | None = None,
    out: PathLike = "qhft-results",
    workers: int | None = None,
    cluster: Any = None,
    progress: Progress | None = None,
    control: str | None = None,
    follow_up: CircuitLike | None = None,
    faults: int = 1,
    ahead: bool = False,
    period: int | None = None,
    width: int = DEFAULT_WIDTH,
    memory: bool = True,
    preview: Callable[[Comparison], None] | None = None,
) -> Comparison:
    """Compares the schemes for a shot and in a running memory.

    It writes counts.csv, memory.csv, failure-rates.png and all-schemes.png to the folder `out`. It resumes as `run`
    does. A scheme whose cycle is longer than the `period` is skipped.

    The shots come first. As soon as they are done, the figures are drawn and `preview` gets their comparison, which has
    no estimates yet. The running memory follows unless `memory` is False, and on a large code it takes far longer.

    Unless `schemes` holds a built-in name, every built-in scheme that applies joins them. Without `code`,
    the first of the user's own sequences gives it, or else it is hamming:4. Without `shots`, each point stops
    at 5,000 errors or after some seconds. Without `gadget` it is `flag`, or `cat` if no flag circuit is found for some
    operator. `surface` adds k distance-3 surface codes. `control` and `follow_up` apply to the rounds that you name, or
    else to `joint`. With a circuit of your own among the schemes, the default noise of all is `depolarizing`.
    """
    check_options("flag" if gadget is None else gadget, decoder, cycles, tries, control)
    if not choose_decoder(decoder).corrects_cycles:
        raise InputError("A comparison audits each scheme, which an outside decoder cannot serve. Use --decoder beam.")
    noise = checked(noise)
    if isinstance(noise, Noise):
        check_only_paulis(noise, "A comparison takes")
    options = {"gadget": gadget, "noise": noise, "decoder": decoder, "cycles": cycles, "reuse": reuse, "tries": tries}
    options |= {"faults": faults, "ahead": ahead, "period": period}
    check_width(width)
    if decoder == "beam" or not memory:  # Otherwise the width serves the running memory alone.
        options["width"] = width
    named, group = _named_schemes(schemes, optional_group(code))
    for_rounds = {"control": control, "follow_up": follow_up}
    contest = Contest(*rivals.entered(group, named, options, for_rounds), p, Path(out), has_surface=surface)
    contest.run(
        memory_width=width if memory else None,
        on_shots_done=(lambda: preview(_comparison_of(contest))) if preview else None,
        shots=shots,
        max_errors=max_errors,
        engine=engine,
        seed=seed,
        workers=workers,
        cluster=cluster,
        progress=progress,
    )
    return _comparison_of(contest)

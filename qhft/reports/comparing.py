"""The main job: verify, audit, simulate and plot several schemes on one code."""

from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import stim

from qhft.analysis.audit_report import Audit
from qhft.analysis.auditing import audit
from qhft.analysis.estimate_report import Estimate
from qhft.analysis.estimating import estimate, largest_p
from qhft.api.code import Code, CodeLike, code_from, group_of, optional_group
from qhft.api.experiment import Experiment, Subject, SurfaceYardstick, simulation_of, subject_of
from qhft.api.noise import NoiseLike, checked, noise_of
from qhft.api.options import DecoderLike, check_options, is_table
from qhft.api.protocol import CircuitLike
from qhft.api.scheme import SchemeLike, resolve
from qhft.codes.distance import check_faults
from qhft.counts.collecting import Progress, collector
from qhft.counts.point import Point
from qhft.counts.store import CountsFile
from qhft.decoders.beam.guiding import DEFAULT_WIDTH
from qhft.decoders.ideal import check_size
from qhft.decoders.whole_shots import is_outside
from qhft.errors import InputError, NotApplicable, note
from qhft.files import PathLike
from qhft.protocols.flags import NoFlagOrder
from qhft.protocols.noise import DEFAULT_NOISE, as_ps, device_of
from qhft.protocols.padding import DoesNotFit
from qhft.readers.scheme_file import AnyScheme, is_built_in, is_own_circuit
from qhft.reports import memories, style
from qhft.reports.plotting import plot_views
from qhft.reports.ratios import paper_schemes
from qhft.reports.winners import best_scheme, summary
from qhft.rounds.schemes import ROUNDS, Round
from qhft.sequences.verifying import Verdict, judge, models_for

RIVALS = ("cyclic", "minimal", "css", "shor", "shor-early", "adaptive", "plain", "joint")
DEFAULT_P = (1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2)
# A device runs as written, and for the figure at these other multiples of its noise.
DEVICE_SCALES = (0.03, 0.1, 0.3, 1, 3)
DEFAULT_MAX_ERRORS = 5000


@dataclass(frozen=True)
class SchemeResult:
    """One row of a comparison. `verdicts` is by fault model, and empty for a scheme that branches or is a circuit.

    `slope` is that of log rate against log p over the three lowest p with 10 or more errors and a rate
    below 0.1; None if fewer than two qualify. `memory` has the steady points of a running memory, each under whichever
    of `window`, `ml`, `beam` and the chosen decoder fails least at its p.
    """

    name: str
    verdicts: dict[str, Verdict]
    audit: Audit
    resources: dict[str, int]
    points: list[Point]
    slope: float | None
    estimate: Estimate | None
    memory: list[Point] = field(default_factory=list)


@dataclass(frozen=True)
class Comparison:
    """The `schemes` that ran, those `skipped` with the reason, any `surface` points, and the files written.

    `summary` says in one sentence which scheme wins where. For a device that is at `device_p`, where it runs as
    written. `figure` shows the short sequence, Shor's repetition, the CSS scheme and the best scheme. `full_figure`
    shows all.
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


def fitted_slope(points: list[Point]) -> float | None:
    usable = sorted((point for point in points if point.errors >= 10 and point.rate < 0.1), key=lambda point: point.p)[
        :3
    ]
    if len(usable) < 2:
        return None
    p, rate, errors = np.array([(point.p, point.rate, point.errors) for point in usable]).T
    return float(np.polyfit(np.log(p), np.log(rate), 1, w=np.sqrt(errors))[0])


def compare(
    code: CodeLike | None = None,
    *,
    schemes: Iterable[SchemeLike] | None = None,
    gadget: str | None = None,
    noise: NoiseLike = DEFAULT_NOISE,
    decoder: DecoderLike = "lookup",
    cycles: int = 1,
    reuse: bool = False,
    tries: int = 3,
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
) -> Comparison:
    """Compares the schemes for a shot and in a running memory.

    It writes counts.csv, memory.csv, failure-rates.png and all-schemes.png to the folder `out`. It resumes as `run`
    does. A scheme whose cycle is longer than the `period` is skipped.

    Unless `schemes` holds a built-in name, every built-in scheme that applies joins them. Without `code`,
    the first of the user's own sequences gives it, or else it is hamming:4. Without `shots`, each point stops
    at 5,000 errors or after some seconds. Without `gadget` it is `flag`, or `cat` if no flag circuit is found for some
    operator. `surface` adds k distance-3 surface codes. `control` and `follow_up` apply to the rounds that you name, or
    else to `joint`. With a circuit of your own among the schemes, the default noise of all is `depolarizing`.
    """
    check_options("flag" if gadget is None else gadget, decoder, cycles, tries, control)
    if is_outside(decoder):
        raise InputError("A comparison audits each scheme, which an outside decoder cannot serve. Use --decoder beam.")
    noise = checked(noise)
    options = {"gadget": gadget, "noise": noise, "decoder": decoder, "cycles": cycles, "reuse": reuse, "tries": tries}
    options |= {"faults": faults, "ahead": ahead, "period": period, "width": width}
    listed = [schemes] if isinstance(schemes, str | stim.Circuit) else list(schemes or ())
    experiments, skipped = _experiments(code, listed, options, {"control": control, "follow_up": follow_up})
    limit = min(simulation_of(experiment).p_limit for experiment in experiments)
    device = device_of(experiments[0].noise)
    usual = (
        [float(f"{device.p * scale:.12g}") if scale != 1 else device.p for scale in DEVICE_SCALES]
        if device
        else DEFAULT_P
    )
    ps = as_ps([value for value in usual if value < limit] if p is None else p, limit)
    if not any(ps):
        raise InputError("A comparison is drawn on a log scale. Give a p above 0.")
    compared, ranked_at = experiments[0].code, device.p if device and device.p in ps else None
    counts, figure, full_figure = (Path(out) / name for name in ("counts.csv", "failure-rates.png", "all-schemes.png"))
    yardstick = None
    if surface:
        try:
            yardstick = SurfaceYardstick(
                compared.k, noise=experiments[0].noise, cycles=cycles, ahead=ahead, period=period
            )
        except DoesNotFit as error:
            skipped["surface"] = str(error)
    style.check_figure_path(figure)
    style.check_figure_path(full_figure)

    results: list[SchemeResult] = []
    patches: list[Point] = []
    rivals: list[list[Experiment]] = []
    with collector(
        len(ps) * (2 * len(experiments) + bool(yardstick)),
        shots=shots,
        engine=engine,
        seed=seed,
        out=counts,
        workers=workers,
        max_errors=DEFAULT_MAX_ERRORS if shots is None and max_errors is None else max_errors,
        cluster=cluster,
        progress=progress,
    ) as collecting:
        # In a file of their own, so that counts.csv holds the shots alone.
        memory_counts = CountsFile(Path(out) / "memory.csv")
        # Popped, so that each experiment's tables are freed in turn.
        waiting: list[Subject] = [*map(subject_of, experiments), *([subject_of(yardstick)] if yardstick else [])]
        with nullcontext() if workers == 1 else memories.preparing():
            for points in collecting.collect((waiting.pop(0), ps) for _ in range(len(waiting))):
                if experiments:
                    rivals.append(memories.candidates(experiments[0]))
                    results.append(_result(experiments.pop(0), points, collecting.seed))
                else:
                    patches = points
        collecting.counts = memory_counts
        work = (job for _ in results for job in memories.best(rivals.pop(0), ps))
        steady = sorted(chain.from_iterable(collecting.collect(work)), key=lambda point: ps.index(point.p))
    results = [
        replace(result, memory=[point for point in steady if point.metadata["scheme"] == result.name])
        for result in results
    ]
    of_shots = [point for result in results for point in result.points]
    _plot(results, patches, full_figure)
    shown = {*paper_schemes([result.name for result in results]), best_scheme(of_shots, steady, ranked_at)}
    own = next((result.name for result in results if not is_built_in(result.name)), None)
    _plot([result for result in results if result.name in {*shown, own} or len(shown) == 1], patches, figure)
    return Comparison(
        results,
        skipped,
        patches,
        counts,
        figure,
        memory_counts.path,
        summary(of_shots, steady, ranked_at),
        compared,
        ranked_at,
        full_figure,
    )


def _plot(results: list[SchemeResult], surface: list[Point], path: Path) -> None:
    estimates = {result.name: result.estimate for result in results if result.estimate}
    shots = [point for result in results for point in result.points]
    memory = [point for result in results for point in memories.as_one_curve(result.memory)]
    plot_views(shots + surface, estimates, memory, path)


def _experiments(
    code: CodeLike | None, schemes: list[SchemeLike], options: dict[str, Any], around: dict[str, Any]
) -> tuple[list[Experiment], dict[str, str]]:
    """`around` holds the options that are for single rounds only."""
    known = optional_group(code)
    wanted: list[str | AnyScheme] = []
    for scheme in schemes:
        if isinstance(scheme, str) and is_built_in(scheme):
            wanted += [scheme] * (scheme not in wanted)
            continue
        own = resolve(scheme, None if known is None else code_from(known))
        if isinstance(own, Round) and own.group is None:
            own = replace(own, group=own.controlled("once", None).group)
        wanted.append(own)
        known = known or own.group
    check_size(known := known or group_of("hamming:4"))
    check_faults(known, options["faults"])
    rivals = () if any(isinstance(scheme, str) for scheme in wanted) else RIVALS
    # Beside a round that the user names, a rival keeps its own control, which is fault tolerant with any decoder.
    rounds = [s for s in wanted if isinstance(s, Round) or (isinstance(s, str) and s in ROUNDS)]
    rounds = rounds or [name for name in rivals if name in ROUNDS]
    if any(around.values()) and not rounds:
        raise InputError("--control and --follow-up are for a round. Add one, with --scheme joint or --scheme FILE.")

    experiments, skipped = [], {}
    # All meet the same noise, so one circuit of the user's changes the default for all.
    noise = noise_of(options["noise"], has_own_circuit=any(map(is_own_circuit, wanted)))
    chosen: dict[str, Any] = options | {"gadget": options["gadget"] or "flag", "noise": noise, "code": code_from(known)}
    for scheme in (*wanted, *rivals):
        try:
            if scheme in rivals and (callable(options["decoder"]) or is_table(options["decoder"])):
                raise NotApplicable(
                    "Your decoder is for your scheme's records. Use `lookup` or `ml` to meet the rivals."
                )
            experiments.append(Experiment(scheme, **chosen, **(around if scheme in rounds else {})))
        except NotApplicable as error:
            if isinstance(error, NoFlagOrder) and options["gadget"] is None:
                note(f"{error} Doing so for every scheme.")
                return _experiments(chosen["code"], list(wanted), options | {"gadget": "cat"}, around)
            if scheme in wanted and not isinstance(error, DoesNotFit):
                raise
            skipped[scheme if isinstance(scheme, str) else scheme.name] = str(error)
    if not experiments:
        raise InputError(f"No scheme applies. {skipped.get('minimal') or next(iter(skipped.values()))}")
    names = [experiment.sequence.name for experiment in experiments]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"Two schemes are called {twice!r}. Rename one.")
    for why in dict.fromkeys(skipped.values()):
        note(f"Leaving out {', '.join(name for name in skipped if skipped[name] == why)}: {why}")
    return experiments, skipped


def _result(experiment: Experiment, points: list[Point], seed: int) -> SchemeResult:
    simulation, ps = simulation_of(experiment), [point.p for point in points if point.p]
    scheme = simulation.built_in and simulation.built_in.scheme
    verdicts = {}
    if scheme and not scheme.branches:
        verdicts = {
            m: judge(scheme.sequence, m, simulation.faults) for m in models_for(scheme.sequence, simulation.faults)
        }
    most = largest_p(simulation)
    grid = [p for p in np.geomspace(min(ps), max(ps), 25).tolist() if p <= most]
    # A decoder that is weighted for each p would have to be sampled anew for each point of the curve.
    has_curve = grid and not simulation.decoder.is_weighted
    curve = estimate(experiment, grid, precision=0.02, seed=seed) if has_curve else None
    report = audit(experiment, max_offenders=10)
    return SchemeResult(
        simulation.protocol.name, verdicts, report, experiment.resources, points, fitted_slope(points), curve
    )

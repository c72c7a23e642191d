"""The main job: verify, audit, simulate and plot several schemes on one code."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import stim

from qhft.analysis.audit_report import Audit
from qhft.analysis.auditing import audit
from qhft.analysis.estimate_report import Estimate
from qhft.analysis.estimating import estimate, largest_p
from qhft.api.code import Code, CodeLike
from qhft.api.experiment import Experiment, Subject, SurfaceYardstick, simulation_of, subject_of, without_tables
from qhft.api.protocol import CircuitLike
from qhft.api.scheme import SchemeLike
from qhft.building.finding_noise import NoiseLike, checked
from qhft.building.finding_schemes import is_built_in
from qhft.building.options import DEFAULT_TRIES, DecoderLike, check_options
from qhft.counts.collecting import Progress, collector
from qhft.counts.point import Point
from qhft.counts.store import CountsFile
from qhft.decoders.beam.guiding import DEFAULT_WIDTH, check_width
from qhft.decoders.whole_shots import is_outside
from qhft.errors import InputError
from qhft.files import PathLike
from qhft.noise.noise_models import DEFAULT_NOISE, as_ps, device_of
from qhft.protocols.padding import DoesNotFit
from qhft.reports import memories, style
from qhft.reports.plotting import plot_views
from qhft.reports.ratios import paper_schemes
from qhft.reports.rivals import entered
from qhft.reports.winners import best_scheme, summary
from qhft.sequences.verifying import Verdict, judge, models_for

DEFAULT_P = (1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2)
# A device runs as written, and for the figure at these other multiples of its noise.
DEVICE_SCALES = (0.03, 0.1, 0.3, 1, 3)
DEFAULT_MAX_ERRORS = 5000
_REDRAW_SECONDS = 30.0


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
    if is_outside(decoder):
        raise InputError("A comparison audits each scheme, which an outside decoder cannot serve. Use --decoder beam.")
    noise = checked(noise)
    options = {"gadget": gadget, "noise": noise, "decoder": decoder, "cycles": cycles, "reuse": reuse, "tries": tries}
    options |= {"faults": faults, "ahead": ahead, "period": period}
    check_width(width)
    if decoder == "beam" or not memory:  # Otherwise the width serves the running memory alone.
        options["width"] = width
    listed = [schemes] if isinstance(schemes, str | stim.Circuit) else list(schemes or ())
    experiments, skipped = entered(code, listed, options, {"control": control, "follow_up": follow_up})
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

    found = _Findings(Comparison([], skipped, [], counts, figure, None, "", compared, ranked_at, full_figure))
    for_later = list(map(without_tables, experiments))
    with (
        found.drawn_on_interrupt(),
        collector(
            len(ps) * ((2 if memory else 1) * len(experiments) + bool(yardstick)),
            shots=shots,
            engine=engine,
            seed=seed,
            out=counts,
            workers=workers,
            max_errors=DEFAULT_MAX_ERRORS if shots is None and max_errors is None else max_errors,
            cluster=cluster,
            progress=progress,
        ) as collecting,
    ):
        # In a file of their own, so that counts.csv holds the shots alone.
        memory_counts = CountsFile(Path(out) / "memory.csv") if memory else None
        # Popped, so that each experiment's tables are freed in turn.
        waiting: list[Subject] = [*map(subject_of, experiments), *([subject_of(yardstick)] if yardstick else [])]
        with memories.preparing() if memory and workers != 1 else nullcontext():
            for points in collecting.collect((waiting.pop(0), ps) for _ in range(len(waiting))):
                if experiments:
                    found.results.append(_result(experiments.pop(0), points))
                else:
                    found.surface = points
                found.draw_if_due()
            found.draw()
            if preview:
                preview(found.comparison())
            # The smooth curves take as long as all the shots of a large code, and the answer does not need them.
            for index, own in enumerate(for_later):
                curve = _curve(without_tables(own), ps, collecting.seed)
                found.results[index] = replace(found.results[index], estimate=curve)
        if memory_counts is not None:
            collecting.counts = memory_counts
            work = (job for own in for_later for job in memories.best(memories.candidates(own, width), ps))
            for points in collecting.collect(work):
                found.steady += points
                found.draw_if_due()
    found.draw()
    return found.comparison(None if memory_counts is None else memory_counts.path)


class _Findings:
    """What a comparison has found so far. Its figures are drawn again now and then, so a stop loses little."""

    def __init__(self, empty: Comparison) -> None:
        self.empty = empty
        self.results: list[SchemeResult] = []
        self.surface: list[Point] = []
        self.steady: list[Point] = []
        self.drawn, self.drawn_at = (0, 0, 0, 0), time.monotonic()

    @property
    def _shots(self) -> list[Point]:
        return [point for result in self.results for point in result.points]

    def _with_memory(self, result: SchemeResult) -> SchemeResult:
        ps = [point.p for point in result.points]
        own = (point for point in self.steady if point.metadata["scheme"] == result.name)
        return replace(result, memory=sorted(own, key=lambda point: ps.index(point.p)))

    def comparison(self, memory_counts: Path | None = None) -> Comparison:
        """Without `memory_counts`, it is that of the shots alone."""
        return replace(
            self.empty,
            schemes=list(map(self._with_memory, self.results)),
            surface=self.surface,
            memory_counts=memory_counts,
            summary=summary(self._shots, self.steady if memory_counts else None, self.empty.device_p),
        )

    def draw(self) -> None:
        """Draws both figures, if anything has been found since they were last drawn."""
        curves = sum(result.estimate is not None for result in self.results)
        if (sizes := (len(self.results), curves, len(self.surface), len(self.steady))) == self.drawn:
            return
        results, full_figure = list(map(self._with_memory, self.results)), self.empty.full_figure
        assert full_figure
        shown = {*paper_schemes([result.name for result in results])}
        shown.add(best_scheme(self._shots, self.steady, self.empty.device_p) or "")
        own = next((result.name for result in results if not is_built_in(result.name)), None)
        few = [result for result in results if result.name in {*shown, own} or len(shown) == 1]
        _plot(few, self.surface, self.empty.figure)
        _plot(results, self.surface, full_figure)
        self.drawn, self.drawn_at = sizes, time.monotonic()

    def draw_if_due(self) -> None:
        if time.monotonic() > self.drawn_at + _REDRAW_SECONDS:
            self.draw()

    @contextmanager
    def drawn_on_interrupt(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            self.draw()
            raise


def _plot(results: list[SchemeResult], surface: list[Point], path: Path) -> None:
    estimates = {result.name: result.estimate for result in results if result.estimate}
    shots = [point for result in results for point in result.points]
    memory = [point for result in results for point in memories.as_one_curve(result.memory)]
    plot_views(shots + surface, estimates, memory, path)


def _result(experiment: Experiment, points: list[Point]) -> SchemeResult:
    simulation = simulation_of(experiment)
    scheme = simulation.built_in and simulation.built_in.scheme
    verdicts = {}
    if scheme and not scheme.branches:
        verdicts = {
            m: judge(scheme.sequence, m, simulation.faults) for m in models_for(scheme.sequence, simulation.faults)
        }
    report = audit(experiment, max_offenders=10)
    return SchemeResult(
        simulation.protocol.name, verdicts, report, experiment.resources, points, fitted_slope(points), None
    )


def _curve(experiment: Experiment, ps: list[float], seed: int) -> Estimate | None:
    if experiment.decoder == "beam":  # It is weighted for each p, so each point of the curve would be sampled anew.
        return None
    most = largest_p(simulation_of(experiment))
    grid = [p for p in np.geomspace(min(filter(None, ps)), max(ps), 25).tolist() if p <= most]
    return estimate(experiment, grid, precision=0.02, seed=seed) if grid else None

"""A comparison verifies, audits, samples and plots several schemes on one code."""

import time
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from qhft.analysis.audit_report import Audit
from qhft.analysis.auditing import audit
from qhft.analysis.estimate_report import Estimate
from qhft.analysis.estimating import estimate
from qhft.building.experiments import SchemeExperiment, surface_experiment
from qhft.building.finding_schemes import is_built_in
from qhft.counts.collecting import Collector, collector
from qhft.counts.point import Point
from qhft.counts.store import CountsFile
from qhft.errors import InputError
from qhft.models.branching.model import BranchingModel
from qhft.models.branching.strata import largest_useful_p
from qhft.models.fault_model import FaultModel
from qhft.noise.noise_models import as_ps, device_of
from qhft.protocols.padding import DoesNotFit
from qhft.reports import memories, style, winners
from qhft.reports.plotting import plot_views
from qhft.reports.ratios import paper_schemes
from qhft.sequences.verifying import Verdict, judge, models_for

DEFAULT_P = (1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2)
# A device runs as written, and for the figure at these other multiples of its noise.
DEVICE_SCALES = (0.03, 0.1, 0.3, 1, 3)
DEFAULT_MAX_ERRORS = 5000
_REDRAW_SECONDS = 30.0


@dataclass(frozen=True)
class SchemeResult:
    """This is one row of a comparison.

    `verdicts` has that of `verify` under each of its models, and is empty for a scheme that branches or is a circuit.
    `slope` is that of log rate against log p over the three lowest p with 10 or more errors and a rate
    below 0.1, or None if fewer than two qualify. `memory` has the steady points of a running memory, each under
    whichever of `window`, `ml`, `beam` and the chosen decoder fails least at its p.
    """

    name: str
    verdicts: dict[str, Verdict]
    audit: Audit
    resources: dict[str, int]
    points: list[Point]
    slope: float | None
    estimate: Estimate | None
    memory: list[Point] = field(default_factory=list)


def fitted_slope(points: list[Point]) -> float | None:
    """Returns the `slope` that `SchemeResult` describes."""
    usable = [point for point in points if point.errors >= 10 and point.rate < 0.1]
    lowest = sorted(usable, key=lambda point: point.p)[:3]
    if len(lowest) < 2:
        return None
    p, rate, errors = np.array([(point.p, point.rate, point.errors) for point in lowest]).T
    return float(np.polyfit(np.log(p), np.log(rate), 1, w=np.sqrt(errors))[0])


def _chosen_ps(experiments: list[SchemeExperiment], p: float | Iterable[float] | None) -> list[float]:
    """Returns the p that were given, or else those usual ones that every experiment can take."""
    limit = min(experiment.model.p_limit for experiment in experiments)
    if p is None:
        usual: Iterable[float] = DEFAULT_P
        if device := device_of(experiments[0].options.noise):
            usual = [device.p if scale == 1 else float(f"{device.p * scale:.12g}") for scale in DEVICE_SCALES]
        p = [value for value in usual if value < limit]
    ps = as_ps(p, limit)
    if not any(ps):
        raise InputError("A comparison is drawn on a log scale. Give a p above 0.")
    return ps


def _result(experiment: SchemeExperiment, points: list[Point]) -> SchemeResult:
    """Verifies and audits a scheme whose shots are done, and returns its row without an estimate or a memory."""
    model, verdicts = experiment.model, {}
    if model.built_in and not model.built_in.scheme.branches:
        sequence, faults = model.built_in.scheme.sequence, model.tolerated
        verdicts = {name: judge(sequence, name, faults) for name in models_for(sequence, faults)}
    report = audit(experiment.listing(), max_offenders=10)
    return SchemeResult(model.protocol.name, verdicts, report, model.resources, points, fitted_slope(points), None)


def _curve(model: BranchingModel, ps: list[float], seed: int) -> Estimate | None:
    """Estimates the smooth curve through a scheme's points, unless each p of it would have to be sampled anew."""
    if model.choice.name == "beam":  # It is weighted for each p.
        return None
    most = largest_useful_p(model)
    grid = [p for p in np.geomspace(min(filter(None, ps)), max(ps), 25).tolist() if p <= most]
    return estimate(model, grid, precision=0.02, seed=seed, may_chain=False) if grid else None


class Contest:
    """A contest is a comparison while it runs. Its figures are drawn again now and then, so a stop loses little."""

    def __init__(
        self,
        experiments: list[SchemeExperiment],
        skipped: dict[str, str],
        p: float | Iterable[float] | None,
        folder: Path,
        *,
        has_surface: bool,
    ) -> None:
        options, self.group = experiments[0].options, experiments[0].model.protocol.group
        self.ps = _chosen_ps(experiments, p)
        self.skipped = skipped
        device = device_of(options.noise)
        self.device_p = device.p if device and device.p in self.ps else None
        self.counts = folder / "counts.csv"
        self.figure, self.full_figure = folder / "failure-rates.png", folder / "all-schemes.png"
        self.memory_counts: Path | None = None  # set once the running memory is done
        # These keep no tables. Each stage works on copies, so that an experiment's tables are freed after its turn.
        self._experiments = [experiment.without_tables() for experiment in experiments]
        self._yardsticks: list[FaultModel] = []
        if has_surface:
            try:
                k = self.group.n - self.group.m
                _, yardstick = surface_experiment(
                    k, noise=options.noise, cycles=options.cycles, ahead=options.ahead, period=options.period
                )
                self._yardsticks.append(yardstick)
            except DoesNotFit as error:
                skipped["surface"] = str(error)
        style.check_figure_path(self.figure)
        style.check_figure_path(self.full_figure)

        self.results: list[SchemeResult] = []
        self.surface: list[Point] = []
        self.steady: list[Point] = []
        self._drawn_sizes, self._drawn_at = (0, 0, 0, 0), time.monotonic()

    def run(
        self,
        *,
        memory_width: int | None,
        on_shots_done: Callable[[], None] | None,
        shots: int | None,
        max_errors: int | None,
        **sampling: Any,
    ) -> None:
        """Samples the shots, estimates their curves, and then samples the running memories.

        `memory_width` is the width of `beam` in those, and None leaves them out. The other arguments go to `collector`.
        """
        has_memory = memory_width is not None
        curves = (2 if has_memory else 1) * len(self._experiments) + len(self._yardsticks)
        if shots is None and max_errors is None:
            max_errors = DEFAULT_MAX_ERRORS
        points = curves * len(self.ps)
        try:
            with collector(points, shots=shots, max_errors=max_errors, out=self.counts, **sampling) as collecting:
                # The memories get a file of their own, so that counts.csv holds the shots alone.
                memory_file = CountsFile(self.counts.with_name("memory.csv")) if has_memory else None
                with memories.preparing() if has_memory and sampling["workers"] != 1 else nullcontext():
                    self._sample_shots(collecting)
                    if on_shots_done:
                        on_shots_done()
                    # The smooth curves take as long as all the shots of a large code, and the answer needs none.
                    self._estimate_curves(collecting.seed)
                if memory_file is not None and memory_width is not None:
                    collecting.counts = memory_file
                    self._sample_memories(collecting, memory_width)
                    self.memory_counts = memory_file.path
        except KeyboardInterrupt:
            self._draw()
            raise
        self._draw()

    def _sample_shots(self, collecting: Collector) -> None:
        unfinished = [experiment.without_tables() for experiment in self._experiments]
        waiting = [*(experiment.model for experiment in unfinished), *self._yardsticks]
        # Both lists are popped, so that each model's tables are freed in turn.
        for points in collecting.collect((waiting.pop(0), self.ps) for _ in range(len(waiting))):
            if unfinished:
                self.results.append(_result(unfinished.pop(0), points))
            else:
                self.surface = points
            self._draw_if_due()
        self._draw()

    def _estimate_curves(self, seed: int) -> None:
        for index, experiment in enumerate(self._experiments):
            curve = _curve(experiment.model.without_tables(), self.ps, seed)
            self.results[index] = replace(self.results[index], estimate=curve)

    def _sample_memories(self, collecting: Collector, width: int) -> None:
        candidates = (memories.candidates(experiment, width) for experiment in self._experiments)
        for points in collecting.collect(job for own in candidates for job in memories.best(own, self.ps)):
            self.steady += points
            self._draw_if_due()

    @property
    def _shots(self) -> list[Point]:
        return [point for result in self.results for point in result.points]

    def results_with_memory(self) -> list[SchemeResult]:
        """Returns the row of each scheme, with the steady points that it has so far in the order of their p."""
        ordered = sorted(self.steady, key=lambda point: self.ps.index(point.p))
        return [
            replace(result, memory=[point for point in ordered if point.metadata["scheme"] == result.name])
            for result in self.results
        ]

    def summary(self) -> str:
        """Says in one sentence which scheme wins where. Until the running memory is done, that is in a shot alone."""
        return winners.summary(self._shots, self.steady if self.memory_counts else None, self.device_p)

    def _draw(self) -> None:
        """Draws both figures, if anything has been found since they were last drawn."""
        curves = sum(result.estimate is not None for result in self.results)
        sizes = len(self.results), curves, len(self.surface), len(self.steady)
        if sizes == self._drawn_sizes:
            return
        results = self.results_with_memory()
        names = [result.name for result in results]
        shown = {*paper_schemes(names), winners.best_scheme(self._shots, self.steady, self.device_p) or ""}
        users_first = next((name for name in names if not is_built_in(name)), None)
        few = [result for result in results if result.name in {*shown, users_first} or len(shown) == 1]
        _plot(few, self.surface, self.figure)
        _plot(results, self.surface, self.full_figure)
        self._drawn_sizes, self._drawn_at = sizes, time.monotonic()

    def _draw_if_due(self) -> None:
        if time.monotonic() > self._drawn_at + _REDRAW_SECONDS:
            self._draw()


def _plot(results: list[SchemeResult], surface: list[Point], path: Path) -> None:
    estimates = {result.name: result.estimate for result in results if result.estimate}
    shots = [point for result in results for point in result.points]
    memory = [point for result in results for point in memories.as_one_curve(result.memory)]
    plot_views(shots + surface, estimates, memory, path)

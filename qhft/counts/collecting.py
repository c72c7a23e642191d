"""This module runs the Monte Carlo. A run resumes, and gives the same counts for a seed however it is spread."""

import secrets
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from qhft import interrupts
from qhft.circuits import statements
from qhft.counts import released
from qhft.counts.batches import MAX_SHOTS, Batch, TimedSample
from qhft.counts.csv_row import DISCARDS_FORMAT, DOUBTS_FORMAT, PLAIN_FORMAT, REVIEWS_FORMAT
from qhft.counts.jobs import Goal, Job
from qhft.counts.point import Origin, Point, note_decoder, rates_of
from qhft.counts.store import Counts, CountsFile
from qhft.counts.workers import Workers, open_workers
from qhft.errors import check_choice, check_count, check_seed, note
from qhft.files import PathLike
from qhft.models import cycle_rates, rates
from qhft.models.branching.simulation import Simulation
from qhft.models.detectors.whole_circuit import WholeCircuit
from qhft.models.fault_model import FaultModel
from qhft.models.sampler import ENGINES

# Counts are saved this often at first, and later after each hundredth of the time so far, so files stay small.
SAVE_SECONDS, MOST_SAVE_SECONDS = 2.0, 60.0
# So many batches are planned ahead for each slot.
_LOOKAHEAD = 8
# A release that reads only the plain format would misread points with these keys in their metadata.
_NEWER_KEYS = {"postselect", "circuit", "basis"}

# This is called with the share of all the work that is done, and the point in hand.
Progress = Callable[[float, Point], None]
# Each model comes with the p at which to sample it.
Work = Iterable[tuple[FaultModel, list[float]]]


def _format_for(model: FaultModel) -> int:
    """Returns the oldest format of counts files that can hold the model's points."""
    if model.choice.reports_doubts or model.choice.max_doubt is not None:
        return DOUBTS_FORMAT
    if model.choice.is_reviewed:
        return REVIEWS_FORMAT
    return DISCARDS_FORMAT if not model.choice.always_answers or model.metadata.keys() & _NEWER_KEYS else PLAIN_FORMAT


def _note_saturation(point: Point) -> None:
    """Tells the user if the point fails so often that its rate a cycle is in doubt."""
    setup = point.metadata
    if not setup.get("steady"):
        of_a_shot = rates.Rate(point.rate, point.low, point.high)
        likeness = rates_of(point).likeness()
        cycle_rates.note_doubt(point.p, of_a_shot, setup["cycles"], rates.operator_pairs(setup), likeness)
    elif (point.cycle_low or 0) > rates.MOST_STEADY_RATE:
        rates.note_saturated([point.p])


def _note_caveats(point: Point) -> None:
    """Tells the user of all that could make a finished point's rate misleading."""
    _note_saturation(point)
    if point.discards == point.shots:
        note(f"At p = {point.p:g}, every shot was discarded, so there is no rate. Use more shots or a lower p.")
    if point.gave_up:
        note(
            f"At p = {point.p:g}, the decoder's search gave up on {point.gave_up:,} shots, which count among the "
            "errors."
        )
    note_decoder(point)


class _Curve(NamedTuple):
    """A curve is the points of one model."""

    size: int
    jobs: list[Job]  # of those points that have been opened so far

    @property
    def is_done(self) -> bool:
        return sum(job.is_done for job in self.jobs) == self.size


class Collector:
    """A collector keeps the workers busy with the batches of many points, and saves their counts as it goes.

    Earlier points come first, and later ones fill the slots that they leave. `points` is their number in all, by which
    `progress` is measured.
    """

    def __init__(
        self,
        workers: Workers,
        counts: Counts,
        goal: Goal,
        engine: str,
        seed: int,
        progress: Progress | None,
        points: int,
    ) -> None:
        self.workers = workers
        self.counts = counts
        self.goal = goal
        self.engine = engine
        self.seed = seed
        self.progress = progress
        self.points_in_all = points
        self.points_done = 0
        self.curves: deque[_Curve] = deque()  # those that are begun, and not yet yielded
        self.active: list[Job] = []
        self.unsaved: dict[Job, None] = {}  # an ordered set
        self.planned: dict[Batch, Job] = {}
        self.running: dict[Batch, Job] = {}
        self.began = self.saved_at = time.monotonic()

    def collect(self, work: Work) -> Iterator[list[Point]]:
        """Yields the points of each model, in order. A model is taken from `work` only when its turn is near."""
        jobs = self._jobs(work)
        has_more = True
        while has_more or self.curves:
            has_more = self._plan(jobs) and has_more
            self._dispatch(is_last=not has_more and all(job.is_planned for job in self.active))
            if self.running and (finished := self.workers.wait()):
                self._receive(*finished)
            interval = max(SAVE_SECONDS, min((self.saved_at - self.began) / 100, MOST_SAVE_SECONDS))
            if time.monotonic() > self.saved_at + interval:
                self._save()
            while self.curves and self.curves[0].is_done:
                self._save()
                yield [job.point for job in self.curves.popleft().jobs]

    def close(self) -> None:
        """Saves all that counts so far, and cancels the batches that are still running."""
        try:
            self._save(in_order=False)
        finally:
            for batch in self.running:
                self.workers.cancel(batch)

    def _jobs(self, work: Work) -> Iterator[Job]:
        """Yields a job for each point, which goes on from any stored counts, and adds it to its curve."""
        for model, ps in work:
            curve = _Curve(len(ps), [])
            self.curves.append(curve)
            shared: dict[str, Any] = {
                "engine": model.engine_for(self.engine),
                "setup": self._setup(model),
                "qhft_format": _format_for(model),
            }
            if isinstance(model, WholeCircuit) and model.written:
                self.counts.circuit_hashes[shared["setup"]] = statements.digest(model.written)
            operators: tuple[str, ...] = ()
            if self.goal.observables:
                shared["by_observable"] = True
                operators = model.observable_names
            for p in ps:
                metadata = model.metadata | {"p": p} | shared
                span = self.counts.tally(metadata).to_resume(self.seed)
                origin = Origin(model.written_p, bare=model.bare.rate(p) if model.bare else None)
                stored = self.counts.point(metadata, operators, origin)
                curve.jobs.append(Job(model, stored, span, self.goal))
                yield curve.jobs[-1]

    def _setup(self, model: FaultModel) -> str:
        """Returns the hash that tells this experiment from others of its name.

        If an older qhft stored the same experiment under another hash, that one is kept.
        """
        current = model.fingerprint[:32]
        stored = self.counts.setups[self.counts.names(model.metadata)]
        if not stored or current in {setup for _, setup in stored}:
            return current
        of_format_1 = {setup for version, setup in stored if version == 1}
        if isinstance(model, Simulation) and of_format_1 and (old := released.was_stored_as(model, of_format_1)):
            return old
        note(
            f"The stored counts of {model.metadata['scheme']} are for another circuit or decoder of that name, or "
            "cannot be shown to be for this one. They are kept, and this run starts its own."
        )
        return current

    def _plan(self, jobs: Iterator[Job]) -> bool:
        """Plans batches ahead, and opens further points if the open ones need no more.

        It returns False once it finds that all points are open.
        """
        most_batches = _LOOKAHEAD * self.workers.slots()
        began = time.monotonic()
        index = 0
        while len(self.planned) + len(self.running) < most_batches:
            if index < len(self.active):
                if batch := self.active[index].plan():
                    self.planned[batch] = self.active[index]
                else:
                    index += 1
            elif time.monotonic() > began + 1:
                break  # building tables is slow, so let the workers start on what there is
            elif job := next(jobs, None):
                self.active.append(job)
                self.unsaved[job] = None
                if job.is_done:
                    self._finish(job)
            else:
                return False
        return True

    def _dispatch(self, *, is_last: bool) -> None:
        """Starts planned batches, until about two are running or queued for each slot.

        `is_last` says that no more will be planned. If the longest could then end well after the others, it goes first.
        """
        slots = self.workers.slots()
        queue = list(self.planned)
        if is_last and queue:
            seconds = [batch.guessed_seconds for batch in queue]
            if 3 * max(seconds) > sum(seconds) / slots:
                queue.sort(key=lambda batch: -batch.guessed_seconds)
        for batch in queue[: max(2 * slots + 1 - len(self.running), 0)]:
            self.workers.start(batch)
            self.running[batch] = self.planned.pop(batch)

    def _receive(self, batch: Batch, result: TimedSample) -> None:
        job = self.running.pop(batch)
        for point in job.receive(batch.order, result):
            if not job.is_done:
                self._report(point)
        if job.is_done:
            self._finish(job)

    def _finish(self, job: Job) -> None:
        """Closes a job that has reached its goal, and drops the batches that it no longer needs."""
        self.active.remove(job)
        job.finish()
        self.planned = {batch: owner for batch, owner in self.planned.items() if owner is not job}
        for batch in [batch for batch, owner in self.running.items() if owner is job]:
            self.workers.cancel(batch)
            del self.running[batch]
        self.points_done += 1
        _note_caveats(job.point)
        self._report(job.point)

    def _report(self, point: Point) -> None:
        if self.progress:
            self.progress((self.points_done + sum(job.share for job in self.active)) / self.points_in_all, point)

    @interrupts.deferred()
    def _save(self, *, in_order: bool = True) -> None:
        """Appends a row to the counts file, if there is one, for each point that has grown.

        With `in_order`, no point gets its first row before those ahead of it, so files list points as asked.
        """
        new = []
        for job in list(self.unsaved):
            if in_order and not job.point.shots:
                break
            if job.point is not job.saved_point:
                new.append((job.point.metadata, job.span, job.point.seconds - job.saved_point.seconds))
                job.saved_point = job.point
            if job.is_done:
                del self.unsaved[job]
        if new and isinstance(self.counts, CountsFile):
            self.counts.append(new)
        self.saved_at = time.monotonic()


@contextmanager
def collector(
    points: int,
    *,
    shots: int | None,
    max_errors: int | None,
    engine: str,
    seed: int | None,
    out: PathLike | None,
    workers: int | None,
    cluster: Any,
    progress: Progress | None,
    observables: bool = False,
) -> Iterator[Collector]:
    """Yields a collector for so many `points`, and saves its counts however the run ends.

    The other arguments are those of `qhft.run`, and are checked here.
    """
    check_choice("engine", engine, ENGINES)
    check_seed(seed)
    for what, value in (("The number of shots", shots), ("The number of errors", max_errors)):
        if value is not None:
            check_count(what, value, 1, MAX_SHOTS)
    with open_workers(workers, cluster) as pool:
        counts = Counts() if out is None else CountsFile(out)
        chosen_seed = secrets.randbits(48) if seed is None else int(seed)
        goal = Goal(shots and int(shots), max_errors, bool(observables))
        collecting = Collector(pool, counts, goal, engine, chosen_seed, progress, points)
        try:
            yield collecting
        finally:
            collecting.close()

"""Monte Carlo runs that resume, and give the same counts for a seed however they are spread."""

import secrets
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from qhft import interrupts
from qhft.api.experiment import Experiment, Subject, SurfaceYardstick, subject_of
from qhft.circuits import statements
from qhft.counts import released
from qhft.counts.batches import MAX_SHOTS, Batch, Outcome
from qhft.counts.csv_row import DISCARDS_FORMAT, PLAIN_FORMAT, REVIEWS_FORMAT
from qhft.counts.jobs import Goal, Job
from qhft.counts.point import Point, likeness_of, note_missed, with_survey
from qhft.counts.store import Counts, CountsFile
from qhft.counts.workers import Workers, open_workers
from qhft.engines.simulation import ENGINES, Simulation
from qhft.errors import InputError, check_choice, check_count, check_seed, note
from qhft.files import PathLike
from qhft.models import cycle_rates, rates
from qhft.models.detectors.whole_circuit import WholeCircuit
from qhft.noise.noise_models import as_ps

# Counts are saved this often at first, and later after each hundredth of the time so far, so files stay small.
SAVE_SECONDS, MOST_SAVE_SECONDS = 2.0, 60.0
# Batches planned ahead for each slot.
_LOOKAHEAD = 8
# A release that reads only the plain format would misread points with these.
_NEWER_KEYS = {"postselect", "circuit", "basis"}

# Gets the share of all the work that is done, and the point in hand.
Progress = Callable[[float, Point], None]
Work = Iterable[tuple[Subject, list[float]]]


def _format_for(metadata: dict[str, Any]) -> int:
    if metadata["decoder"] == "beam":
        return REVIEWS_FORMAT
    can_give_up_or_discard = metadata["decoder"] in ("tesseract", "sinter")
    return DISCARDS_FORMAT if can_give_up_or_discard or metadata.keys() & _NEWER_KEYS else PLAIN_FORMAT


def _note_saturation(point: Point) -> None:
    setup = point.metadata
    if not setup.get("steady"):
        of_a_shot = rates.Rate(point.rate, point.low, point.high)
        cycle_rates.note_doubt(point.p, of_a_shot, setup["cycles"], rates.operator_pairs(setup), likeness_of(point))
    elif (point.cycle_low or 0) > rates.MOST_STEADY_RATE:
        rates.note_saturated([point.p])


class Collector:
    """Keeps the workers busy. Earlier points come first, and later ones fill the slots that they leave."""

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
        self.workers, self.counts, self.goal, self.engine, self.seed = workers, counts, goal, engine, seed
        self.progress, self.points_in_all, self.points_done = progress, points, 0
        self.groups: deque[tuple[int, list[Job]]] = deque()  # of each subject: its number of points, and their jobs
        self.active: list[Job] = []
        self.unsaved: dict[Job, None] = {}
        self.planned: dict[Batch, Job] = {}
        self.running: dict[Batch, Job] = {}
        self.began = self.saved_at = time.monotonic()

    def collect(self, work: Work) -> Iterator[list[Point]]:
        """The points of each subject, in order. A subject is taken from `work` only when its turn is near."""
        jobs, has_more = self._jobs(work), True
        while has_more or self.groups:
            has_more = self._plan(jobs) and has_more
            self._dispatch(is_last=not has_more and all(job.is_planned for job in self.active))
            if self.running and (finished := self.workers.wait()):
                self._receive(*finished)
            interval = max(SAVE_SECONDS, min((self.saved_at - self.began) / 100, MOST_SAVE_SECONDS))
            if time.monotonic() > self.saved_at + interval:
                self._save()
            while self.groups and sum(job.is_done for job in self.groups[0][1]) == self.groups[0][0]:
                self._save()
                yield [job.point for job in self.groups.popleft()[1]]

    def close(self) -> None:
        try:
            self._save(in_order=False)
        finally:
            for batch in self.running:
                self.workers.cancel(batch)

    def _jobs(self, work: Work) -> Iterator[Job]:
        for subject, ps in work:
            group: list[Job] = []
            self.groups.append((len(ps), group))
            shared: dict[str, Any] = {
                "engine": subject.engine_for(self.engine),
                "setup": self._setup(subject),
                "qhft_format": _format_for(subject.metadata),
            }
            if isinstance(subject, WholeCircuit) and subject.written:
                self.counts.circuit_hashes[shared["setup"]] = statements.digest(subject.written)
            operators: tuple[str, ...] = ()
            if self.goal.observables:
                shared["by_observable"], operators = True, subject.observable_names
            for p in ps:
                metadata = subject.metadata | {"p": p} | shared
                span = self.counts.tally(metadata).to_resume(self.seed)
                group.append(Job(subject, self.counts.point(metadata, operators, subject.written_p), span, self.goal))
                yield group[-1]

    def _setup(self, subject: Subject) -> str:
        """The hash that tells this experiment from others of its name. One that an older qhft gave it is kept."""
        own, stored = subject.fingerprint[:32], self.counts.setups[self.counts.names(subject.metadata)]
        if not stored or own in {setup for _, setup in stored}:
            return own
        first = {setup for version, setup in stored if version == 1}
        if isinstance(subject, Simulation) and first and (old := released.was_stored_as(subject, first)):
            return old
        note(
            f"The stored counts of {subject.metadata['scheme']} are for another circuit or decoder of that name, or "
            "cannot be shown to be for this one. They are kept, and this run starts its own."
        )
        return own

    def _plan(self, jobs: Iterator[Job]) -> bool:
        """Plans batches ahead, opening further points if the open ones need no more. False once all are open."""
        room, began, index = _LOOKAHEAD * self.workers.slots(), time.monotonic(), 0
        while len(self.planned) + len(self.running) < room:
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
        """Once the longest batch could end well after the others, it goes first."""
        slots, queue = self.workers.slots(), list(self.planned)
        if is_last and queue:
            seconds = [batch.guessed_seconds for batch in queue]
            if 3 * max(seconds) > sum(seconds) / slots:
                queue.sort(key=lambda batch: -batch.guessed_seconds)
        for batch in queue[: max(2 * slots + 1 - len(self.running), 0)]:
            self.workers.start(batch)
            self.running[batch] = self.planned.pop(batch)

    def _receive(self, batch: Batch, outcome: Outcome) -> None:
        job = self.running.pop(batch)
        for point in job.receive(batch.order, outcome):
            if not job.is_done:
                self._report(point)
        if job.is_done:
            self._finish(job)

    def _finish(self, job: Job) -> None:
        self.active.remove(job)
        _, sampler = job.means.pop()
        job.point = with_survey(job.point, sampler)
        self.planned = {batch: owner for batch, owner in self.planned.items() if owner is not job}
        for batch in [batch for batch, owner in self.running.items() if owner is job]:
            self.workers.cancel(batch)
            del self.running[batch]
        self.points_done += 1
        _note_saturation(job.point)
        if job.point.discards == job.point.shots:
            note(f"At p = {job.point.p:g}, every shot was discarded, so there is no rate. Use more shots or a lower p.")
        if job.point.gave_up:
            note(
                f"At p = {job.point.p:g}, the decoder's search gave up on {job.point.gave_up:,} shots, which count "
                "among the errors."
            )
        note_missed(job.point)
        self._report(job.point)

    def _report(self, point: Point) -> None:
        if self.progress:
            self.progress((self.points_done + sum(job.share for job in self.active)) / self.points_in_all, point)

    @interrupts.deferred()
    def _save(self, *, in_order: bool = True) -> None:
        """With `in_order`, no point gets its first row before those ahead of it, so files list points as asked."""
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


def run(
    experiment: Experiment | SurfaceYardstick,
    p: float | Iterable[float] | None,
    *,
    shots: int | None,
    max_errors: int | None = None,
    engine: str = "fast",
    seed: int | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    cluster: Any = None,
    progress: Progress | None = None,
    observables: bool = False,
    steady: bool = False,
) -> list[Point]:
    """Samples each p until it has `shots` shots, or until the batch that brings it to `max_errors`.

    With `shots` None, it is as many as take some seconds.

    With `out`, counts are appended to that CSV as they come, and those already in it count towards both
    totals. `cluster` is a Dask scheduler's address or a client; else `workers` threads run, one a core.
    `progress` gets the share done and the point in hand. With `observables`, the points also count the flips of each
    logical operator and of each basis. With `p` None, written noise runs as written.

    With `steady`, `rate_per_cycle` is that of an endless memory. A shot is then one cycle from a clean state and all
    that follows until the state is clean again, so `shots` is about the number of cycles.

    >>> from qhft import Experiment
    >>> [point] = run(Experiment("cyclic", code="hamming:4"), 1e-4, shots=10**7, seed=1)
    >>> point.shots, point.low < point.rate < point.high
    (10000000, True)
    """
    subject = subject_of(experiment)
    if isinstance(experiment, SurfaceYardstick) and (observables or steady):
        raise InputError("The surface codes are decoded a whole shot at a time. Leave out observables and steady.")
    subject = subject.endless() if steady else subject
    ps = as_ps(p, subject.p_limit, subject.written_p)
    if shots is None and max_errors is None:
        raise InputError("A run needs an end. Give a number of shots, or of errors.")
    with collector(
        len(ps),
        shots=shots,
        max_errors=max_errors,
        engine=engine,
        seed=seed,
        out=out,
        workers=workers,
        cluster=cluster,
        progress=progress,
        observables=observables,
    ) as collecting:
        [points] = collecting.collect([(subject, ps)])
    return points

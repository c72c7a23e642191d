"""Monte Carlo runs that resume, and give the same counts for a seed however they are spread."""

import secrets
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from qhft.counts.point import Batch, Point, total
from qhft.counts.rows import FORMAT, Row
from qhft.counts.store import CountsFile
from qhft.counts.workers import Cluster, Pending, Subject, Threads, open_workers
from qhft.engines.experiment import ENGINES, as_ps, check_experiment
from qhft.engines.surface import SurfaceYardstick
from qhft.errors import check_choice, check_count, check_seed
from qhft.files import PathLike

MAX_SHOTS = 10**18
SAVE_SECONDS = 2.0
# What a point may take, by the sampler's own guess, where the caller sets no number of shots.
DEFAULT_SECONDS = 3.0

# Gets the share of all the work that is done, and the point in hand.
Progress = Callable[[float, Point], None]


def _shots_in(seconds: float, seconds_a_shot: float) -> int:
    """To two digits, so that rounding on another machine gives the same number."""
    return max(1, min(MAX_SHOTS, int(float(f"{seconds / max(seconds_a_shot, 1e-30):.1e}"))))


def batch_size(number: int, seconds_a_shot: float) -> int:
    """Small at first, so that `max_errors` stops early and workers finish together; at most two seconds."""
    return _shots_in(min(1e-4 * 2 ** min(number, 20), 0.004 * (number + 1), 2.0), seconds_a_shot)


@dataclass
class Collector:
    workers: Threads | Cluster
    file: CountsFile | None
    shots: int | None
    max_errors: int | None
    engine: str
    seed: int
    progress: Progress | None
    points_in_all: int
    points_done: int = 0

    def collect(self, subject: Subject, ps: list[float]) -> list[Point]:
        return [self._point(subject, p) for p in ps]

    def _point(self, subject: Subject, p: float) -> Point:
        engine = self.engine if subject._metadata["decoder"] != "pymatching" else "stim"
        metadata = subject._metadata | {
            "p": p,
            "engine": engine,
            "setup": subject._fingerprint[:32],
            "qhft_format": FORMAT,
        }
        stored = list(self.file.streams(metadata).values()) if self.file else []
        sampler = subject._sampler(p, engine)
        submit = self.workers.for_point(subject, sampler, metadata)
        shots = self.shots or _shots_in(DEFAULT_SECONDS, sampler.seconds_a_shot)
        max_errors = self.max_errors or MAX_SHOTS + 1

        point, saved_at = total(metadata, stored), time.monotonic()
        number = max((batch.number + 1 for batch in stored if batch.seed == self.seed), default=0)
        promised = point.shots
        running: deque[Pending] = deque()
        unsaved: list[Batch] = []
        try:
            while point.shots < shots and point.errors < max_errors:
                while promised < shots and len(running) <= 2 * self.workers.slots():
                    size = min(max(batch_size(number, sampler.seconds_a_shot), sampler.least_batch), shots - promised)
                    running.append(submit(self.seed, number, size))
                    number, promised = number + 1, promised + size
                # Taken in order, so that the stop does not depend on which worker is quicker.
                batch = running.popleft().result()
                unsaved.append(batch)
                point = Point(
                    metadata, point.shots + batch.shots, point.errors + batch.errors, point.seconds + batch.seconds
                )
                if time.monotonic() > saved_at + SAVE_SECONDS:
                    self._save(metadata, unsaved)
                    saved_at = time.monotonic()
                self._report(max(point.shots / shots, point.errors / max_errors), point)
        finally:
            self._save(metadata, unsaved)
            for pending in running:
                pending.cancel()
        self._report(1.0, point)
        self.points_done += 1
        return point

    def _save(self, metadata: dict[str, Any], batches: list[Batch]) -> None:
        if self.file and batches:
            self.file.append([Row(metadata, batches)])
        batches.clear()

    def _report(self, share: float, point: Point) -> None:
        if self.progress:
            self.progress((self.points_done + min(share, 1.0)) / self.points_in_all, point)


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
) -> Iterator[Collector]:
    check_choice("engine", engine, ENGINES)
    check_seed(seed)
    for what, value in (("The number of shots", shots), ("The number of errors", max_errors)):
        if value is not None:
            check_count(what, value, 1, MAX_SHOTS)
    with open_workers(workers, cluster) as pool:
        file = None if out is None else CountsFile(out)
        chosen_seed = secrets.randbits(48) if seed is None else int(seed)
        yield Collector(pool, file, shots and int(shots), max_errors, engine, chosen_seed, progress, points)


def run(
    experiment: Subject,
    p: float | Iterable[float],
    *,
    shots: int,
    max_errors: int | None = None,
    engine: str = "fast",
    seed: int | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    cluster: Any = None,
    progress: Progress | None = None,
) -> list[Point]:
    """Samples each p until it has `shots` shots, or until the batch that brings it to `max_errors`.

    With `out`, counts are appended to that CSV as they come, and those already in it count towards both
    totals. `cluster` is a Dask scheduler's address or a client; else `workers` threads run, one a core.
    `progress` gets the share done and the point in hand.

    >>> from qhft import Experiment
    >>> [point] = run(Experiment("cyclic", code="hamming:4"), 1e-4, shots=10**7, seed=1)
    >>> point.shots, point.low < point.rate < point.high
    (10000000, True)
    """
    if not isinstance(experiment, SurfaceYardstick):
        check_experiment(experiment)
    ps = as_ps(experiment.noise, p)
    check_count("The number of shots", shots, 1, MAX_SHOTS)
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
    ) as collecting:
        return collecting.collect(experiment, ps)

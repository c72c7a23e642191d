"""Workers run batches, either on local threads or on a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any, Protocol

from qhft.cores import usable_cores
from qhft.counts import batches
from qhft.counts.batches import Batch, TimedSample
from qhft.counts.cluster import open_cluster
from qhft.errors import InputError
from qhft.threads import check_workers, limited_to


class Workers(Protocol):
    """This is what a collector asks of whatever runs its batches."""

    def slots(self) -> int:
        """Returns how many batches run at once."""

    def start(self, batch: Batch) -> None:
        """Queues a batch, and returns at once."""

    def cancel(self, batch: Batch) -> None:
        """Drops a batch that was started, so that `wait` never returns it."""

    def wait(self) -> tuple[Batch, TimedSample] | None:
        """Returns the next batch to finish with its sample, or None after a short while."""


class Threads:
    """These workers are threads of this process.

    The compiled loop releases the GIL, so threads use all cores and scripts need no `__main__` guard.
    """

    def __init__(self, count: int) -> None:
        self.count = count
        self.pool = ThreadPoolExecutor(count)
        self.finished: SimpleQueue[tuple[Batch, Future[TimedSample | None]]] = SimpleQueue()

    def slots(self) -> int:
        return self.count

    def start(self, batch: Batch) -> None:
        def run() -> TimedSample | None:
            return None if batch.stop.is_set() else batches.run_batch(batch.sampler, batch.order, batch.stop)

        self.pool.submit(run).add_done_callback(lambda future: self.finished.put((batch, future)))

    def cancel(self, batch: Batch) -> None:
        batch.stop.set()

    def wait(self) -> tuple[Batch, TimedSample] | None:
        with suppress(Empty):
            batch, future = self.finished.get(timeout=0.5)
            if not batch.stop.is_set() and (result := future.result()):
                return batch, result
        return None


@contextmanager
def open_workers(workers: int | None, cluster: Any) -> Iterator[Workers]:
    """Yields a cluster's workers, or else so many threads, by default one for each usable core.

    `cluster` is a scheduler's address, a `distributed.Client`, or None.
    """
    if cluster is not None:
        if workers is not None:
            raise InputError("A cluster brings its own workers. Give either workers or a cluster.")
        with open_cluster(cluster) as remote:
            yield remote
        return
    count = usable_cores() if workers is None else workers
    check_workers(count)
    threads = Threads(count)
    try:
        with limited_to(count):
            yield threads
    finally:
        threads.pool.shutdown(wait=False, cancel_futures=True)

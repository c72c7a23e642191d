"""Where batches run: on local threads, or on a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any, Protocol

from qhft.cores import usable_cores
from qhft.counts import batches
from qhft.counts.batches import Batch, Outcome
from qhft.counts.cluster import open_cluster
from qhft.errors import InputError, check_count


class Workers(Protocol):
    def slots(self) -> int:
        """How many batches run at once."""

    def start(self, batch: Batch) -> None: ...

    def cancel(self, batch: Batch) -> None: ...

    def wait(self) -> tuple[Batch, Outcome] | None:
        """The next batch to finish, or None after a short while."""


class Threads:
    """The compiled loop releases the GIL, so threads use all cores and scripts need no `__main__` guard."""

    def __init__(self, count: int) -> None:
        self.count, self.pool = count, ThreadPoolExecutor(count)
        self.finished: SimpleQueue[tuple[Batch, Future[Outcome | None]]] = SimpleQueue()

    def slots(self) -> int:
        return self.count

    def start(self, batch: Batch) -> None:
        def run() -> Outcome | None:
            return None if batch.stop.is_set() else batches.run_batch(batch.sampler, batch.order, batch.stop)

        self.pool.submit(run).add_done_callback(lambda future: self.finished.put((batch, future)))

    def cancel(self, batch: Batch) -> None:
        batch.stop.set()

    def wait(self) -> tuple[Batch, Outcome] | None:
        with suppress(Empty):
            batch, future = self.finished.get(timeout=0.5)
            if not batch.stop.is_set() and (outcome := future.result()):
                return batch, outcome
        return None


@contextmanager
def open_workers(workers: int | None, cluster: Any) -> Iterator[Workers]:
    """`cluster` is a scheduler's address, a `distributed.Client`, or None."""
    if cluster is not None:
        if workers is not None:
            raise InputError("A cluster brings its own workers. Give either workers or a cluster.")
        with open_cluster(cluster) as remote:
            yield remote
        return
    count = usable_cores() if workers is None else workers
    check_count("The number of workers", count, 1, 1024)
    threads = Threads(count)
    try:
        yield threads
    finally:
        threads.pool.shutdown(wait=False, cancel_futures=True)

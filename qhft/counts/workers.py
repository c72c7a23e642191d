"""Where batches run: on local threads, or on a Dask cluster."""

import os
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from qhft.counts import rows
from qhft.counts.point import Batch
from qhft.engines.experiment import Experiment, Sampler
from qhft.engines.surface import SurfaceYardstick
from qhft.errors import InputError, check_count, note

Subject = Experiment | SurfaceYardstick
CONNECT_SECONDS = 5
_BUILDING = threading.Lock()


class Pending(Protocol):
    def result(self) -> Batch: ...
    def cancel(self) -> object: ...


# Takes the seed, the batch's number and its shots.
Submit = Callable[[int, int, int], Pending]


def run_batch(sampler: Sampler, identity: str, seed: int, number: int, shots: int) -> Batch:
    """The stream depends on the point, the seed and the number alone, never on who runs it."""
    stream = np.random.SeedSequence(int(identity, 16), spawn_key=(number, seed % 2**32, seed >> 32))
    started = time.perf_counter()
    errors = sampler(shots, np.random.Generator(np.random.SFC64(stream)))
    return Batch(seed, number, shots, errors, time.perf_counter() - started)


class Threads:
    """The compiled loop releases the GIL, so threads use all cores and scripts need no `__main__` guard."""

    def __init__(self, count: int) -> None:
        self.count, self.pool = count, ThreadPoolExecutor(count)

    def slots(self) -> int:
        return self.count

    def for_point(self, subject: Subject, sampler: Sampler, metadata: dict[str, Any]) -> Submit:
        return lambda *batch: self.pool.submit(run_batch, sampler, rows.identity(metadata), *batch)


@lru_cache(maxsize=2)
def _unpickled(subject: bytes) -> Subject:
    made: Subject = pickle.loads(subject)
    vars(made).pop("_fingerprint", None)
    return made


@lru_cache(maxsize=8)
def _remote_sampler(subject: bytes, p: float, engine: str, setup: str) -> Sampler:
    made = _unpickled(subject)
    if not made._fingerprint.startswith(setup):
        raise InputError("A worker built another circuit or decoder. Install the same qhft and Stim everywhere.")
    return made._sampler(p, engine)


def _remote_batch(subject: bytes, metadata: dict[str, Any], seed: int, number: int, shots: int) -> Batch:
    with _BUILDING:
        sampler = _remote_sampler(subject, metadata["p"], metadata["engine"], metadata["setup"])
    return run_batch(sampler, rows.identity(metadata), seed, number, shots)


class _Remote:
    def __init__(self, future: Any) -> None:
        self.future, self.cancel = future, future.cancel

    def result(self) -> Batch:
        try:
            batch: Batch = self.future.result()
        except InputError:
            raise
        except Exception as error:  # Dask passes on whatever went wrong on a worker or on the way
            raise InputError(
                f"The cluster could not run a batch ({type(error).__name__}: {error}). Check that the scheduler "
                "is up and that its workers have qhft, then run again to resume."
            ) from None
        return batch


class Cluster:
    """Dask runs a lost batch again elsewhere, and its stream gives the same counts there."""

    def __init__(self, client: Any) -> None:
        self.client, self.threads, self.asked = client, 0, -np.inf
        if not sum(client.nthreads().values()):
            note("The cluster has no workers yet. Waiting for them.")

    def slots(self) -> int:
        if time.monotonic() > self.asked + 5:
            with suppress(OSError):  # a lost scheduler is reported by the batches
                self.threads, self.asked = sum(self.client.nthreads().values()), time.monotonic()
        return max(self.threads, 2)

    def for_point(self, subject: Subject, sampler: Sampler, metadata: dict[str, Any]) -> Submit:
        sent = pickle.dumps(subject)
        return lambda *batch: _Remote(self.client.submit(_remote_batch, sent, metadata, *batch, pure=False))


@contextmanager
def open_workers(workers: int | None, cluster: Any) -> Iterator[Threads | Cluster]:
    """`cluster` is a scheduler's address, a `distributed.Client`, or None."""
    if cluster is not None and workers is not None:
        raise InputError("A cluster brings its own workers. Give either workers or a cluster.")
    if cluster is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        check_count("The number of workers", cores if workers is None else workers, 1, 1024)
        threads = Threads(workers or cores)
        try:
            yield threads
        finally:
            threads.pool.shutdown(wait=False, cancel_futures=True)
    elif isinstance(cluster, str):
        with _connect(cluster) as client:
            yield Cluster(client)
    elif hasattr(cluster, "nthreads"):
        yield Cluster(cluster)
    else:
        raise InputError("A cluster is an address or a distributed.Client. Wrap a Dask cluster as Client(cluster).")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A cluster needs Dask. Install the extra, in the checkout: pip install ".[cluster]"') from None
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r} ({error}). Start one with `dask scheduler`, and give "
            "the address that it prints."
        ) from None

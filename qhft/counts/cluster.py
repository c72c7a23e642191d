"""This module runs batches on a Dask cluster.

A batch gives the same count anywhere, so a lost or late one simply runs again.
"""

import json
import logging
import pickle
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from queue import Empty, SimpleQueue
from typing import Any
from weakref import WeakKeyDictionary

from qhft import sources
from qhft.counts import batches
from qhft.counts.batches import Batch, Order, TimedSample
from qhft.errors import InputError, note
from qhft.models.fault_model import FaultModel
from qhft.models.sampler import Sampler

CONNECT_SECONDS = 5
# A batch is late after this long, plus several times what its like have taken.
PATIENCE_SECONDS = 1.0
_MEND = "Install the same qhft and Stim everywhere, and restart the scheduler and the workers."
_BUILDING = threading.Lock()


@lru_cache(maxsize=8)
def _fetched(name: str) -> FaultModel:
    """Returns the model that the client has put in the Dask variable of this name."""
    from distributed import Variable

    # It is set before any batch is sent. If it is gone the run is over, and waiting would hold up the next run.
    model: FaultModel = pickle.loads(Variable(name).get(timeout=1))
    return model


@lru_cache(maxsize=32)
def _remote_sampler(name: str, fingerprint: str, metadata: str) -> Sampler:
    """Returns a worker's sampler for a point. The `metadata` is JSON, so that the cache can hash it."""
    model = _fetched(name)
    if model.fingerprint != fingerprint:
        raise InputError(f"A worker built another circuit or decoder. {_MEND}")
    return batches.sampler_for(model, json.loads(metadata))


def remote_batch(code: str, *work: Any) -> TimedSample:
    """Runs a batch on a worker, unless the worker's qhft differs from the client's.

    `code` is the digest of the client's source. This first argument keeps its meaning in every version, so that all can
    refuse each other. `work` is the name of the model's variable, its fingerprint, and the fields of the order.
    """
    if code != sources.DIGEST:
        raise InputError(f"A worker has other qhft code than this client, so its counts could differ. {_MEND}")
    name, fingerprint, *fields = work
    order = Order(*fields)
    with _BUILDING:
        sampler = _remote_sampler(name, fingerprint, json.dumps(order.metadata))
    return batches.run_batch(sampler, order)


@dataclass
class _Running:
    """This is what the client knows of a batch that it has sent."""

    since: float = 0.0  # when the last copy was started
    copies: list[Any] = field(default_factory=list)  # the future of each


@contextmanager
def _plain_errors() -> Iterator[None]:
    """Turns any error of Dask into an `InputError` that says what to check."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # Dask passes on whatever went wrong on a worker or on the way
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        raise InputError(
            f"The cluster could not run a batch ({cause}). Check that the scheduler is up, and that it and its "
            "workers have the same qhft as this client. Then run again to resume."
        ) from None


class Cluster:
    """A Cluster offers the workers of a `distributed.Client` as `Workers`, and sends a late batch again."""

    def __init__(self, client: Any) -> None:
        self.client = client
        self.threads = dict(client.nthreads())  # by worker
        self.looked = time.monotonic()  # when the workers were last counted
        # Each experiment goes to the scheduler once, and each worker fetches it from there once.
        self.sent: WeakKeyDictionary[FaultModel, Any] = WeakKeyDictionary()
        self.variables: list[Any] = []
        self.running: dict[Batch, _Running] = {}
        # A late copy is kept until it ends, or the scheduler would take its worker for free.
        self.futures: set[Any] = set()
        self.finished: SimpleQueue[tuple[Batch, Any]] = SimpleQueue()
        # The ratio of these says how much slower the workers are than the samplers guess.
        self.seconds_taken = self.seconds_guessed = 1.0
        if not self.threads:
            note("The cluster has no workers yet. Waiting for them.")

    def slots(self) -> int:
        return max(sum(self.threads.values()), 2)

    def start(self, batch: Batch, **where: Any) -> None:
        """Submits a batch, or one more copy of it. `where` holds further arguments for `Client.submit`."""
        import cloudpickle  # unlike pickle, it can send a decoder that is a local function
        from distributed import Variable

        with _plain_errors():
            if batch.model not in self.sent:
                self.sent[batch.model] = variable = Variable(f"qhft-{uuid.uuid4().hex}", self.client)
                self.variables.append(variable)
                variable.set(cloudpickle.dumps(batch.model))
            work = self.sent[batch.model].name, batch.model.fingerprint, *batch.order
            future = self.client.submit(remote_batch, sources.DIGEST, *work, pure=False, **where)
        running = self.running.setdefault(batch, _Running())
        running.since = time.monotonic()
        running.copies.append(future)
        self.futures.add(future)
        future.add_done_callback(lambda done: self.finished.put((batch, done)))

    def cancel(self, batch: Batch) -> None:
        for future in self.running.pop(batch, _Running()).copies:
            self.futures.discard(future)
            future.release()

    def wait(self) -> tuple[Batch, TimedSample] | None:
        with _plain_errors():
            if time.monotonic() > self.looked + PATIENCE_SECONDS:
                self._look_around()
            with suppress(Empty):
                batch, future = self.finished.get(timeout=0.25)
                self.futures.discard(future)
                if self.running.pop(batch, None):
                    result: TimedSample = future.result()
                    self.seconds_taken += result.seconds
                    self.seconds_guessed += batch.guessed_seconds
                    return batch, result
        return None

    def _look_around(self) -> None:
        """Counts the workers again, and starts a copy of each late batch on workers that hold no late one."""
        self.threads = dict(self.client.nthreads())
        self.looked = time.monotonic()
        # A batch may wait behind the longest one.
        longest = max((batch.guessed_seconds for batch in self.running), default=0.0)
        patience = PATIENCE_SECONDS + 4 * longest * self.seconds_taken / self.seconds_guessed
        late = [
            batch
            for batch, running in self.running.items()
            if self.looked > running.since + patience * 2 ** (len(running.copies) - 1)
        ]
        if late:
            keys = {future.key for batch in late for future in self.running[batch].copies}
            free = [worker for worker, held in self.client.processing().items() if keys.isdisjoint(held)]
            if free:
                for batch in late:
                    self.start(batch, workers=free, allow_other_workers=True, priority=1)

    def close(self) -> None:
        """Releases all that this run has left on the scheduler."""
        # With a lost scheduler there is nothing left to tidy.
        with suppress(Exception):
            for future in self.futures:
                future.release()
            for variable in self.variables:
                variable.delete()


@contextmanager
def _without_dask_logs() -> Iterator[None]:
    """Silences Dask, which logs tracebacks when it loses its scheduler. Our own error says all that they do."""
    names = ("distributed", "distributed.client", "tornado", "asyncio")
    loggers = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in loggers.items():
            logger.setLevel(level)


@contextmanager
def open_cluster(cluster: Any) -> Iterator[Cluster]:
    """Yields the workers of a scheduler's address or of a `distributed.Client`. A given client is left open."""
    with ExitStack() as stack:
        if isinstance(cluster, str):
            cluster = stack.enter_context(_connect(cluster))
        elif not hasattr(cluster, "nthreads"):
            raise InputError("A cluster is an address or a distributed.Client. Wrap a Dask cluster as Client(cluster).")
        with _plain_errors():
            remote = Cluster(cluster)
        stack.callback(remote.close)
        yield remote


@contextmanager
def _connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A cluster needs Dask. Install the extra, in the checkout: pip install ".[cluster]"') from None
    with _without_dask_logs():
        try:
            if not address.strip():
                raise ValueError("the address is empty")
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address!r} ({error}). Start one with `dask scheduler`, and give "
                "the address that it prints."
            ) from None
        try:
            yield client
        finally:
            with suppress(Exception):
                client.close(timeout=CONNECT_SECONDS)

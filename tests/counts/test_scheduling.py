"""How batches are spread. The workers here keep a clock of their own, so nothing depends on real time."""

import heapq
import random
from collections import deque
from contextlib import nullcontext
from itertools import count

import numpy as np
import pytest
from support import counts

import qhft
from qhft.cores import usable_cores
from qhft.counts import batches
from qhft.models.sampler import Sample


class Sleepers:
    """Each batch sleeps for as long as its sampler guesses, times `slowness`."""

    def __init__(self, size, run=lambda batch: Sample(), slowness=lambda: 1.0):
        self.size, self.run, self.slowness = size, run, slowness
        self.now, self.busy, self.queue, self.asleep, self.ticket = 0.0, 0.0, deque(), [], count()

    def slots(self):
        return self.size

    def start(self, batch):
        self.queue.append(batch)

    def cancel(self, batch):
        batch.stop.set()

    def wait(self):
        while self.queue and len(self.asleep) < self.size:
            batch = self.queue.popleft()
            seconds = batch.guessed_seconds * self.slowness()
            heapq.heappush(self.asleep, (self.now + seconds, next(self.ticket), batch))
            self.busy += seconds
        self.now, _, batch = heapq.heappop(self.asleep)
        return None if batch.stop.is_set() else (batch, batches.TimedSample(self.run(batch), 0.0))


def run_on(workers, monkeypatch, *arguments, **options):
    with monkeypatch.context() as patch:
        patch.setattr("qhft.counts.collecting.open_workers", lambda *_: nullcontext(workers))
        return qhft.run(*arguments, **options)


@pytest.mark.parametrize("ps", [np.linspace(8e-4, 1.2e-3, 10), np.geomspace(1e-4, 1e-2, 10)])
def test_ten_points_keep_256_slots_busy(monkeypatch, ps):
    workers = Sleepers(256)
    points = run_on(workers, monkeypatch, qhft.Experiment("minimal", code="hamming:4"), ps.tolist(), shots=10**9)
    assert [point.shots for point in points] == [10**9] * 10
    assert workers.busy / workers.now / 256 > 0.85


@pytest.mark.parametrize("max_errors", [None, 3000])
def test_a_seed_fixes_the_counts_and_their_order_however_batches_overtake(monkeypatch, tmp_path, max_errors):
    experiment, ps, rng = qhft.Experiment("shor", code="steane"), [1e-2, 1e-4, 3e-3], random.Random(0)
    options = {"shots": 10**6, "max_errors": max_errors, "seed": 2}
    workers = Sleepers(16, lambda b: batches.run_batch(b.sampler, b.order).sample, lambda: 100 ** rng.random())
    spread = run_on(workers, monkeypatch, experiment, ps, out=tmp_path / "a.csv", **options)
    assert counts(spread) == counts(qhft.run(experiment, ps, workers=1, **options))
    assert counts(qhft.read_counts(tmp_path / "a.csv")) == counts(spread)


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/job/step", {"job/cpu.max": "400000 100000", "job/step/cpu.max": "max 100000"}, 4),
        ("2:cpu,cpuacct:/docker/abc", {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
        ("", {}, 64),
    ],
)
def test_cpu_quotas(tmp_path, monkeypatch, groups, files, cores):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    for name, text in {"proc/self/cgroup": groups, **{f"sys/fs/cgroup/{k}": v for k, v in files.items()}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert usable_cores(tmp_path) == cores

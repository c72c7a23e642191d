"""A real scheduler and two worker processes, on loopback."""

import socket
import subprocess
import sys

import pytest
from distributed import Client, LocalCluster
from support import counts

import qhft


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, processes=True) as scheduler:
        line = f"worker {scheduler.scheduler_address} --host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard"
        workers = [
            subprocess.Popen([sys.executable, "-m", "dask", *line.split()], stderr=subprocess.DEVNULL) for _ in range(2)
        ]
        try:
            with Client(scheduler) as client:
                client.wait_for_workers(2, timeout=120)
                yield client, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_gives_the_local_counts_though_a_worker_dies(cluster, cli):
    client, workers = cluster
    line = "run --code steane --decoder ml --cycles 3 --p 0.003 --shots 1e9 --max-errors 20000 --seed 5 --json"
    [local], [remote] = cli(line).json, cli(line, "--cluster", client.scheduler.address).json
    assert (local["shots"], local["errors"]) == (remote["shots"], remote["errors"])

    def kill_midway(share, _):
        if share > 0.3:
            workers[0].kill()

    experiment, options = qhft.Experiment("shor", code="hamming:4"), {"shots": 30_000_000, "seed": 5}
    survived = qhft.run(experiment, 1e-3, cluster=client, progress=kill_midway, **options)
    assert len(client.nthreads()) == 1
    assert counts(survived) == counts(qhft.run(experiment, 1e-3, **options))


def test_an_unreachable_scheduler(cli, monkeypatch):
    monkeypatch.setattr("qhft.counts.workers.CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        result = cli("run --cluster", f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert result.status == 2
    assert "Cannot reach a Dask scheduler" in result.err


def test_without_dask_only_clusters_are_refused(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert cli("run --shots 100").status == 0
    assert "[cluster]" in cli("run --cluster tcp://127.0.0.1:1").err

"""A real scheduler and two worker processes, on loopback."""

import pickle
import socket
import subprocess
import sys
import time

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


def test_a_worker_with_other_code_is_refused(cluster):
    client, _ = cluster
    # The engines come first. Imported under another digest, they would miss the cache and compile all over again.
    client.run(
        exec, "import qhft.counts.cluster, qhft.models.branching.simulation, qhft.sources as s; s.DIGEST += 'x'", {}
    )
    try:
        with pytest.raises(qhft.InputError, match="other qhft code"):
            qhft.run(qhft.Experiment("shor", code="steane"), 1e-3, shots=10**6, cluster=client)
    finally:
        client.run(exec, "import qhft.sources as s; s.DIGEST = s.DIGEST[:-1]", {})


def test_a_stuck_worker_stalls_nothing_and_an_experiment_is_sent_once(cluster, monkeypatch):
    client, _ = cluster
    stuck, sent, submit = [min(client.nthreads())], [], client.submit
    monkeypatch.setattr(client, "submit", lambda *a, **k: sent.append(len(pickle.dumps(a))) or submit(*a, **k))
    experiment, options = qhft.Experiment("shor", code="hamming:4"), {"shots": 3_000_000, "seed": 5}
    # Its batches wait for this lock until the run is over.
    # A blocking acquire would stop the worker's event loop, which a batch of an earlier run may still need.
    take = "__import__('qhft.counts.cluster').counts.cluster._BUILDING.acquire(blocking=False)"
    while not all(client.run(eval, take, {}, workers=stuck).values()):
        time.sleep(0.1)
    try:
        remote = qhft.run(experiment, [1e-3, 2e-3], cluster=client, **options)
    finally:
        client.run(exec, "import qhft.counts.cluster as c; c._BUILDING.release()", {}, workers=stuck)
    assert counts(remote) == counts(qhft.run(experiment, [1e-3, 2e-3], **options))
    assert max(sent) < 600 < len(pickle.dumps(experiment._built.model)) / 10


@pytest.mark.parametrize("decoder", ["beam", "pymatching", qhft.sinter_decoders(width=8)["qhft"]], ids=str)
def test_decoders_that_keep_a_workspace_give_the_local_counts(decoder, cluster):
    experiment = qhft.Experiment("plain", code="surface:3", control="once", cycles=3, decoder=decoder)
    options = {"shots": 20_000, "seed": 5}
    remote = qhft.run(experiment, 3e-3, cluster=cluster[0], **options)
    assert counts(remote) == counts(qhft.run(experiment, 3e-3, **options))


def test_a_cluster_gives_the_local_counts_though_a_worker_dies(cluster, cli):
    client, workers = cluster
    line = "run --code steane --decoder ml --cycles 3 --p 0.003 --shots 1e9 --max-errors 20000 --seed 5 --json"
    [local], [remote] = cli(line).json, cli(line, "--cluster", client.scheduler.address).json
    assert (local["shots"], local["errors"]) == (remote["shots"], remote["errors"])

    def kill_midway(share, _):
        if share > 0.3:
            workers[0].kill()

    experiment, options = qhft.Experiment("shor", code="hamming:4"), {"shots": 100_000_000, "seed": 5}
    survived = qhft.run(experiment, 1e-3, cluster=client, progress=kill_midway, **options)
    assert len(client.nthreads()) == 1
    assert counts(survived) == counts(qhft.run(experiment, 1e-3, **options))


def test_an_unreachable_scheduler(cli, monkeypatch):
    monkeypatch.setattr("qhft.counts.cluster.CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        result = cli("run --cluster", f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert result.status == 2
    assert "Cannot reach a Dask scheduler" in result.err


def test_without_dask_only_clusters_are_refused(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert cli("run --shots 100").status == 0
    assert "[cluster]" in cli("run --cluster tcp://127.0.0.1:1").err


def test_a_lost_scheduler_gives_one_message(tmp_path):
    address_file = tmp_path / "address"
    serve = (
        "import distributed, pathlib, sys, time\n"
        "c = distributed.LocalCluster(n_workers=1, host='127.0.0.1', protocol='tcp', processes=False, "
        "dashboard_address=None)\n"
        "pathlib.Path(sys.argv[1]).write_text(c.scheduler_address); time.sleep(300)"
    )
    with subprocess.Popen([sys.executable, "-c", serve, address_file], stderr=subprocess.DEVNULL) as scheduler:
        try:
            while not (address_file.exists() and address_file.read_text()):
                assert scheduler.poll() is None
                time.sleep(0.05)
            line = ["run", "--code", "steane", "--shots", "1e13", "--cluster", address_file.read_text()]
            run = subprocess.Popen([sys.executable, "-m", "qhft", *line], stderr=subprocess.PIPE, text=True)
            assert "% done" in run.stderr.readline()
        finally:
            scheduler.kill()
    try:
        rest = [line for line in run.communicate(timeout=90)[1].splitlines() if "% done" not in line]
    finally:
        run.kill()
    assert (run.returncode, len(rest)) == (2, 1), rest
    assert "Check that the scheduler is up" in rest[0]

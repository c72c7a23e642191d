"""Speed beside Stim's own sampler, on one core. Each case has a new process, for its own set-up and memory."""

import multiprocessing
import os
import platform
import re
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from common import GATE_NOISE, load_data, machine, save_data, table, write_page

import qhft
from qhft.api.experiment import scheme_experiment_of
from qhft.counts import batches
from qhft.models.sampler import Sample


def _alone(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _peak_megabytes() -> int:
    # On Linux, ru_maxrss keeps the peak of the parent process.
    status = Path("/proc/self/status")
    if status.exists():
        return int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) >> 10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> (20 if platform.system() == "Darwin" else 10)


def _seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _speed(work: Callable[[int], object], seconds: float, shots: int = 1024) -> float:
    """Shots a second, by the wall clock of a run that lasts about so long or longer."""
    while (spent := _seconds(partial(work, shots))) < seconds:
        shots = int(shots * min(30, 1.3 * seconds / spent))
    return shots / spent


def _run_speed(experiment: qhft.Experiment, p: float, seconds: float, workers: int = 1) -> float:
    qhft.run(experiment, p, shots=1)
    return _speed(lambda shots: qhft.run(experiment, p, shots=shots, workers=workers), seconds)


def _stim_speed(experiment: qhft.Experiment, p: float, seconds: float) -> float:
    """Sampling only, bit-packed, at the best batch size."""
    sampler = experiment.circuit(p).compile_detector_sampler()

    def speed(batch: int, seconds: float) -> float:
        spent, shots = 0.0, 0
        while spent < seconds:
            spent += _seconds(lambda: sampler.sample(batch, bit_packed=True, separate_observables=True))
            shots += batch
        return shots / spent

    speeds: dict[int, float] = {}
    for batch in (256, 1024, 4096, 16384, 65536):
        if not speeds or batch / max(speeds.values()) < 0.3:
            speeds[batch] = speed(batch, 0.1)
    return speed(max(speeds, key=speeds.__getitem__), seconds)


def _set_up(r: int, scheme: str, cycles: int, p: float) -> tuple[qhft.Experiment, float]:
    began = time.perf_counter()
    experiment = qhft.Experiment(scheme, code=f"hamming:{r}", noise="depolarizing", cycles=cycles)
    qhft.run(experiment, p, shots=1)
    return experiment, time.perf_counter() - began


def _case(r: int, scheme: str, cycles: int, p: float, seconds: float) -> list[object]:
    experiment, set_up = _set_up(r, scheme, cycles, p)
    fast, memory, window = _run_speed(experiment, p, seconds), _peak_megabytes(), "-"
    if cycles > 1:
        waiting = qhft.Experiment(scheme, code=f"hamming:{r}", noise="depolarizing", cycles=cycles, decoder="window")
        ratios = [_run_speed(waiting, p, seconds) / _run_speed(experiment, p, seconds) for _ in range(3)]
        window = f"{np.median(ratios):.2f}"
    stim, reference = _stim_speed(experiment, p, seconds), scheme_experiment_of(experiment).model.sampler(p, "stim")
    slow = _speed(lambda shots: reference(shots, np.random.default_rng(0)), 0.3, 64)
    speeds = [f"{speed:.2e}" for speed in (fast, stim, slow)]
    return [
        r,
        scheme,
        cycles,
        f"{p:g}",
        *speeds,
        f"{fast / stim:,.{int(fast < 10 * stim)}f}",
        window,
        f"{set_up:.1f}",
        memory,
    ]


def _scaling(r: int, cycles: int, p: float, shots: int) -> list[object]:
    experiment, set_up = _set_up(r, "cyclic", cycles, p)
    spent = _seconds(lambda: qhft.run(experiment, p, shots=shots, workers=1))
    return [r, cycles, f"{p:g}", f"{shots:.0e}", f"{set_up:.1f}", f"{spent:.2f}", _peak_megabytes()]


def _others() -> list[list[object]]:
    cyclic = qhft.Experiment("cyclic", code="hamming:4", noise="depolarizing")
    speeds = np.median([[_run_speed(cyclic, 1e-3, 3, workers) for workers in (1, 2)] for _ in range(5)], axis=0)
    rows: list[list[object]] = [["two workers over one: `cyclic`, r = 4, p = 1e-3", f"{speeds[1] / speeds[0]:.2f}"]]
    for scheme, cycles in product(("minimal", "adaptive-tuned"), (1, 30)):
        pair = [
            qhft.Experiment(scheme, code="hamming:4", noise=GATE_NOISE, decoder=decoder, cycles=cycles)
            for decoder in ("lookup", "ml")
        ]
        speeds = np.median([[_run_speed(experiment, 1e-3, 0.7) for experiment in pair] for _ in range(3)], axis=0)
        what = f"`ml` over `lookup`: `{scheme}`, r = 4, cycles {cycles}, p = 1e-3, gate noise"
        rows.append([what, f"{speeds[1] / speeds[0]:.2f}"])
    return rows


def _busy_slots(slots: int = 256, stretch: float = 20.0) -> list[object]:
    """The share of slots in use, with each batch replaced by a sleep of `stretch` times its guessed length."""
    stretches: list[tuple[float, float]] = []

    def sleep(sampler: Any, order: batches.Order, stop: object) -> batches.TimedSample:
        began = time.perf_counter()
        time.sleep(stretch * order.shots * sampler.seconds_a_shot)
        stretches.append((began, time.perf_counter()))
        return batches.TimedSample(Sample(), 0.0)

    with mock.patch.object(batches, "run_batch", sleep):
        ps = np.linspace(8e-4, 1.2e-3, 10).tolist()
        qhft.run(qhft.Experiment("minimal", code="hamming:4"), ps, shots=10**9, workers=slots)
    begins, ends = np.array(stretches).T
    what = f"share of {slots} slots busy: ten points of 1e9 shots near p = 1e-3, with batches replaced by sleeps"
    return [what, f"{(ends - begins).sum() / (ends.max() - begins.min()) / slots:.2f}"]


def _timed(what: str) -> list[object]:
    def experiment(scheme: str, r: int, **options: Any) -> qhft.Experiment:
        return qhft.Experiment(scheme, code=f"hamming:{r}", noise="depolarizing", **options)

    return [what, f"{_seconds(partial(JOBS[what], experiment)):.1f}", _peak_megabytes()]


def _learn(experiment: qhft.Experiment) -> object:
    with tempfile.TemporaryDirectory() as empty, mock.patch.dict(os.environ, QHFT_CACHE_DIR=empty):
        return scheme_experiment_of(experiment).model.decoder


_PS = (1e-7, 1e-6, 1e-5, 1e-4, 1e-3)
JOBS: dict[str, Callable[[Callable[..., qhft.Experiment]], object]] = {
    "`estimate`, `cyclic`, r = 4, p = 1e-7 to 1e-3": lambda make: qhft.estimate(make("cyclic", 4), _PS),
    "`estimate`, `shor`, r = 4, p = 1e-7 to 1e-3": lambda make: qhft.estimate(make("shor", 4), _PS),
    "`audit`, `minimal`, r = 7, `cat`": lambda make: qhft.audit(make("minimal", 7, gadget="cat")),
    "`verify`, `cyclic`, r = 100": lambda _: qhft.verify("cyclic", code="hamming:100"),
    "`search`, r = 7": lambda _: qhft.search("hamming:7"),
    "learning `window`, `plain`, r = 4": lambda make: _learn(make("plain", 4, decoder="window")),
    "learning `window`, `plain`, r = 5": lambda make: _learn(make("plain", 5, decoder="window")),
    "learning `ml`, `minimal`, r = 4, 10 cycles": lambda make: _learn(make("minimal", 4, decoder="ml", cycles=10)),
    "learning `ml`, `minimal`, r = 5, 10 cycles": lambda make: _learn(make("minimal", 5, decoder="ml", cycles=10)),
}


def collect() -> None:
    # Fills the cache of compiled code.
    qhft.estimate(qhft.Experiment("minimal", code="steane", decoder="ml"), 1e-3)
    qhft.estimate(qhft.Experiment("minimal", code="steane", decoder="ml"), 1e-3, steady=True)
    qhft.search("steane")
    # A user runs these: few shots fail in any of them.
    single = [(4, 1e-3), (4, 1e-4), (5, 1e-4), (7, 1e-5)]
    cases = [(r, scheme, 1, p) for (r, p), scheme in product(single, ("minimal", "shor"))]
    long = [(4, 1e-4), (4, 1e-5), (5, 1e-5), (7, 1e-6)]
    cases += [(r, scheme, 1000, p) for (r, p), scheme in product(long, ("minimal", "adaptive"))]
    sizes = [
        (4, 1, 1e-3, 10**8),
        (4, 1, 1e-3, 10**9),
        (4, 1000, 1e-5, 10**8),
        (4, 10_000, 1e-5, 10**8),
        (10, 1, 1e-7, 10**7),
    ]
    data = {
        "machine": machine("stim", "numba"),
        "cases": [_alone(_case, *case, 0.7) for case in cases],
        "scaling": [_alone(_scaling, *size) for size in sizes],
        "others": [*_alone(_others), _alone(_busy_slots)],
        "jobs": [_alone(_timed, what) for what in JOBS],
    }
    save_data("speed/benchmark", data)


def draw() -> None:
    data = load_data("speed/benchmark")
    write_page(
        "speed/benchmark",
        "# Benchmark",
        f"Made by `experiments/benchmark.py` on: {data['machine']}. Gadget `flag`, noise `depolarizing`, decoder "
        "`lookup` and one worker, unless stated. Set-up includes imports, with the compiled code cached.",
        "## Shots a second",
        "`fast` samples, branches and decodes, by the wall clock of `qhft.run`. Stim's compiled detector sampler only "
        "samples the exported circuit, bit-packed, at its best batch size.",
        table(
            [
                "r",
                "scheme",
                "cycles",
                "p",
                "`fast`",
                "Stim's sampler",
                "`stim` engine",
                "`fast` / sampler",
                "`window` / `lookup`",
                "set-up s",
                "peak MB",
            ],
            data["cases"],
        ),
        "In the median row, `fast` is "
        f"{np.median([float(row[7].replace(',', '')) for row in data['cases']]):,.0f} times as fast as Stim's "
        "sampler.",
        "## Scaling of `cyclic`",
        table(["r", "cycles", "p", "shots", "set-up s", "sampling s", "peak MB"], data["scaling"]),
        "## Other ratios of speed",
        "Medians of runs that take turns.",
        table(["what", "ratio"], data["others"]),
        "## Other jobs",
        table(["job", "seconds", "peak MB"], data["jobs"]),
    )

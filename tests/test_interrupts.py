"""Ctrl-C and SIGTERM at the worst moments. Each test sends the signal itself, so none depends on timing."""

import ast
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import filelock
import pytest
from support import ROOT, counts, sample

import qhft
from qhft.counts import collecting, csv_row
from qhft.reports import comparing

STEANE = qhft.Experiment("minimal", code="steane")
SIGNALS = [signal.SIGINT, signal.SIGTERM]


def in_a_finalizer(action):
    class Doomed:
        def __del__(self):
            action()

    Doomed()


def once_before(monkeypatch, owner, name, action):
    real = getattr(owner, name)

    def first_call(*arguments, **options):
        monkeypatch.setattr(owner, name, real)
        action()
        return real(*arguments, **options)

    monkeypatch.setattr(owner, name, first_call)


@pytest.mark.parametrize("which", SIGNALS)
def test_a_signal_inside_a_finalizer_still_ends_the_command(cli, monkeypatch, which):
    once_before(
        monkeypatch, collecting.Collector, "_report", lambda: in_a_finalizer(lambda: signal.raise_signal(which))
    )
    hook = sys.unraisablehook
    status, _, err = cli("run --code steane --p 0.01 --shots 1e5")
    assert (status, "interrupted" in err) == (130, True)
    assert (sys.unraisablehook, sys.getprofile()) == (hook, None)


def test_other_errors_of_finalizers_are_still_reported(cli, monkeypatch):
    reported = []
    monkeypatch.setattr(sys, "unraisablehook", lambda lost: reported.append(lost.exc_type))
    once_before(monkeypatch, collecting.Collector, "_report", lambda: in_a_finalizer(lambda: 1 / 0))
    assert cli("run --code steane --p 0.01 --shots 1e5")[0] == 0
    assert reported == [ZeroDivisionError]


@pytest.mark.parametrize(("owner", "name"), [(csv_row, "dumps"), (filelock.BaseFileLock, "release")])
def test_an_interrupt_during_a_save_loses_no_batch_and_keeps_no_lock(tmp_path, monkeypatch, owner, name):
    monkeypatch.setattr(collecting, "SAVE_SECONDS", 0)
    file, seen = tmp_path / "counts.csv", []

    def arm(_, point):
        if not seen:
            once_before(monkeypatch, owner, name, lambda: signal.raise_signal(signal.SIGINT))
        seen.append(point)

    with pytest.raises(KeyboardInterrupt) as interrupt:
        sample(STEANE, 0.01, 1e7, out=file, progress=arm)
    assert counts(qhft.read_counts(file)) == counts(seen[-1:])
    # A notebook keeps the traceback, and with it any lock that was not released.
    assert interrupt.tb is not None
    with filelock.FileLock(f"{file}.lock", timeout=0):
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_second_interrupt_does_not_wait_for_the_save(tmp_path, monkeypatch):
    reached = []

    def impatient():
        for number in (1, 2):
            signal.raise_signal(signal.SIGINT)
            reached.append(number)

    once_before(monkeypatch, csv_row, "dumps", impatient)
    with pytest.raises(KeyboardInterrupt):
        sample(STEANE, 0.01, 100, out=tmp_path / "counts.csv")
    assert reached == [1]


def test_a_run_saves_from_a_thread_that_gets_no_signals(tmp_path):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(sample, STEANE, 0.01, 100, out=tmp_path / "counts.csv").result()
    assert qhft.read_counts(tmp_path / "counts.csv")[0].shots == 100


_SIGNALLED = """
import gc, os, signal, sys, threading
import numpy as np
import qhft
from qhft.api.experiment import model_of

decoder = {"lookup": "lookup", "function": lambda record: None}[sys.argv[1]]
sampler = model_of(qhft.Experiment("minimal", code="steane", decoder=decoder, cycles=20)).sampler(0.01, "fast")
# The sampler must keep alive whatever its compiled code calls. New functions take the place of any that were freed.
gc.collect()
others = [lambda: None for _ in range(10**5)]
signal.signal(signal.SIGINT, signal.default_int_handler)
sampler(10, np.random.default_rng(0))
for _ in range(5):
    try:
        threading.Timer(0.02, os.kill, (os.getpid(), signal.SIGINT)).start()
        while True:
            sampler(20_000, np.random.default_rng(0))
    except KeyboardInterrupt:
        print("interrupted")
"""


@pytest.mark.parametrize("decoder", ["lookup", "function"])
def test_a_signal_that_comes_during_compiled_code_raises_an_interrupt(decoder):
    """Nearly all of the loop's time is in compiled code. It runs in a process of its own, which might crash."""
    done = subprocess.run([sys.executable, "-c", _SIGNALLED, decoder], capture_output=True, text=True, timeout=600)
    assert (done.returncode, done.stdout.split(), done.stderr) == (0, ["interrupted"] * 5, "")


_SIGNALLED_IN_UNPACKING = """
import ctypes, signal
import numpy as np
import qhft, stim
from qhft.api.experiment import model_of

circuit = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=2)
experiments = [qhft.Experiment("minimal", code="steane"), qhft.Experiment.from_circuit(circuit)]
samplers, rng = [model_of(experiment).sampler(0.01, "fast") for experiment in experiments], np.random.default_rng(0)
for sampler in samplers:
    sampler(1000, rng)
signal.signal(signal.SIGINT, signal.default_int_handler)
real = ctypes.cast
for sampler in samplers:
    def cast(*arguments):
        if ctypes.cast is not real:
            ctypes.cast = real
            signal.raise_signal(signal.SIGINT)
        return real(*arguments)

    ctypes.cast = cast
    try:
        sampler(1000, rng)
    except KeyboardInterrupt:
        print("interrupted")
"""


def test_so_does_one_that_comes_while_numba_unpacks_a_generator():
    done = subprocess.run([sys.executable, "-c", _SIGNALLED_IN_UNPACKING], capture_output=True, text=True, timeout=600)
    assert (done.returncode, done.stdout.split(), done.stderr) == (0, ["interrupted"] * 2, "")


def can_be_handed_back(annotation):
    return bool(re.fullmatch(r"None|Array|int|float|tuple\[((int|float|bool)(, )?)+\]", annotation))


def test_no_compiled_function_gives_what_an_interrupt_would_break():
    trees = (ast.parse(path.read_text()) for path in (ROOT / "qhft").rglob("*.py"))
    functions = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    entries = [node for node in functions if {"compiled", "drawing"} & set(map(ast.unparse, node.decorator_list))]
    assert len(entries) > 20
    assert [node.name for node in entries if not can_be_handed_back(ast.unparse(node.returns))] == []
    takes_a_generator = [node for node in entries if re.search(r"Generator|\bSource\b", ast.unparse(node.args))]
    unguarded = [node.name for node in takes_a_generator if ast.unparse(node.decorator_list[0]) != "drawing"]
    assert unguarded == ["_move"]  # Only compiled code calls that one.
    assert not any(map(can_be_handed_back, ("Totals", "tuple[Array, Array]")))


@pytest.mark.parametrize(
    ("line", "function", "advice"),
    [
        ("estimate --code steane", "estimate", ""),
        ("audit --code steane", "audit", ""),
        ("run --code steane", "run", " Nothing was saved. With --out, a run keeps its counts and can be resumed."),
        ("run --code steane -o a.csv", "run", " The counts so far are saved, and the same command resumes."),
    ],
)
def test_an_interrupt_advises_only_what_the_command_has(line, function, advice, cli, monkeypatch):
    monkeypatch.setattr(qhft, function, lambda *_, **__: signal.raise_signal(signal.SIGINT))
    assert cli(line) == (130, "", f"qhft: interrupted.{advice}\n")


COMPARE = "compare --code steane --scheme minimal --scheme shor --p 3e-3 1e-2 --shots 1e4 --workers 1"


def test_a_comparison_answers_and_draws_before_its_running_memory(cli, monkeypatch):
    seen = []

    def interrupted(*_):
        seen.extend(path.name for path in Path("qhft-results").glob("*.png"))
        raise KeyboardInterrupt

    monkeypatch.setattr("qhft.reports.memories.best", interrupted)
    status, out, err = cli(COMPARE)
    assert (status, sorted(seen)) == (130, ["all-schemes.png", "failure-rates.png"])
    assert re.fullmatch(r"How often does 2r\+1 fail, beside Shor repetition\?\n  In one cycle: 1 : .*\n", out)
    assert "--no-memory" in err


def test_an_interrupted_comparison_draws_the_schemes_that_are_done(cli, monkeypatch):
    drawn, audit = [], comparing.audit

    def only_once(*arguments, **options):
        monkeypatch.setattr(comparing, "audit", lambda *_, **__: signal.raise_signal(signal.SIGINT))
        return audit(*arguments, **options)

    monkeypatch.setattr(comparing, "audit", only_once)
    monkeypatch.setattr(
        comparing, "plot_views", lambda points, *_: drawn.append({x.metadata["scheme"] for x in points})
    )
    assert (cli(COMPARE).status, drawn) == (130, [{"minimal"}] * 2)


def test_a_comparison_can_skip_its_running_memory(cli):
    status, out, _ = cli(f"{COMPARE} --no-memory --details")
    assert (status, "In one cycle" in out, "running memory" in out) == (0, True, False)
    assert not Path("qhft-results/memory.csv").exists()
    result = cli(f"{COMPARE} --no-memory --json").json
    assert (result["memory_counts"], result["ratios"]["memory"], result["schemes"][0]["memory"]) == (None, None, [])

"""What goes wrong around a run: consoles, signals and pipes."""

import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from support import FIVE_QUBIT_SIX

import qhft


def python(*arguments, folder=None, **environment):
    return subprocess.run(
        [sys.executable, "-B", *arguments], cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )


def test_sigterm_ends_a_long_batch_at_once():
    announce = "import qhft.counts.batches as b, qhft.cli.main as m; run = b.run_batch\n"
    announce += "b.run_batch = lambda *a: (print(flush=True), run(*a))[1]; m.main()"
    line = ["run", "--engine", "stim", "--cycles", "1000000"]
    with subprocess.Popen([sys.executable, "-c", announce, *line], stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGTERM)
            # The batch itself would take hours.
            assert process.wait(timeout=30) == 130
        finally:
            process.kill()


def test_in_python_too_an_unwanted_batch_stops():
    stop = threading.Event()
    stop.set()
    sampler = qhft.Experiment("minimal", code="steane", cycles=10**6)._built.model.sampler(0.01, "stim")
    assert sampler(2048, np.random.default_rng(0), stop).durations.cycles == 0


def test_a_name_that_the_console_cannot_show(tmp_path):
    (tmp_path / "序列.txt").write_text("\n".join(FIVE_QUBIT_SIX))
    done = python("-m", "qhft", "verify", "--scheme", tmp_path / "序列.txt", PYTHONIOENCODING="cp1252")
    assert (done.returncode, done.stderr) == (0, "")
    assert "\\u5e8f" in done.stdout


@pytest.mark.parametrize("error", [ZeroDivisionError("a bug"), MemoryError(), EOFError(), OSError(28, "full")])
def test_an_unexpected_exception_is_no_failed_check(cli, monkeypatch, error):
    def broken(*_, **__):
        raise error

    monkeypatch.setattr("qhft.sequences.verifying.by_algebra", broken)
    result = cli("verify")
    assert (result.status, "Traceback" in result.err) == (3, False)


def test_a_closed_pipe_is_no_failed_check():
    line = [sys.executable, "-m", "qhft", "sequence", "--code", "hamming:14"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (b"Traceback" in process.stderr.read(), process.wait()) == (False, 3)

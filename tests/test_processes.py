"""What goes wrong around a run: upgrades, read-only installations, consoles, signals and pipes."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

import qhft
from qhft import jit
from tests.helpers.support import FIVE_QUBIT_SIX, ROOT

# Two files, as in the real loop: the entry point stays the same while its callee changes.
ENTRY = "from qhft.callee import callee\nfrom qhft.jit import compiled\n@compiled\ndef entry():\n    return callee()\n"
CALLEE = "from qhft.jit import inlined\n@inlined\ndef callee():\n    return {}\n"
CALL = "from qhft.entry import entry; print(entry(), sum(entry.stats.cache_hits.values()))"


def python(*arguments, folder=None, **environment):
    return subprocess.run(
        [sys.executable, "-B", *arguments], cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )


@pytest.fixture
def installed(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    shutil.copytree(ROOT / "qhft", tmp_path / "qhft", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "qhft/entry.py").write_text(ENTRY)
    (tmp_path / "qhft/callee.py").write_text(CALLEE.format(1))
    return tmp_path


def test_compiled_code_follows_an_upgrade_of_any_file(installed):
    def call():
        return python("-c", CALL, folder=installed).stdout

    assert (call(), call()) == ("1 0\n", "1 1\n")
    (installed / "qhft/callee.py").write_text(CALLEE.format(2))
    assert call() == "2 0\n"
    [saved] = installed.rglob("*.nbc")
    saved.write_bytes(saved.read_bytes()[:100])
    assert (call(), call()) == ("2 0\n", "2 1\n")


def test_it_runs_and_caches_without_numbas_private_names(installed):
    # Numba itself needs the name later on.
    hidden = "import numba.core.caching as private; kept = vars(private).pop('FunctionCache')\n"
    hidden += f"import qhft.jit; private.FunctionCache = kept; assert qhft.jit.FunctionCache is object\n{CALL}"
    assert [python("-c", hidden, folder=installed).stdout for _ in range(2)] == ["1 0\n", "1 1\n"]
    (installed / "qhft/callee.py").write_text(CALLEE.format(2))
    assert python("-c", hidden, folder=installed).stdout == "2 0\n"


def test_a_service_has_an_address_without_numbas_private_names():
    def total(box, more):
        return box[0][0].sum() + more

    service, owner = jit.Service(total), []
    service.dispatcher = None
    link = service.linked((np.arange(5),), owner)
    assert ctypes.CFUNCTYPE(*[ctypes.c_int64] * 3)(link.address)(link.box, 7) == 17


def test_with_no_folder_for_the_cache_it_still_runs(installed):
    # A file in a folder's place stops root too.
    blocked = installed / "qhft/__pycache__"
    blocked.touch()
    done = python("-c", CALL, folder=installed, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert (done.stdout, done.stderr.count("\n")) == ("1 0\n", 1)
    assert "NUMBA_CACHE_DIR" in done.stderr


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
    sampler = qhft.Experiment("minimal", code="steane", cycles=10**6)._simulation.sampler(0.01, "stim")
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

"""Ctrl-C and SIGTERM at the worst moments. Each test sends the signal itself, so none depends on timing."""

import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import filelock
import pytest
from support import counts, sample

import qhft
from qhft.counts import collecting, csv_row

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

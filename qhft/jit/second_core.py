"""This module compiles on a second core. Threads cannot share that work, so a second process does part of it.

The two processes meet only in the disk cache. Each claims what it compiles (see disk.py), so nothing is compiled
twice. If the second process cannot start, or fails, the first compiles all that it needs itself.
"""

import importlib
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from qhft import threads
from qhft.jit import disk

# The process reads its task from its standard input, and ends as soon as that is closed. So it never outlives its
# parent, however that ends. It leaves by `os._exit`, since it has nothing to save and a thread is still reading.
_PROGRAM = """
import os, pickle, sys, threading
sys.path[:], task = pickle.load(sys.stdin.buffer)
threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
try:
    import qhft.threads
    function, argument = pickle.loads(task)
    with qhft.threads.limited_to(1):
        function(argument)
finally:
    os._exit(0)
"""
# This is held for as long as a second process runs.
_IS_RUNNING = threading.Lock()


class Job(NamedTuple):
    """A Job names an entry point or a service, and the signature for which it is to be compiled."""

    module: str
    name: str
    signature: Any


def _start(function: Callable[[Any], object], argument: object) -> "subprocess.Popen[bytes] | None":
    """Starts a process that makes this call, unless one is running or there is no core for it."""
    if threads.cores_allowed() < 2 or not sys.executable:
        return None
    message = pickle.dumps((sys.path, pickle.dumps((function, argument))))
    if not _IS_RUNNING.acquire(blocking=False):
        return None
    line = [sys.executable, "-P", "-c", _PROGRAM]
    try:
        process = subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    except OSError:
        _IS_RUNNING.release()
        return None

    def attend() -> None:
        assert process.stdin
        with suppress(OSError), process.stdin:
            process.stdin.write(message)
            process.stdin.flush()
            process.wait()
        process.wait()
        _IS_RUNNING.release()

    threading.Thread(target=attend, daemon=True).start()
    return process


@contextmanager
def _helped_by(function: Callable[[Any], object], argument: object) -> Iterator[None]:
    """Makes the call in a second process if that is possible. An exception in the block ends that process."""
    process = _start(function, argument)
    try:
        yield
    except BaseException:
        if process:
            process.kill()
        raise


def _compile_unclaimed(jobs: list[Job]) -> None:
    for job in jobs:
        cache = getattr(importlib.import_module(job.module), job.name)._cache  # noqa: SLF001
        if cache.lacks(job.signature) and not cache.is_claimed(job.signature):
            cache.dispatcher.compile(job.signature)


def compile_together(jobs: list[Job]) -> None:
    """Compiles jobs from the front while a second process does so from the back. It may return before that is done."""
    with _helped_by(_compile_unclaimed, jobs[::-1]):
        _compile_unclaimed(jobs)


def _run(program: str) -> None:
    exec(program, {})


@contextmanager
def compiling_aside(function: Any, program: str) -> Iterator[None]:
    """Runs a Python program in a second process, if the disk cache lacks this entry point or service.

    The program should be a small use of the function, which the caller will need later. It goes on after the block,
    unless that raises. A caller that needs the function before it is ready helps to compile the rest.
    """
    cache = getattr(function, "_cache", None)
    if isinstance(cache, disk.Cache) and cache.is_cold():
        with _helped_by(_run, program):
            yield
    else:
        yield

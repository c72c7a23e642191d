"""Compiling: the cache under edits, damage and read-only installations; the second core; the quick compiler."""

import ctypes
import importlib
import os
import pkgutil
import shutil
import subprocess
import sys
import time
from typing import NamedTuple

import filelock
import numba
import numpy as np
import pytest
from support import ROOT

import qhft
from qhft import jit, sources
from qhft.jit import compilers, disk, keys

# Two files, as in the real loop: the entry point stays the same while what it uses changes.
ENTRY = """
import numpy as np
from qhft import callee
from qhft.callee import Pair, picked
from qhft.jit import compiled

@compiled
def entry(chooser):
    return callee.helper() + picked(chooser) + np.zeros(1, callee.ROW).itemsize + Pair(1000, 2000).first
"""
CALLEE = '''
from typing import NamedTuple
import numpy as np
from qhft.jit import chosen_by_type, inlined, variant_of

CONSTANT = 10
TABLE = np.array([0, 100])
ROW = np.dtype([("field", np.int8)])

class Pair(NamedTuple):
    first: int
    second: int

class Used(NamedTuple):
    word: int

class Unused(NamedTuple):
    word: int

@inlined
def _inner(step=10000):
    """A docstring."""
    local = CONSTANT + TABLE[1]  # a comment
    return local + step

@inlined
def helper():
    return _inner() + 100000

@chosen_by_type
def picked(chooser):
    return 0

@variant_of(picked, Used)
def _for_used(chooser):
    return 1000000

@variant_of(picked, Unused)
def _for_unused(chooser):
    return -1
'''
IMPORTS = "from qhft.entry import entry; from qhft.callee import Used; "
# It prints the result, and whether the code came from the disk.
CALL = IMPORTS + "print(entry(Used(0)), sum(entry.stats.cache_hits.values()))"
COMPILED, LOADED = "1111111 0\n", "1111111 1\n"


def python(program, folder, **environment):
    line = [sys.executable, "-B", "-c", program]
    return subprocess.run(line, cwd=folder, env=os.environ | environment, capture_output=True, text=True)


@pytest.fixture
def installed(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    shutil.copytree(ROOT / "qhft", tmp_path / "qhft", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "qhft/entry.py").write_text(ENTRY)
    (tmp_path / "qhft/callee.py").write_text(CALLEE)
    return tmp_path


def edit(path, old, new):
    text = path.read_text()
    assert text.count(old) == 1
    path.write_text(text.replace(old, new))


def test_an_edit_that_leaves_the_compiled_code_alone_keeps_the_cache(installed):
    assert python(CALL, installed).stdout == COMPILED
    callee = installed / "qhft/callee.py"
    edit(callee, "a comment", "another\n    # and a line more")
    edit(callee, "A docstring.", "Another.")
    edit(callee, "def helper():", 'def helper():\n    """Its first docstring."""')
    edit(callee, "return -1", "return -2")
    callee.write_text(callee.read_text().replace("local", "renamed"))
    edit(installed / "qhft/entry.py", "@compiled", "\n\nUNRELATED = 1\n@compiled")
    edit(installed / "qhft/files.py", "import codecs", "import codecs, math")
    assert python(CALL, installed).stdout == LOADED


def test_an_edit_of_anything_that_it_uses_compiles_it_again(installed):
    assert python(CALL, installed).stdout == COMPILED
    edits = [
        ("np.int8", "np.int16", 1111112),
        ("CONSTANT = 10", "CONSTANT = 20", 1111122),
        ("[0, 100]", "[0, 200]", 1111222),
        ("first: int\n    second: int", "second: int\n    first: int", 1112222),
        ("step=10000", "step=20000", 1122222),
        ("+ 100000", "+ 200000", 1222222),
        ("return 1000000", "return 2000000", 2222222),
        ("@variant_of(picked, Used)", "", 222222),
    ]
    for old, new, result in edits:
        edit(installed / "qhft/callee.py", old, new)
        assert python(CALL, installed).stdout == f"{result} 0\n"


def closure(value):
    return jit.compiled(lambda: value)


def test_the_key_covers_closures_and_falls_back_on_the_whole_source(monkeypatch):
    assert keys.key(closure(1)) == keys.key(closure(1)) != keys.key(closure(1.0))
    before = keys.key(closure(1)), keys.key(closure(qhft.InputError()))
    monkeypatch.setattr(sources, "DIGEST", "edited")
    assert keys.key(closure(1)) == before[0]
    assert keys.key(closure(qhft.InputError())) != before[1]


def test_no_function_of_qhft_needs_that_fallback():
    names = [found.name for found in pkgutil.walk_packages(qhft.__path__, "qhft.") if found.name != "qhft.__main__"]
    values = [value for name in names for value in vars(importlib.import_module(name)).values()]
    functions = [value.dispatcher if isinstance(value, jit.Service) else value for value in values]
    caches = [getattr(function, "_cache", None) for function in functions]
    functions = [cache.dispatcher for cache in caches if isinstance(cache, disk.Cache)]
    functions += [variant for variants in jit.helpers.VARIANTS.values() for variant in variants.values()]
    assert len(functions) > 30
    assert not [text for function in functions for text in keys.descriptions(function, ()) if sources.DIGEST in text]


def test_a_damaged_file_is_replaced(installed):
    assert python(CALL, installed).stdout == COMPILED
    [saved] = installed.rglob("*.compiled")
    content = saved.read_bytes()
    for damaged in (content[:100], content[:1000] + bytes([content[1000] ^ 1]) + content[1001:]):
        saved.write_bytes(damaged)
        assert python(CALL, installed).stdout == COMPILED
    assert python(CALL, installed).stdout == LOADED


def test_two_checkouts_share_a_cache(installed):
    shutil.copytree(installed / "qhft", installed / "other/qhft")
    outputs = [python(CALL, installed / name, NUMBA_CACHE_DIR=str(installed / "cache")) for name in ("", "other")]
    assert [done.stdout for done in outputs] == [COMPILED, LOADED]


def test_the_files_that_were_used_longest_ago_are_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "_MOST_BYTES", 25)
    for age, name in enumerate(["new.compiled", "older.compiled", "oldest.compiled", "foreign.pyc"]):
        (tmp_path / name).write_bytes(bytes(10))
        os.utime(tmp_path / name, (1000 - age, 1000 - age))
    disk._remove_oldest(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"new.compiled", "older.compiled", "foreign.pyc"}


def test_it_runs_and_caches_without_numbas_private_names(installed):
    # Numba itself needs the name later on.
    hidden = "import numba.core.caching as private; kept = vars(private).pop('FunctionCache')\n"
    hidden += f"import qhft.jit; private.FunctionCache = kept; assert not qhft.jit.disk.HAS_PRIVATE_NAMES\n{CALL}"
    assert [python(hidden, installed).stdout for _ in range(2)] == [COMPILED, LOADED]
    edit(installed / "qhft/callee.py", "CONSTANT = 10", "CONSTANT = 20")
    assert python(hidden, installed).stdout == "1111121 0\n"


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
    done = python(CALL, installed, QHFT_QUIET_COMPILING="", HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert (done.stdout, done.stderr.count("\n")) == (COMPILED, 1)
    assert "NUMBA_CACHE_DIR" in done.stderr


def test_it_says_once_that_it_compiles_and_only_then(installed):
    runs = [python(f"{CALL}; entry(Used(0.0))", installed, QHFT_QUIET_COMPILING="") for _ in range(2)]
    assert [(done.stdout, done.stderr.count("Compiling")) for done in runs] == [(COMPILED, 1), (LOADED, 0)]


def test_a_release_of_numba_that_is_not_tested_uses_its_own_compiler(installed):
    edit(installed / "qhft/jit/compilers.py", "in TESTED_RELEASES:", "in ():")
    assert [python(CALL, installed).stdout for _ in range(2)] == [COMPILED, LOADED]


class Arrays(NamedTuple):
    values: np.ndarray
    scale: int


@jit.outlined
def _last_odd(arrays):
    """It has variables that are assigned once, twice, in a loop, and on only some paths."""
    for value in arrays.values:
        scaled = value * arrays.scale
        if scaled % 2:
            odd = scaled
    return odd + scaled


def test_helpers_give_what_python_does():
    arrays = Arrays(np.array([1, 3, 4, 6]), 5)
    assert jit.compiled(lambda arrays: _last_odd(arrays))(arrays) == _last_odd.py_func(arrays) == 45


@pytest.mark.skipif(not compilers.FOR_HELPERS, reason="This release of Numba uses its own compiler.")
def test_a_call_between_the_two_compilers_is_refused():
    arrays, foreign = Arrays(np.arange(2), 1), numba.njit(lambda arrays: arrays.scale)
    with pytest.raises(TypeError, match="cannot pass a named tuple"):
        jit.compiled(lambda arrays: foreign(arrays))(arrays)
    with pytest.raises(TypeError, match="can be called only"):
        numba.njit(lambda word: jit.parity(word))(1)


# Whichever process compiles `_first` waits there until the other has begun `_second`, if it is asked to.
SERVICES = """
import ctypes, os, pathlib, time
import numpy as np
from qhft import jit
from qhft.jit import disk

@jit.Service
def _first(box):
    return box[0][0][0]

@jit.Service
def _second(box):
    return box[0][0][0] + 1

def save(cache, signature, result, real=disk.Cache.save_overload):
    name = cache.dispatcher.__name__
    pathlib.Path(f"{name}.{os.getpid()}.saver").touch()
    while name == "_first" and "WAITS" in os.environ and not any(pathlib.Path().glob("_second.*")):
        time.sleep(0.05)
    real(cache, signature, result)

disk.Cache.save_overload = save

@jit.links_services
def make(owner):
    return [service.linked((np.array([7]),), owner) for service in (_first, _second)]

def use():
    owner = []
    print([ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)(link.address)(link.box) for link in make(owner)])
"""
TWO_CORES = "import qhft.threads; qhft.threads.cores_allowed = lambda: 2\n"


def savers(folder):
    """Returns the process that saved each of the two services, each time that one was saved."""
    return [path.name.split(".")[1] for name in ("_first", "_second") for path in folder.glob(f"{name}.*.saver")]


def test_two_processes_share_the_services_and_compile_none_twice(installed):
    (installed / "qhft/two.py").write_text(SERVICES)
    assert python(f"{TWO_CORES}from qhft import two; two.use()", installed, WAITS="1").stdout == "[7, 8]\n"
    assert len(savers(installed)) == len(set(savers(installed))) == 2


@pytest.mark.parametrize(
    "hindrance",
    [
        "import qhft.jit, qhft.threads; qhft.jit.second_core.subprocess = None; qhft.threads._LIMITS.append(1)",
        f"{TWO_CORES}import sys; sys.executable = 'missing'",
        f"{TWO_CORES}import qhft.jit; qhft.jit.second_core._PROGRAM = 'raise SystemExit(1)'",
    ],
    ids=["one core", "cannot start", "fails"],
)
def test_without_a_second_process_the_first_compiles_all(installed, hindrance):
    (installed / "qhft/two.py").write_text(SERVICES)
    done = python(f"from qhft import two\n{hindrance}\ntwo.use()", installed)
    assert (done.stdout, done.stderr, len(set(savers(installed)))) == ("[7, 8]\n", "", 1)


@pytest.mark.parametrize("ending", ["killed", "interrupted"])
def test_the_second_process_ends_with_the_work_of_the_first(installed, ending):
    aside = (
        "import filelock, time; lock = filelock.FileLock('alive'); lock.acquire(); open('began', 'w'); time.sleep(600)"
    )
    program = f"""{TWO_CORES}{IMPORTS}import qhft.jit, time
try:
    with qhft.jit.compiling_aside(entry, {aside!r}):
        input()
        raise KeyboardInterrupt
except KeyboardInterrupt:
    time.sleep(600)
"""
    with subprocess.Popen([sys.executable, "-B", "-c", program], cwd=installed, stdin=subprocess.PIPE) as parent:
        try:
            while not (installed / "began").exists():
                assert parent.poll() is None
                time.sleep(0.05)
            if ending == "killed":
                parent.kill()
            else:
                parent.stdin.write(b"\n")
                parent.stdin.flush()
            with filelock.FileLock(installed / "alive", timeout=60):
                pass
        finally:
            parent.kill()

import json
import os
import random
import signal
from collections import defaultdict
from typing import NamedTuple

import pytest

from qhft.cli.main import main


def pytest_addoption(parser):
    parser.addoption("--all-cases", action="store_true", help="Run every case of the tests that are marked `slow`.")


def pytest_collection_modifyitems(config, items):
    """Of each slow test, a fixed random choice of `keep` cases runs by default."""
    slow = defaultdict(list)
    for item in items:
        if (mark := item.get_closest_marker("slow")) and not config.getoption("--all-cases"):
            slow[item.originalname, mark.kwargs.get("keep", 0)].append(item)
    left_out = set()
    for (name, keep), cases in slow.items():
        random.Random(name).shuffle(cases)
        left_out.update(cases[keep:])
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Tests neither read nor fill the user's cache of decoders. Their workers share one."""
    base = tmp_path_factory.getbasetemp()
    os.environ["QHFT_CACHE_DIR"] = str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "decoders")


@pytest.fixture(scope="session", autouse=True)
def _heeds_ctrl_c():
    """A shell's background job ignores SIGINT, and so would every process that the tests start."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in a scratch folder. An exception other than an exit fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        with pytest.raises(SystemExit) as ending:
            main([*line.split(), *map(str, more)])
        return Result(ending.value.code, *capsys.readouterr())

    return run

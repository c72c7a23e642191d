import json
import os
import signal
from typing import NamedTuple

import pytest

from qhft.cli.main import main


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Tests neither read nor fill the user's cache of decoders. Their workers share one."""
    base = tmp_path_factory.getbasetemp()
    os.environ["QHFT_CACHE_DIR"] = str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "decoders")


@pytest.fixture(scope="session", autouse=True)
def _same_notes_on_a_first_run():
    """What a test sees on standard error must not depend on whether the code was compiled already."""
    os.environ["QHFT_QUIET_COMPILING"] = "1"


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

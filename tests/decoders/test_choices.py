"""A decoder that is added with no more than its name and one method gets safe defaults."""

import numpy as np
import pytest
from whole_circuits import generated

import qhft
from qhft import sources
from qhft.decoders.choices import DECODERS, DecoderChoice
from qhft.decoders.lookup.decoder import Decoder
from qhft.decoders.lookup.table import Lookup
from qhft.decoders.predictions import Predictions


class Timid(DecoderChoice):
    """It gives up on every shot with an event, and corrects no cycle."""

    name = "timid"

    def for_circuit(self, circuit):
        return lambda events: Predictions(np.zeros((len(events), 1), np.uint8), events.any(axis=1))

    def for_protocol(self, problem):
        return Decoder(Lookup(problem.protocol, {}))


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setitem(DECODERS, "timid", Timid)


def run(out, shots):
    experiment = qhft.Experiment.from_circuit(generated(rounds=2), decoder="timid")
    return qhft.run(experiment, 0.01, shots=shots, seed=1, out=out)[0]


def test_the_shots_that_it_gives_up_are_stored(tmp_path):
    point = run(tmp_path / "counts.csv", 1000)
    assert 0 < point.gave_up == qhft.read_counts(tmp_path / "counts.csv")[0].gave_up


def test_its_counts_resume_only_while_the_source_is_unchanged(tmp_path, monkeypatch, caplog):
    run(tmp_path / "counts.csv", 1000)
    assert run(tmp_path / "counts.csv", 500).shots == 1000
    monkeypatch.setattr(sources, "DIGEST", "edited")
    assert run(tmp_path / "counts.csv", 500).shots == 500
    assert "another circuit or decoder of that name" in caplog.text


def test_it_is_not_trusted_with_random_readings():
    with pytest.raises(qhft.InputError, match="first readings are random"):
        qhft.Experiment("plain", code="steane", start="reset", decoder="timid")

"""`--postselect retry` keeps the shots that `marked` keeps, and loses none."""

import itertools
import math

import numpy as np
import pytest
import stim
from logical_circuits import GATE_NOISE, memory, with_noise
from sinter_decoders import Constant
from support import sample
from whole_circuits import agree

import qhft
from qhft import Experiment, InputError
from qhft.models.detectors import fault_list, retrying

MARK = "DETECTOR(0, 0, 0, 1)"
# Three checks nest, a fourth stands apart, and the last fault reaches none. Each fault is a site, or one of its cases.
SITES = [
    [(0.3, "X0 X4")],
    [(0.2, "X0"), (0.3, "X0 X2 X5"), (0.1, "X6")],
    [(0.25, "X1 X5")],
    [(0.15, "X1 X2")],
    [(0.4, "X2 X4")],
    [(0.3, "X3 X6"), (0.3, "X3")],
    [(0.2, "X3 X5")],
    [(0.1, "X4 X5 X6")],
]


def nested_checks():
    lines = []
    for site in SITES:
        left = 1.0
        for number, (chance, paulis) in enumerate(site):
            lines.append(f"{'ELSE_CORRELATED_ERROR' if number else 'E'}({chance / left}) {paulis}")
            left -= chance
    lines += ["M 0 1 2 3 4 5 6", *(f"{MARK} rec[{check - 7}]" for check in range(4))]
    return stim.Circuit("\n".join(lines + [f"OBSERVABLE_INCLUDE({i}) rec[{i - 3}]" for i in range(3)]))


def enumerated():
    """Gives the chance of each pattern of the seven results."""
    chances = np.zeros((2,) * 7)
    for cases in itertools.product(*([*site, (1 - sum(chance for chance, _ in site), "")] for site in SITES)):
        flips = " ".join(paulis for _, paulis in cases)
        chances[tuple(flips.count(str(qubit)) % 2 for qubit in range(7))] += math.prod(chance for chance, _ in cases)
    return chances


def mean_retries():
    chances = enumerated()
    first, second, third = chances[0].sum(), chances[:, 0].sum(), chances[0, 0, 0].sum() / chances[0, 0].sum()
    return (1 / first + 1 / second - 1) / third - 1 + 1 / chances[:, :, :, 0].sum() - 1


@pytest.mark.parametrize("engine", ["fast", "stim"])
def test_kept_shots_and_retries_are_those_of_an_enumeration(engine):
    shots, chances = 200_000, enumerated()
    experiment = Experiment.from_circuit(nested_checks(), postselect="retry", decoder=Constant(0))
    [point] = qhft.run(experiment, experiment.written_p, shots=shots, seed=1, engine=engine, observables=True)
    kept = chances[0, 0, 0, 0] / chances[0, 0, 0, 0].sum()
    expected = [1 - kept[0, 0, 0], kept[1].sum(), kept[:, 1].sum(), kept[:, :, 1].sum()]
    found = [point.errors, *(row["errors"] for row in point.observables)]
    assert np.array(found) / shots == pytest.approx(expected, abs=0.004)
    retries = mean_retries()
    assert (point.discards, point.metadata["engine"], point.retries) == (0, engine, pytest.approx(retries, rel=0.02))


def test_retry_and_marked_give_the_same_rate():
    circuit = qhft.encode(memory(), code="steane", scheme="knill").circuit
    retried, marked = (sample(with_noise(circuit, name), 4e-3, 100_000) for name in ("retry", "marked"))
    assert marked.discards > 30_000 and marked.retries is None and "retries" not in marked.to_dict()
    assert agree(retried.errors, retried.shots, marked.errors, marked.shots - marked.discards)
    # A shot has 21 preparations, which fail about equally often.
    assert retried.retries == pytest.approx(21 * ((1 - marked.discards / marked.shots) ** (-1 / 21) - 1), rel=0.03)


def test_many_preparations_cost_no_more_than_their_own_retries():
    circuit = stim.Circuit(f"REPEAT 2000 {{\nX_ERROR(0.2) 0\nMR 0\n{MARK} rec[-1]\n}}\nX_ERROR(0.1) 1\nM 1")
    experiment = Experiment.from_circuit(circuit + stim.Circuit("OBSERVABLE_INCLUDE(0) rec[-1]"), postselect="retry")
    [point] = qhft.run(experiment, 0.2, shots=5000, seed=1)
    assert (point.retries, point.rate) == (pytest.approx(500, rel=0.01), pytest.approx(0.1, abs=0.015))
    with pytest.raises(InputError, match="--engine fast"):
        qhft.run(experiment, 0.2, shots=10, engine="stim")


def test_checks_that_never_pass_are_refused():
    circuit = stim.Circuit(f"X_ERROR(1) 0\nX_ERROR(0.1) 1\nM 0 1\n{MARK} rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    with pytest.raises(InputError, match=f"{retrying.MAX_RETRIES:,} retries"):
        qhft.run(Experiment.from_circuit(circuit, postselect="retry"), None, shots=10)


def test_a_circuit_too_long_to_list_is_refused_with_a_mend(monkeypatch):
    monkeypatch.setattr(fault_list, "MAX_RETRIED_SIZE", 5)
    with pytest.raises(InputError, match="--postselect marked"):
        qhft.run(Experiment.from_circuit(nested_checks(), postselect="retry"), None, shots=10)


def test_retries_are_stored_resumed_and_reported(cli):
    nested_checks().to_file("nested.stim")
    line = "run --circuit nested.stim --postselect retry --seed 1 --out counts.csv --shots"
    cli(line, 3000)
    [resumed] = cli(line, 50_000, "--json").json
    [stored] = qhft.read_counts("counts.csv")
    assert stored.retries == resumed["retries"] == pytest.approx(mean_retries(), rel=0.03)
    table = cli(line, 50_000).out
    assert "retries" in table and "discards" not in table
    [quiet] = cli("run --circuit nested.stim --postselect retry --p 0 --shots 100 --json").json
    assert (quiet["retries"], quiet["errors"]) == (0, 0)


def test_stored_shots_cannot_be_retried(cli):
    nested_checks().to_file("nested.stim")
    nested_checks().compile_sampler(seed=1).sample_write(100, filepath="shots.01")
    result = cli("decode --circuit nested.stim --postselect retry --in shots.01 --json")
    assert result.json["discards"] > 50 and "cannot be repeated" in result.err


def test_a_scheme_is_retried_as_its_export_is():
    options = {"code": "steane", "noise": GATE_NOISE, "cycles": 3, "start": "verified", "end": "readout"}
    retried, checked = (
        sample(Experiment("knill", **options, postselect=x), 4e-3, 100_000) for x in ("retry", "checks")
    )
    assert retried.discards == 0 < retried.retries
    assert agree(retried.errors, retried.shots, checked.errors, checked.shots - checked.discards)

"""`beam` with heralds and marks, against maximum likelihood and against the distance."""

import itertools

import numpy as np
import pytest
import stim
from logical_circuits import concatenated
from outage_circuits import by_frames, gate_noise, memory, there_and_back, whole

import qhft
from qhft.api.experiment import model_of
from qhft.codes import gf2
from qhft.decoders.beam.blocks.decoder import BlockDecoder


def decoded(experiment, p, shots):
    """Gives some shots as the decoder sees them, their flips, and the predictions with their doubts."""
    model = model_of(experiment, with_doubts=True)
    events, flips = model.simulator.split(by_frames(experiment, p, shots))
    return events, flips, model.judge(p).decode(events)


def test_doubts_are_those_of_maximum_likelihood():
    checks = [[0, 2, 4, 6], [1, 2, 5, 6], [3, 4, 5, 6]]
    lines = ["X_ERROR(0.02) 0 1 2 3 4 5 6", "LOSS_ERROR(0.1) 0 1 2 3 4 5 6", "M 0 1 2 3 4 5 6"]
    lines += ["DETECTOR " + " ".join(f"rec[{q - 7}]" for q in check) for check in checks]
    events, _, found = decoded(whole("\n".join([*lines, "OBSERVABLE_INCLUDE(0) rec[-7] rec[-6] rec[-5]"])), 0.1, 3000)
    words = np.array([*itertools.product((0, 1), repeat=7)])
    syndromes = sum(words[:, check].sum(axis=1) % 2 << i for i, check in enumerate(checks))
    for (syndrome, marks), [flip], doubt in zip(events, found.flips, found.doubts, strict=True):
        chances = np.where(marks >> np.arange(7) & 1, 0.5, np.where(words, 0.02, 0.98)).prod(axis=1) * (
            syndromes == syndrome
        )
        wrong = chances[words[:, :3].sum(axis=1) % 2 != flip].sum() / chances.sum()
        assert doubt == pytest.approx(wrong, rel=0.01, abs=1e-6) and wrong < 0.502


@pytest.mark.parametrize("seed", range(12))
def test_it_is_nearly_as_good_as_a_table_of_the_same_shots(seed):
    noise = qhft.Noise("written", unseen=[None, 0.3, 0][seed % 3])
    experiment = whole(there_and_back(seed, is_css=seed % 2 == 0), noise=noise)
    events, flips, found = decoded(experiment, experiment.written_p / 5, 100_000)
    _, rows = gf2.distinct_rows(events)
    counts, flipped = np.bincount(rows), np.bincount(rows, flips[:, 0])
    is_common = counts[rows] > 100
    best = np.minimum(flipped, counts - flipped)[counts > 100].sum()
    assert not found.gave_up.any()
    assert (found.flips != flips)[is_common].sum() <= best + 3 * np.sqrt(best * (counts > 100).sum()) + 0.02 * best


@pytest.mark.parametrize("noise", [{"loss": 2}, {"erasure": 4}, {"leakage": 1, "unseen": 0}, {"leakage": 1, "loss": 1}])
def test_doubts_are_calibrated(noise):
    _, flips, found = decoded(memory("knill", **noise), 0.005, 5000)
    errors = (found.flips != flips).sum()
    assert errors > 40 and abs(found.doubts.sum() - errors) < 4 * np.sqrt(errors)


def test_marks_help():
    [seen], [unseen] = (qhft.run(memory("knill", loss=4, unseen=x), 0.002, shots=50_000, seed=1) for x in (0, 1))
    [outside] = qhft.run(
        qhft.Experiment.from_circuit(memory("knill", loss=4).circuit(0.002), decoder="tesseract", postselect="marked"),
        None,
        shots=5000,
        seed=1,
    )
    assert 2 * seen.rate < unseen.rate < 1.3 * outside.rate
    assert seen.missed < 0.1 * seen.errors


@pytest.mark.parametrize("kind", ["erasure", "loss"])
@pytest.mark.parametrize("distance", [5, 9, 13])
def test_it_corrects_erasures_on_all_but_one_qubit_of_a_logical_operator(kind, distance):
    circuit = stim.Circuit.generated("surface_code:rotated_memory_z", distance=distance, rounds=1).flattened()
    lines = str(circuit).splitlines()
    last = next(place for place, line in enumerate(lines) if line.startswith("M "))
    data = lines[last].split()[1:]
    # The heralds come before all results that the detectors name.
    channel = [f"I_ERROR[loss](0.02) {' '.join(data)}"]
    if kind == "erasure":
        channel, last = [f"HERALDED_ERASE(0.02) {q}\nDETECTOR rec[-1]" for q in data], lines.index("TICK")
    lines[last:last] = [f"X_ERROR(0.01) {' '.join(data)}", *channel]
    model, rng = model_of(whole("\n".join(lines))), np.random.default_rng(distance)
    special = np.flatnonzero(model.faults.are_of_kinds(kind)).reshape(distance, distance, -1)
    sets = []
    for column in rng.integers(distance, size=200):
        rows = rng.permutation(distance)[1:]
        sets.append(1 + special[rows, column, rng.integers(special.shape[2], size=len(rows))])
    shots = model.simulator.split(model.simulator.rows(np.array(sets), np.arange(len(sets))))
    assert shots[1].any() and not model.judge(0.02)(*shots).failed.any()
    # With the last qubit too, no decoder can do better than a guess.
    sets = 1 + special[np.arange(distance), 0, rng.integers(special.shape[2], size=(200, distance))]
    assert 60 < model.judge(0.02)(*model.simulator.split(model.simulator.rows(sets, np.arange(200)))).failed.sum() < 140


def test_a_concatenated_code_corrects_eight_losses_at_its_readout():
    text = str(qhft.Experiment.from_circuit(concatenated("steane", "steane"), noise=gate_noise()).circuit(1e-3))
    head, _, tail = text.rpartition("\nM(")
    qubits = tail.partition("\n")[0].split()[1:]
    model = model_of(whole(f"{head}\nI_ERROR[loss](0.001) {' '.join(qubits)}\nM({tail}"))
    judge, rng = model.judge(1e-3), np.random.default_rng(0)
    assert len(qubits) == 49 and isinstance(judge.decode.search, BlockDecoder)
    losses = np.flatnonzero(model.simulator.is_outage).reshape(7, 7)
    lines = [x for x in itertools.combinations(range(7), 3) if (x[0] + 1) ^ (x[1] + 1) == x[2] + 1]
    sets = [
        rng.permutation([losses[block, q] for block in rng.choice(lines) for q in rng.choice(lines)])
        for _ in range(300)
    ]
    verdicts = (
        judge(*model.simulator.split(model.simulator.rows(1 + np.array(sets)[:, n:], np.arange(300)))) for n in (1, 0)
    )
    assert [verdict.failed.any() for verdict in verdicts] == [False, True]


def test_a_lone_unseen_leakage_gets_the_best_answer():
    model = model_of(whole(str(memory(leakage=1).circuit(1e-3))), with_doubts=False)
    simulator, weights = model.simulator, model.faults.weights
    assert model.low_judge.decode.table
    rows, chances = [], []
    for fault, weight in enumerate(weights):
        for space in simulator.spaces([fault]):
            rows.append(simulator.all_rows(space))
            chances.append(np.full(space.size, weight / space.size))
    (events, flips), chances = simulator.split(np.vstack(rows)), np.concatenate(chances)
    _, seen = gf2.distinct_rows(events)
    flipped, total = np.bincount(seen, chances * flips[:, 0]), np.bincount(seen, chances)
    best = np.where(
        events[gf2.distinct_rows(events)[0]].any(axis=1), np.minimum(flipped, total - flipped), flipped
    ).sum()
    assert model.fault_sums.failing == pytest.approx(best, rel=1e-4) and best > 1

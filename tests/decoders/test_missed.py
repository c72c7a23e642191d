"""`missed`: whether a rate belongs to the circuit or to the decoder."""

import shutil
from collections import Counter

import error_models as models
import numpy as np
import pytest
import stim
from support import ROOT, counts, sample

import qhft
from qhft import Experiment
from qhft.counts import batches
from qhft.decoders.beam import stretches
from qhft.decoders.beam.shot_decoder import ShotDecoder
from qhft.decoders.choices import named_decoder
from qhft.models.outcomes import Outcomes
from qhft.shots.reviews import OVERTURNED, UPHELD, Lottery, Reviews

NOTE = "measures the decoder and not the circuit"
SCHEME = "--scheme plain --code colour:17 --control once --decoder beam --noise depolarizing --cycles 2"
WHOLE = "--circuit colour.stim"


@pytest.fixture
def colour(cli):
    circuit = models.generated("color_code:memory_xyz", 5, 4, 0.005)
    circuit.to_file("colour.stim")
    circuit.compile_sampler(seed=1).sample_write(2500, filepath="results.b8", format="b8")
    return circuit


@pytest.mark.parametrize(
    "line",
    [
        f"run {WHOLE} --shots 2500 --seed 1",
        f"run {WHOLE} --shots 2500 --seed 1 --engine stim",
        f"run {WHOLE} --shots 1e5 --seed 1 --p 1e-3",
        f"decode {WHOLE} --in results.b8",
        f"run {SCHEME} --p 0.005 --shots 600 --seed 1",
        f"run {SCHEME} --p 0.005 --shots 600 --seed 3 --engine stim",
    ],
)
def test_a_tiny_width_brings_the_note_and_the_default_does_not(line, colour, cli):
    narrow, default = cli(f"{line} --width 1 --json"), cli(f"{line} --json")
    [few], [many] = ([result.json] if line.startswith("decode") else result.json for result in (narrow, default))
    assert (NOTE in narrow.err, NOTE in default.err) == (True, False)
    assert few["missed"] > 0.15 * few["errors"] and many["missed"] <= 0.1 * many["errors"]
    assert 5 <= many["reviewed"] <= many["errors"] < few["errors"]


@pytest.mark.parametrize("options", [f"{WHOLE} --p 1e-3", f"{SCHEME} --p 3e-3 --postselect flags"])
def test_an_estimate_has_the_note_too(options, colour, cli):
    line = f"estimate {options} --precision 0.2 --seed 1"
    assert (NOTE in cli(f"{line} --width 1").err, NOTE in cli(line).err) == (True, False)


@pytest.mark.parametrize(
    "line",
    [
        f"run {WHOLE} --decoder tesseract --shots 300",
        "run --code steane --p 0.01 --shots 1000",
        f"decode {WHOLE} --decoder tesseract --in results.b8",
    ],
)
def test_it_is_null_for_other_decoders(line, colour, cli):
    found = cli(f"{line} --json").json
    [found] = found if isinstance(found, list) else [found]
    assert (found["errors"] > 0, found["missed"], found["reviewed"]) == (True, None, 0)


def test_few_failures_are_missed_on_a_large_surface_code():
    """Matching picks out the hard shots. They are also those in which it cannot warn of a lost rival."""
    noise = {"before_round_data_depolarization": 0.04, "before_measure_flip_probability": 0.025}
    circuit = stim.Circuit.generated("surface_code:rotated_memory_z", distance=13, rounds=5, **noise)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(20_000, separate_observables=True, bit_packed=True)
    matcher, decoder = (named_decoder(name).for_circuit(circuit) for name in ("pymatching-correlated", "beam"))
    is_hard = (matcher(events).flips != flips).any(axis=1)
    failed = events[is_hard][(decoder(events[is_hard]).flips != flips[is_hard]).any(axis=1)]
    assert 30 < len(failed) < is_hard.sum() / 2
    assert [*map(decoder.review, failed)].count(OVERTURNED) <= 0.08 * len(failed)


def test_the_verdicts_are_those_of_exhaustive_maximum_likelihood():
    rng, faults = np.random.default_rng(1), models.colour(5)
    chances = rng.uniform(0.02, 0.15, len(faults))
    # The chance of each syndrome and flip of the observable, with one fault after another taken in.
    table, places = np.eye(1, 2**10)[0], np.arange(2**10)
    for (detectors, flips), chance in zip(faults, chances, strict=True):
        table = (1 - chance) * table + chance * table[places ^ (detectors | flips << 9)]
    lines = (str(models.model_of([fault], chance)) for fault, chance in zip(faults, chances, strict=True))
    decoder, events = ShotDecoder(stim.DetectorErrorModel("\n".join(lines)), 1), np.arange(2**9, dtype="<u2")
    shots = events.view(np.uint8).reshape(-1, 2)
    given = decoder(shots).flips[:, 0].astype(int) << 9 | events
    lead = np.log(table[given] / table[given ^ 2**9])
    verdicts = np.array([decoder.review(shot) for shot in shots])
    assert (lead < -0.1).sum() > 10
    assert set(verdicts[lead < -0.1]) == {OVERTURNED} and set(verdicts[lead > -0.01]) == {UPHELD}


def test_the_faults_that_struck_can_overturn_an_answer():
    decoder, events = ShotDecoder(models.model_of(models.chain(7), 0.01)), np.array([4], np.uint8)
    three_flips = 3 * np.log(99)
    assert [decoder.review(events, cost) for cost in (three_flips + 1, three_flips, three_flips - 1)] == [0, 0, 1]


@pytest.mark.parametrize("engine", ["fast", "stim"])
@pytest.mark.parametrize("is_whole", [True, False])
def test_reviews_change_no_count(is_whole, engine, colour, monkeypatch):
    experiment, shots = Experiment.from_circuit(colour, width=1), 20_000
    if not is_whole:
        experiment, shots = (
            Experiment("joint", code="steane", decoder="beam", cycles=3),
            250_000 if engine == "fast" else 4000,
        )
    reviewed = sample(experiment, 1e-3, shots, engine=engine)
    monkeypatch.setattr(batches, "reviews_in", lambda _: 0)
    plain = sample(experiment, 1e-3, shots, engine=engine)
    assert (counts([reviewed]), reviewed.reviewed > 0, plain.missed) == (counts([plain]), True, None)


def test_the_sample_grows_while_the_note_is_in_doubt():
    samples = (Reviews(39, 0), Reviews(40, 0), Reviews(40, 20), Reviews(100, 8), Reviews(200, 20))
    assert [reviews.are_enough for reviews in samples] == [False, True, True, False, True]


def test_every_failure_has_the_same_chance_of_a_review():
    rng, picked = np.random.default_rng(1), Counter()
    for _ in range(1500):
        lottery = Lottery(2, rng)
        for name, entries in (("a", [1, 0, 4]), ("b", [0]), ("c", [5]), ("d", [9, 1])):
            lottery.enter(np.array(entries), lambda place, name=name: lambda: picked.update([(name, place)]) or UPHELD)
        assert lottery.reviews() == Reviews(2, 0)
    shares = {("a", 0): 1, ("a", 2): 4, ("c", 0): 5, ("d", 0): 9, ("d", 1): 1}
    assert dict(picked) == {key: pytest.approx(150 * share, abs=45 * share**0.5) for key, share in shares.items()}


def test_the_sample_is_scaled_to_the_errors_that_were_not_given_up():
    cases = Outcomes(105, gave_up=5, reviews=Reviews(10, 2)), Outcomes(3, gave_up=3), Outcomes(3, gave_up=1)
    assert [outcomes.missed for outcomes in cases] == [25, 3, None]


def test_a_cluster_that_is_too_long_for_a_review_gets_a_note_of_its_own(monkeypatch, capsys):
    monkeypatch.setattr(stretches, "MOST_EDGES", 1)
    point = sample(Experiment.from_circuit(models.generated("color_code:memory_xyz", 3, 200, 0.05)), None, 10)
    assert (point.errors > 0, point.missed, "no failure could be searched again" in capsys.readouterr().err) == (
        1,
        None,
        1,
    )


def test_it_is_stored_and_resumes(colour, tmp_path):
    experiment, file = Experiment.from_circuit(colour, width=1), tmp_path / "counts.csv"
    whole = sample(experiment, 5e-3, 10**6, max_errors=300)
    sample(experiment, 5e-3, 10**6, max_errors=50, out=file)
    resumed = sample(experiment, 5e-3, 10**6, max_errors=300, out=file, workers=2)
    found = [(point.errors, point.missed, point.reviewed) for point in (whole, resumed, *qhft.read_counts(file))]
    assert found == found[:1] * 3 and whole.missed


def test_more_reviews_than_errors_are_damage(colour, tmp_path):
    file = tmp_path / "counts.csv"
    point = sample(Experiment.from_circuit(colour), 5e-3, 500, out=file)
    ending = f'/{point.reviewed}/{point._reviews.overturned}"":1'
    assert ending in file.read_text()
    file.write_text(file.read_text().replace(ending, '/9999/0"":1'))
    with pytest.raises(qhft.InputError, match="damaged"):
        qhft.read_counts(file)


def test_counts_of_the_earlier_search_are_kept_apart_with_a_note(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/released/8f7a17b", tmp_path / "old"))
    result = cli("run --circuit memory.stim --p 0.01 --shots 300 --out counts.csv --json")
    assert (result.json[0]["shots"], "They are kept, and this run starts its own" in result.err) == (300, True)

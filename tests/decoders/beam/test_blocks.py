"""The search for circuits on many blocks, against the sweep and against the faults that struck."""

from functools import cache

import numpy as np
import pytest
import stim
from logical_circuits import brickwork, cnots, concatenated, with_noise
from support import sample

import qhft
from qhft.decoders.beam.blocks import levels
from qhft.decoders.beam.blocks.decoder import BlockDecoder
from qhft.decoders.beam.shot_decoder import ShotDecoder, search_for
from qhft.decoders.mechanisms import mechanisms_of, read_mechanisms
from qhft.shots.reviews import OVERTURNED, UPHELD


def model_of(circuit, p):
    return with_noise(circuit, None).circuit(p).detector_error_model()


@cache
def steane_squared(p):
    return model_of(concatenated("steane", "steane"), p)


@cache
def eight_blocks(p):
    return model_of(qhft.encode(brickwork(8, 6), code="steane").circuit, p)


def shots_of(model, shots):
    return model.compile_sampler(seed=1).sample(shots, bit_packed=True)[:2]


def failed(predictions, flips):
    return (predictions.flips != flips).any(axis=1) | predictions.gave_up


def shuffled(model, seed):
    """Gives the model with its detectors in a random order and with no coordinates, and each one's new number."""
    numbers = np.random.default_rng(seed).permutation(model.num_detectors)
    lines = (
        f"error({p}) " + " ".join(f"D{d}" for d in numbers[events]) + " L0" * flips
        for p, events, flips in mechanisms_of(model)
    )
    return stim.DetectorErrorModel("\n".join(lines)), numbers


def test_the_levels_come_from_the_error_model_alone():
    outer = qhft.Experiment("joint", code="steane", control="once", start="verified", end="readout").circuit(0)
    found = levels.levels_of(steane_squared(1e-3)).outer_numbers >= 0
    assert found.sum() == outer.num_detectors
    model, numbers = shuffled(steane_squared(1e-3), 1)
    assert (levels.levels_of(model).outer_numbers[numbers] >= 0).tolist() == found.tolist()


def test_the_flags_of_an_outer_sequence_are_outer_too():
    outer = qhft.Experiment("minimal", code="steane", control="once", start="verified", end="readout").circuit(0)
    found = levels.levels_of(model_of(qhft.encode(outer, code="steane").circuit, 1e-3))
    assert (found.outer_numbers >= 0).sum() == outer.num_detectors


def test_other_models_are_swept():
    generated = stim.Circuit.generated("surface_code:rotated_memory_z", distance=9, rounds=9)
    patch = stim.Circuit.generated("surface_code:rotated_memory_z", distance=5, rounds=3)
    patches = qhft.encode(brickwork(8, 3), scheme=patch, start="reset").circuit
    for circuit in (generated, patches, qhft.encode(cnots(40)).circuit):
        assert levels.levels_of(model_of(circuit, 1e-3)) is None
    assert isinstance(search_for(eight_blocks(1e-3)), BlockDecoder)


def test_a_model_is_read_as_stim_means_it():
    model = stim.DetectorErrorModel(
        "error[L1 D2](0.1) D0 L0 ^ D0 D1\nrepeat 2 {\nerror(1e-3) D0 L1\ndetector(1, 2) D1\nshift_detectors 1\n}\n"
        "error(0.2) D0\nerror(0.25) D0\nerror(0) D1\nlogical_observable L2"
    )
    chances, detectors, observables = read_mechanisms(model)
    assert chances == pytest.approx([0.1, 1e-3, 1e-3, 0.35])
    assert detectors.toarray().tolist() == [[0, 1, 0, 0], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]]
    assert observables.toarray().tolist() == [[1, 0, 0], [0, 1, 0], [0, 1, 0], [0, 0, 0]]


def test_on_many_blocks_it_is_as_accurate_as_the_sweep():
    model = eight_blocks(2e-3)
    events, flips = shots_of(model, 10_000)
    ours, swept = (failed(decode(events), flips) for decode in (search_for(model), ShotDecoder(model)))
    assert swept.sum() > 150
    assert ours.sum() - swept.sum() < 2 * np.sqrt((ours != swept).sum())


def test_its_doubts_add_up_to_its_failures_and_change_no_prediction():
    model = eight_blocks(2e-3)
    events, flips = shots_of(model, 20_000)
    predictions = search_for(model, max_doubt=0.05)(events)
    wrong = failed(predictions, flips)
    assert predictions.doubts.sum() == pytest.approx(wrong.sum(), rel=0.15)
    assert wrong[~predictions.discarded].sum() < 0.2 * wrong.sum()
    assert (predictions.flips == search_for(model)(events).flips).all()


def halves_of_logicals(model, count):
    """Gives the events and flips of four faults out of logical operators of nine, which are the hardest to correct.

    Such an operator is three silent moves whose outer detectors cancel.
    """
    found, rng = levels.levels_of(model), np.random.default_rng(1)
    moves = found.silent.members[(found.silent.members >= 0).all(axis=1)]
    outer, flips = (
        np.bitwise_xor.reduce(keys[moves], axis=1).tolist() for keys in (found.outer_keys, found.observable_keys)
    )
    by_key = {key: number for number, key in enumerate(outer)}
    sets = []
    while len(sets) < count:
        first, second = rng.integers(len(moves), size=2)
        third = by_key.get(outer[first] ^ outer[second])
        if third is not None and flips[first] ^ flips[second] ^ flips[third]:
            sets.append(rng.choice(moves[[first, second, third]].ravel(), 4, replace=False))
    mechanisms = read_mechanisms(model)
    sums = (sum(matrix[column] for column in np.transpose(sets)).toarray() % 2 for matrix in mechanisms[1:])
    return [np.packbits(bits, axis=1, bitorder="little") for bits in sums]


@pytest.mark.parametrize("codes", [("steane", "steane"), ("hamming:4", "hamming:4")])
def test_it_keeps_distance_nine(codes):
    model = model_of(concatenated(*codes), 1e-7)
    events, flips = halves_of_logicals(model, 2000 if "steane" in codes else 400)
    decoder = search_for(model)
    assert not failed(decoder(events), flips).any()
    # The inner code alone is fooled by many of them.
    answers, _ = decoder._answers(events)
    assert (answers["excess"] > decoder.levels.fault_cost / 2).mean() > 0.3


def test_concatenation_pays_and_few_failures_are_the_searchs_own():
    point = sample(with_noise(concatenated("steane", "steane")), 6e-3, 5000)
    assert point.errors <= 6 and point.missed <= 1 and point.gave_up == 0


def test_a_review_overturns_a_narrow_search_and_upholds_the_usual_one():
    model = eight_blocks(6e-3)
    events, flips = shots_of(model, 400)
    usual, narrow = search_for(model), search_for(model, 1)
    is_own = np.flatnonzero(failed(narrow(events), flips) & ~failed(usual(events), flips))[:10]
    assert [narrow.review(events[shot]) for shot in is_own].count(OVERTURNED) >= 8
    assert [usual.review(events[shot]) for shot in is_own].count(UPHELD) >= 8
    assert usual.review(events[is_own[0]], true_cost=0.0) == OVERTURNED


def test_it_gives_up_only_on_events_that_no_faults_produce():
    model = steane_squared(1e-3) + stim.DetectorErrorModel("detector D700")
    decoder = search_for(model)
    # With no rung, the last resort has to answer.
    decoder.ladders = decoder.ladders._replace(answer=decoder.ladders.answer[:0])
    events = shots_of(steane_squared(6e-3), 3)[0]
    assert decoder.review(events[0]) == OVERTURNED
    events[2, 700 // 8] |= 1 << 700 % 8
    assert decoder(events).gave_up.tolist() == [False, False, True]
    assert search_for(model)(events).gave_up.tolist() == [False, False, True]


def test_sinter_gets_the_same_search():
    model = steane_squared(3e-3)
    events, flips = shots_of(model, 300)
    compiled = qhft.sinter_decoders()["qhft"].compile_decoder_for_dem(dem=model)
    assert (compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events) == flips).all()


def test_a_string_of_two_faults_is_not_split_in_two_under_biased_noise():
    encoded = qhft.encode(brickwork(16, 6), code="surface:3", scheme="plain", control="once").circuit
    noise = qhft.Noise("depolarizing", input=0, bias=100, spam=3)
    model = qhft.Experiment.from_circuit(encoded, noise=noise).circuit(1e-3)
    model = model.detector_error_model(approximate_disjoint_errors=True)
    events, flips = shots_of(model, 4000)
    search = search_for(model)
    joined = failed(search(events), flips)
    search.levels = search.levels._replace(partners=search.levels.neighbours)
    differs = joined != failed(search(events), flips)
    assert differs.sum() >= 4
    assert joined[differs].sum() == failed(ShotDecoder(model)(events[differs]), flips[differs]).sum() <= 1

"""`beam` keeps the distance: where faults are equally likely, it corrects any set of fewer than d/2."""

import itertools
import math
from functools import partial

import error_models as models
import numpy as np
import pymatching
import pytest
import stim
from scipy.stats import binom

import qhft
from qhft.codes import gf2
from qhft.decoders.beam import guiding, stretches
from qhft.decoders.beam.second_opinion import SecondOpinion
from qhft.decoders.beam.short_logicals import has_short_logicals
from qhft.decoders.beam.shot_decoder import ShotDecoder
from qhft.models.branching.strata import PointsOnLine


def of_stim(task, distance, rounds):
    return models.of_circuit(models.generated(task, distance, rounds, 1e-3))


SURFACE_X, SURFACE_Z = "surface_code:rotated_memory_x", "surface_code:rotated_memory_z"
# Each case has a maker of its faults, and their distance.
FLIPS = {
    **{f"chain {d}": (partial(models.chain, d), d) for d in (7, 12, 29, 41)},
    **{f"colour {d}": (partial(models.colour, d), d) for d in (5, 7, 9, 11, 13)},
    **{f"hamming {r} on {s}": (partial(models.concatenated, r, s), 9) for r in (3, 4) for s in (3, 4)},
}
CIRCUITS = {
    **{f"repetition {d}": (partial(of_stim, "repetition_code:memory", d, d), d) for d in (7, 29)},
    "surface 5": (partial(of_stim, SURFACE_X, 5, 5), 5),
    "surface 7": (partial(of_stim, SURFACE_Z, 7, 7), 7),
    "surface 9": (partial(of_stim, SURFACE_X, 9, 3), 9),
    "surface 11": (partial(of_stim, SURFACE_Z, 11, 4), 11),
    "surface 13, one round": (partial(of_stim, SURFACE_X, 13, 1), 13),
    "unrotated 7": (partial(of_stim, "surface_code:unrotated_memory_x", 7, 3), 7),
}


def failures(decoder, events, flips):
    found = decoder(events)
    return int(((found.flips != flips).any(axis=1) | found.gave_up).sum())


def hard_sets(faults, distance, find, count):
    """Returns the events and flips of sets that are just under half of a light logical error, which `find` gives."""
    rng = np.random.default_rng(1)
    return models.halves(faults, find(faults, distance, rng), count, rng)


@pytest.mark.parametrize("case", FLIPS)
def test_codes_under_bit_flips(case):
    make, distance = FLIPS[case]
    faults = make()
    sets = hard_sets(faults, distance, models.light_sums, 400)
    assert [failures(ShotDecoder(models.model_of(faults, p)), *sets) for p in (1e-2, 1e-4, 1e-12)] == [0, 0, 0]


@pytest.mark.parametrize("case", CIRCUITS)
def test_circuits(case):
    make, distance = CIRCUITS[case]
    faults = make()
    sets = hard_sets(faults, distance, models.light_paths, 200)
    assert failures(ShotDecoder(models.model_of(faults, 1e-6)), *sets) == 0


@pytest.mark.parametrize("case", ["repetition 7", "surface 11"])
def test_circuits_in_which_many_paths_count(case):
    """At this p, sums over paths shift costs by most of a fault, and matching takes the wrong way round for some."""
    make, distance = CIRCUITS[case]
    faults = make()
    sets = hard_sets(faults, distance, models.light_paths, 600 if distance == 7 else 200)
    assert failures(ShotDecoder(models.model_of(faults, 1e-3)), *sets) == 0


@pytest.mark.parametrize("case", ["colour 7", "colour 11", "hamming 3 on 4"])
def test_codes_in_rounds_that_misread(case):
    make, distance = FLIPS[case]
    flips = make()
    rng = np.random.default_rng(1)
    faults = models.in_rounds(flips, 3)
    in_second_round = ([place + len(flips) for place in places] for places in models.light_sums(flips, distance, rng))
    assert failures(ShotDecoder(models.model_of(faults, 1e-4)), *models.halves(faults, in_second_round, 300, rng)) == 0


@pytest.mark.parametrize("case", ["chain 29", "colour 11"])
def test_the_ladder_needs_no_matching_for_them(case, monkeypatch):
    monkeypatch.setattr(SecondOpinion, "matcher", None)
    make, distance = FLIPS[case]
    faults = make()
    sets = hard_sets(faults, distance, models.light_sums, 400)
    assert failures(ShotDecoder(models.model_of(faults, 1e-3)), *sets) == 0


def test_these_sets_defeat_a_search_that_never_doubts(monkeypatch):
    effort_for = guiding.effort_for
    monkeypatch.setattr(guiding, "effort_for", lambda *a, **k: effort_for(*a, **k)._replace(watched_cost=0.0))
    faults = models.chain(11)
    sets = hard_sets(faults, 11, models.light_sums, 400)
    assert failures(ShotDecoder(models.model_of(faults, 1e-3)), *sets) > 20


def test_every_pair_of_a_circuit_of_distance_5():
    faults = of_stim("surface_code:unrotated_memory_z", 5, 2)
    events, flips = (
        np.packbits(gf2.to_matrix(masks, gf2.union(masks).bit_length()), axis=1, bitorder="little")
        for masks in map(list, zip(*faults, strict=True))
    )
    one, other = np.triu_indices(len(faults), 1)
    decoder = ShotDecoder(models.model_of(faults, 1e-6))
    assert failures(decoder, events[one] ^ events[other], flips[one] ^ flips[other]) == 0


@pytest.mark.parametrize(
    ("make", "is_short"),
    [
        (partial(models.chain, 6), True),
        (partial(models.chain, 7), False),
        (partial(models.colour, 5), True),
        (partial(models.colour, 7), False),
        (partial(of_stim, SURFACE_Z, 5, 30), True),
        (partial(of_stim, SURFACE_Z, 7, 2), False),
    ],
)
def test_only_a_low_distance_spares_the_search_for_strings(make, is_short):
    model = ShotDecoder(models.model_of(make(), 1e-3)).model
    assert has_short_logicals(model, 1, -math.log(1e-3)) == is_short


def chain_circuit(distance, p):
    qubits = " ".join(map(str, range(distance)))
    checks = "".join(f"DETECTOR rec[-{back}] rec[-{back + 1}]\n" for back in range(distance - 1, 0, -1))
    return stim.Circuit(f"X_ERROR({p}) {qubits}\nM {qubits}\n{checks}OBSERVABLE_INCLUDE(0) rec[-1]")


@pytest.mark.parametrize("distance", [7, 11, 15])
def test_the_estimate_of_a_chain_is_its_binomial_tail(distance, capsys):
    found = qhft.estimate(qhft.Experiment.from_circuit(chain_circuit(distance, 0.01)), 0.01, precision=0.05, seed=1)
    [rate], exact = found.rates, binom.sf(distance // 2, distance, 0.01)
    assert (found.linear, found.quadratic, found.cubic, found.cubic_high) == (0, 0, 0, 0)
    assert 0.85 * exact < rate.low < exact < rate.high < 1.15 * exact
    assert "missed" not in capsys.readouterr().err


def test_repetition_codes_improve_with_the_distance_and_match_pymatching():
    found = []
    for distance in (3, 5, 9, 15, 29):
        circuit = models.generated("repetition_code:memory", distance, distance, 0.04)
        events, flips = circuit.compile_detector_sampler(seed=1).sample(
            1500, separate_observables=True, bit_packed=True
        )
        model = circuit.detector_error_model(decompose_errors=True)
        matched = pymatching.Matching(model).decode_batch(events, bit_packed_shots=True, bit_packed_predictions=True)
        found.append(failures(ShotDecoder(model), events, flips))
        assert found[-1] <= 1.05 * (matched != flips).sum() + 2
    assert all(more > fewer or more == 0 for more, fewer in itertools.pairwise(found))


@pytest.mark.parametrize("width", [1, guiding.DEFAULT_WIDTH])
def test_it_explains_all_events_that_the_model_can_produce_and_no_others(width):
    """The faults are so many and so uneven that most explanations are far from any that a sweep would follow."""
    rng = np.random.default_rng(1)
    masks = [int(mask) for mask in rng.integers(1, 2**40, 36)]
    lines = [models.model_of([(mask, int(rng.integers(4)))], 10 ** -rng.uniform(1, 9)) for mask in masks]
    decoder = ShotDecoder(stim.DetectorErrorModel("\n".join([*map(str, lines), "detector D39"])), width)
    possible = [gf2.combine(masks, int(chosen)) for chosen in rng.integers(2**36, size=40)]
    impossible = [events ^ 1 for events in possible if len(gf2.reduced([*masks, 1])) > len(gf2.reduced(masks))]
    events = np.packbits(gf2.to_matrix(possible + impossible, 40), axis=1, bitorder="little")
    assert decoder(events).gave_up.tolist() == [False] * 40 + [True] * 40


def test_a_cluster_that_is_too_long_for_the_ladder_is_solved_in_pieces(monkeypatch):
    circuit = models.generated("color_code:memory_xyz", 5, 60, 0.004)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(200, separate_observables=True, bit_packed=True)
    whole = failures(ShotDecoder(circuit.detector_error_model()), events, flips)
    monkeypatch.setattr(stretches, "MOST_EDGES", 1)
    effort_for = guiding.effort_for
    monkeypatch.setattr(guiding, "effort_for", lambda *a, **k: effort_for(*a, **k)._replace(most_crowded_peak=-1.0))
    decoder = ShotDecoder(circuit.detector_error_model())
    assert stretches.capacity_for(decoder.model, decoder.plan.sizes).edges < decoder.plan.sizes.edges[-1] * 0.7
    assert 10 < whole < 70 and failures(decoder, events, flips) <= 1.15 * whole + 2


def golay():
    checks = [np.roll(gf2.to_matrix([0b1111100100101], 23)[0], shift) for shift in range(11)]
    return qhft.Code.from_css(np.array(checks), np.array(checks))


@pytest.mark.parametrize(
    ("code", "faults"), [(lambda: "colour:19", 2), (lambda: "surface:5", 2), (golay, 3)], ids=["19", "25", "golay"]
)
def test_a_protocol_keeps_the_distance_of_its_code_whatever_faults_it_is_for(code, faults):
    options = {"control": "once", "gadget": "ideal", "noise": "phenomenological", "decoder": "beam"}
    experiment = qhft.Experiment("plain", code=code(), cycles=4, **options)
    simulation = experiment._built.model
    rng = np.random.default_rng(1)
    length = simulation.cycles * simulation.table.longest_weight
    shot = simulation.compiled.full._replace(clock=simulation.table.weight_clock)
    tolerated, too_many = (PointsOnLine(shot, count, length, rng) for count in (faults, 4 * faults))
    tolerated.sample(20_000 // faults**2)
    too_many.sample(300)
    assert tolerated.outcomes.errors == 0 < too_many.outcomes.errors

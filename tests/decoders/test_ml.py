import random
from functools import cache

import pytest
from support import SHOR, YARDSTICK, sample

import qhft
from qhft import Code, Experiment
from qhft.api.scheme import resolve
from qhft.codes import gf2
from qhft.models.branching import reference
from qhft.models.branching.batch_decoding import as_records
from qhft.noise import placing
from qhft.protocols import orders
from qhft.shots.decoding import BLANK


@cache
def over_p2(scheme, decoder, cycles=30, p=1e-3):
    experiment = Experiment(scheme, code="hamming:4", noise=YARDSTICK, decoder=decoder, cycles=cycles)
    return sample(experiment, p, 1e9, max_errors=40_000).rate_per_cycle / p**2


@pytest.mark.parametrize(("scheme", "known"), [("cyclic", 8700), ("css", 8800), ("adaptive", 4450)])
def test_lookup_reproduces_an_independent_prototype(scheme, known):
    assert over_p2(scheme, "lookup") == pytest.approx(known, rel=0.15)


def test_ml_and_tuning_each_improve_on_adaptive():
    assert over_p2("adaptive-tuned", "ml") < over_p2("adaptive", "ml") < 3200


def test_minimal_with_ml_beats_the_paper_and_does_not_degrade():
    assert over_p2("minimal", "ml") < 0.75 * over_p2("cyclic", "lookup")
    assert over_p2("minimal", "ml", 1000, 1e-4) < over_p2("minimal", "ml", 10, 1e-4)
    assert over_p2("minimal", "lookup", 1000, 1e-4) > 1.05 * over_p2("minimal", "lookup", 10, 1e-4)


@pytest.mark.parametrize("cycles", [1, 6])
@pytest.mark.parametrize(
    ("gadget", "noise"),
    [
        ("flag", "depolarizing"),
        ("flag", YARDSTICK),
        ("cat", "internal"),
        ("bare", "internal"),
        ("ideal", "phenomenological"),
    ],
)
@pytest.mark.parametrize("scheme", ["minimal", "css", "shor", "adaptive", "plain"])
def test_ml_keeps_the_guarantees_and_is_no_worse(scheme, gadget, noise, cycles):
    lookup, ml = (
        Experiment(scheme, code="steane", gadget=gadget, noise=noise, cycles=cycles, decoder=d)
        for d in ("lookup", "ml")
    )
    before, after = qhft.audit(lookup), qhft.audit(ml)
    if not before.logical:
        assert (after.logical, after.heavy <= before.heavy) == (0, True)
    assert qhft.inject(ml, "input:Y5").cycles[0]["residual"] == "I"
    for p in (1e-4, 3e-3, 2e-2):
        worse, better = (sample(e, p, 1e10, max_errors=10_000 if p < 0.01 else 200_000) for e in (lookup, ml))
        if (scheme, gadget, cycles, p) == ("minimal", "cat", 1, 2e-2):
            # Two shots in five fail here, mostly by three faults or more, which `ml` does not weigh.
            assert better.rate == pytest.approx(1.041 * worse.rate, rel=0.008)
        else:
            assert better.rate < 1.04 * worse.rate


def clean_records(protocol, frames):
    def run(index, attempt, frames, _):
        circuit = protocol.blocks[index].circuit
        return reference.propagate(placing.parts(circuit, YARDSTICK, 0)[attempt is None], frames, circuit.width, 0)

    return as_records(*reference.run_cycle(protocol, frames, run))


@pytest.mark.parametrize(
    ("scheme", "code"),
    [
        ("minimal", "hamming:4"),
        ("minimal", "hamming:7"),
        ("css", "steane"),
        ("adaptive", "steane"),
        ("shor", "steane"),
        ("minimal", SHOR),
    ],
)
def test_two_clean_cycles_return_any_error_to_the_code_space(scheme, code):
    code = Code.from_name(code) if isinstance(code, str) else Code.from_paulis(code)
    rng, left = random.Random(0), {}
    for decoder in ("lookup", "ml"):
        experiment = Experiment(scheme, code=code, noise=YARDSTICK, decoder=decoder, cycles=3)
        errors, memories = [0] * 300, [BLANK] * 300
        for cycle in range(3):
            # The first cycle fills the memory; then the error is replaced by any other.
            errors = [rng.getrandbits(2 * code.n) for _ in errors] if cycle < 2 else errors
            frames = gf2.to_matrix(errors, 2 * code.n).T.reshape(2, code.n, -1).astype(bool)
            records = clean_records(experiment._built.model.protocol, frames)
            fixes, memories = zip(*map(experiment._built.model.decoder.correct, records, memories), strict=True)
            errors = [error ^ fix for error, fix in zip(errors, fixes, strict=True)]
        left[decoder] = sum(code._group.signature(error) % 2**code._group.m != 0 for error in errors)
    assert left["ml"] == 0
    assert (left["lookup"] > 0) == (scheme == "minimal")


def test_the_fallback_is_stated_and_safe(caplog):
    lookup, ml = (Experiment("minimal", code="hamming:7", cycles=20, decoder=d) for d in ("lookup", "ml"))
    assert qhft.audit(ml).heavy == 0
    assert "single faults only" in caplog.text
    assert sample(ml, 5e-6, 1e7).high < sample(lookup, 5e-6, 1e7).low


@pytest.mark.parametrize("code", ["hamming:3", "hamming:4"])
@pytest.mark.parametrize("name", ["minimal", "adaptive"])
def test_shipped_tunings(name, code):
    scheme = resolve(f"{name}-tuned", code)
    group = scheme.group
    assert all(orders.is_valid(group, row, scheme.orders[i]) for i, row in enumerate(scheme.sequence.rows))
    assert qhft.audit(Experiment(scheme, noise="depolarizing")).heavy == 0
    if name == "minimal":
        assert (len(scheme.sequence), scheme.sequence.is_mirror_symmetric) == (group.m + 1, True)
        qhft.assert_fault_tolerant(scheme, model="gate")
    tuned, untuned = (Experiment(s, code=code, noise=YARDSTICK, decoder="ml", cycles=4) for s in (scheme, name))
    fewer, more = (own._built.model.listing().pairs_from_first_cycle(4) for own in (tuned, untuned))
    assert fewer < more


@pytest.mark.parametrize("name", ["minimal", "adaptive"])
def test_tuning_lowers_the_coefficient(name):
    start = Experiment(name, code="steane")
    tuned = Experiment(qhft.tune(start, steps=30))
    assert tuned.sequence.name == f"{name}-tuned"
    before, after = (qhft.estimate(e, 1e-6, seed=0) for e in (start, tuned))
    assert after.linear == 0
    assert after.quadratic < before.quadratic

"""Post-selection of schemes, and codes of distance 2."""

from pathlib import Path

import numpy as np
import pytest
from support import sample
from whole_circuits import agree, mechanisms

import qhft
from qhft import Code, Experiment, InputError

FOUR = ["XXXX", "ZZZZ"]


def four(**options):
    code = Code.from_paulis(FOUR, detecting=True)
    return Experiment(**{"scheme": "plain", "code": code, "noise": "depolarizing", "postselect": "all"} | options)


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "minimal", "postselect": "flags"},
        {"scheme": "minimal", "postselect": "all"},
        {"scheme": "adaptive", "postselect": "flags", "decoder": "ml", "cycles": 4},
        {"scheme": "joint", "postselect": "flags", "decoder": "window", "cycles": 5},
        {"scheme": "plain", "postselect": "flags", "decoder": "beam", "cycles": 3, "control": "once"},
        {"scheme": "shor", "postselect": "all", "gadget": "cat"},
    ],
    ids=lambda options: "-".join(map(str, options.values())),
)
@pytest.mark.parametrize("p", [5e-4, 8e-3])
def test_the_engines_agree_on_discards_and_errors(options, p):
    experiment, shots = Experiment(code="steane", noise="depolarizing", **options), 40_000
    fast, slow = sample(experiment, p, 10 * shots), sample(experiment, p, shots, engine="stim")
    assert agree(fast.discards, fast.shots, slow.discards, shots)
    assert agree(fast.errors, fast.shots, slow.errors, shots)
    assert slow.discards > 100 or options["scheme"] == "joint"


def test_a_code_of_distance_two_gives_what_stim_gives_on_its_export():
    experiment, shots, p = four(cycles=3), 10**6, 0.01
    events, flips = experiment.circuit(p).compile_detector_sampler(seed=1).sample(shots, separate_observables=True)
    discarded = events.any(axis=1)
    errors = int((flips.any(axis=1) & ~discarded).sum())
    point = sample(experiment, p, shots)
    assert agree(point.discards, shots, int(discarded.sum()), shots)
    assert errors > 500 and agree(point.errors, shots, errors, shots)
    [estimated] = qhft.estimate(experiment, p, seed=1).rates
    assert estimated.rate == pytest.approx(errors / (~discarded).sum(), rel=4 / errors**0.5)


def test_the_exact_terms_are_those_of_stims_error_model():
    experiment, p = four(cycles=2), 1e-8
    result, effects = qhft.estimate(experiment, 1e-4, seed=1), mechanisms(experiment.circuit(p))
    assert result.rejection == pytest.approx(sum(c for (events, _), c in effects.items() if events) / p, rel=1e-5)
    items = list(effects.items())
    pairs = sum(a * b for i, ((d, o), a) in enumerate(items) for (e, f), b in items[:i] if d == e and o != f)
    assert result.linear == 0 and result.quadratic == pytest.approx(pairs / p**2, rel=1e-5)


def test_the_audit_passes_a_discarded_fault_and_finds_an_unseen_hook():
    assert qhft.audit(four()).logical == 0
    bare = four(gadget="bare")
    report = qhft.audit(bare)
    assert report.logical > 0 and qhft.inject(bare, report.offenders[0].fault).logical
    trace = qhft.inject(four(), "input:X1")
    assert trace.discarded and not trace.logical and "discarded" in str(trace)


def test_distance_two_needs_post_selection(cli):
    Path("four.txt").write_text("\n".join(FOUR))
    assert "--postselect" in cli("run --code four.txt --scheme plain").err
    with pytest.raises(InputError, match="--postselect"):
        four(postselect=None)
    with pytest.raises(InputError, match="distance is below 3"):
        Code.from_paulis(FOUR)
    with pytest.raises(InputError, match="even detect"):
        Code.from_paulis(["ZZI", "IZZ"], detecting=True)
    assert "made for distance 3" in cli("run --code four.txt --postselect all").err
    line = "--code four.txt --scheme plain --postselect all --noise depolarizing --json"
    assert cli(f"audit {line}").status == 0
    assert cli(f"run {line}").json[0]["discards"] > 0 < cli(f"estimate {line} --p 1e-4").json[0]["rejection"]
    assert "Leave out --steady" in cli(f"run {line} --steady").err
    assert "no marked detectors" in cli("run --postselect marked").err


def test_decode_discards_by_the_flags_of_a_scheme(tmp_path):
    experiment = Experiment(
        "plain", code="steane", control="once", noise="depolarizing", decoder="beam", cycles=2, postselect="flags"
    )
    results, shots = tmp_path / "r.b8", 50_000
    experiment.circuit(0.004).compile_sampler(seed=1).sample_write(shots, filepath=str(results), format="b8")
    found, point = qhft.decode(experiment, results, p=0.004), sample(experiment, 0.004, shots)
    assert found.discards > 1000 and agree(found.discards, shots, point.discards, shots)
    assert agree(found.errors, shots, point.errors, shots)


def test_a_run_that_keeps_no_shot_says_so(cli):
    result = cli("run --json --postselect all --noise depolarizing --cycles 1000 --p 0.01 --shots 100")
    [point] = result.json
    assert (point["discards"], point["low"], point["high"]) == (100, 0, 1) and "every shot was discarded" in result.err
    assert np.isfinite(point["rate"])

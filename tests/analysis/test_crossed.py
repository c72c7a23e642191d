"""Every analysis on every kind of experiment under every decoder: each agrees with `run`, or is refused.

Which are refused is listed too, so that a refusal cannot take the place of an answer unseen.
"""

import math
from contextlib import suppress

import pytest
from sinter_decoders import Constant, Discarding
from support import sample
from whole_circuits import agree, generated, marked_repetition

import qhft
from qhft import Experiment, InputError

P, SHOTS = 0.01, 30_000
# Here a term linear in p gives tens of failures, and one in p^2 about none.
LOW_P, LOW_P_SHOTS, MOST_BY_PAIRS = 2e-5, 2_000_000, 6

# Its faults are few, and they suit matching.
CODE = {"code": "surface:3", "gadget": "ideal", "noise": "phenomenological"}
LINE = {"scheme": "plain", "control": "once", "cycles": 2, **CODE}
SCHEMES = {
    "line": LINE,
    "line, post-selected": LINE | {"postselect": "all"},
    "line, readout": LINE | {"end": "readout", "basis": "X"},
    "line, reset": LINE | {"start": "reset"},
    "line, reset and readout": LINE | {"start": "reset", "end": "readout"},
    "line, reset and readout, post-selected": LINE | {"start": "reset", "end": "readout", "postselect": "all"},
    "line, verified": LINE | {"start": "verified"},
    "line, no resets": LINE
    | {"gadget": "bare", "noise": "internal", "start": "reset", "end": "readout", "resets": False},
    "no cycle": LINE | {"start": "verified", "end": "readout", "cycles": 0},
    "branches": {"scheme": "adaptive", **CODE},
    "branches, flags post-selected": {"scheme": "adaptive", "code": "steane", "postselect": "flags"},
    "branches, verified and readout": {"scheme": "adaptive", "start": "verified", "end": "readout", **CODE},
    "branches, reset, post-selected": {"scheme": "shor", "start": "reset", "postselect": "all", "cycles": 2, **CODE},
}
WHOLE = {
    "circuit": lambda decoder: Experiment.from_circuit(generated(rounds=2), decoder=decoder),
    "circuit under a model": lambda decoder: Experiment.from_circuit(
        generated("repetition_code:memory", p=0), noise="si1000", decoder=decoder
    ),
    "circuit, post-selected": lambda decoder: Experiment.from_circuit(
        marked_repetition(0.01), postselect="marked", decoder=decoder
    ),
    "error model": lambda decoder: Experiment.from_circuit(
        generated(rounds=2).detector_error_model(decompose_errors=True), decoder=decoder
    ),
    "surface codes": lambda decoder: qhft.SurfaceYardstick(3, decoder=decoder),
}
TABLES = {"lookup": "lookup", "ml": "ml", "window": "window", "file": "table.csv", "function": lambda record: None}
NAMED = {name: name for name in ("pymatching", "pymatching-correlated", "tesseract")}
OWN = {"zeros": Constant(0), "ones": Constant(1), "discarding": Discarding(2)}
DECODERS = TABLES | {"beam": "beam"} | NAMED | OWN


def made(kind, decoder):
    if kind in WHOLE:
        return WHOLE[kind](DECODERS[decoder])
    if decoder == "file" and "resets" not in SCHEMES[kind]:
        # It is the table of another decoder than the default, so that the default would show in its place.
        options = {key: value for key, value in SCHEMES[kind].items() if key not in ("start", "end", "postselect")}
        with open(DECODERS[decoder], "w") as file:
            file.write(qhft.export(Experiment(**options | {"cycles": 1}, decoder="ml"), format="decoder"))
    return Experiment(**SCHEMES[kind], decoder=DECODERS[decoder])


def is_near(point, low, high):
    """Whether the point is within four standard errors of an interval."""
    slack = 4 * math.sqrt(max(point.errors, 2)) / (point.shots - point.discards)
    return low - slack <= point.rate <= high + slack


def check_reference_engine(experiment, point, _):
    other = sample(experiment, P, SHOTS // 3, engine="stim")
    assert agree(other.discards, other.shots, point.discards, point.shots)
    assert agree(other.errors, other.shots, point.errors, point.shots)


def check_estimate(experiment, point, _):
    found = qhft.estimate(experiment, P, precision=0.1, seed=1)
    assert is_near(point, found.rates[0].low, found.rates[0].high)
    low = sample(experiment, LOW_P, LOW_P_SHOTS)
    assert is_near(low, *[found.linear * LOW_P + found.quadratic * LOW_P**2] * 2)
    assert abs(low.discards - found.rejection * LOW_P * LOW_P_SHOTS) <= 4 * math.sqrt(low.discards + 1)


def check_budget(experiment, point, _):
    found = qhft.budget(experiment, P, precision=0.3, seed=1, workers=1)
    assert is_near(point, found.low, found.high)


def check_audit(experiment, point, _):
    assert (qhft.audit(experiment).logical > 0) == (sample(experiment, LOW_P, LOW_P_SHOTS).errors > MOST_BY_PAIRS)


def check_inject(experiment, point, _):
    """The audit agrees with `run`, so this has to agree with the audit."""
    places = [place for place in qhft.fault_places(experiment) if place.startswith(("L", "input", "start", "end"))]
    traces = [qhft.inject(experiment, f"{place}:X1") for place in places[:8]]
    offenders = [offender.fault for offender in qhft.audit(experiment, max_offenders=5).offenders if offender.logical]
    assert all(qhft.inject(experiment, fault).logical for fault in offenders)
    assert traces and (offenders or not any(trace.logical for trace in traces))


def check_decode(experiment, point, caplog):
    experiment.circuit(P).compile_sampler(seed=1).sample_write(SHOTS, filepath="results.b8", format="b8")
    found = qhft.decode(experiment, "results.b8", p=P)
    if "the rate of these results is not the protocol's" not in caplog.text:
        assert agree(found.discards, SHOTS, point.discards, point.shots)
        assert agree(found.errors, SHOTS, point.errors, point.shots)


CHECKS = {
    "stim": check_reference_engine,
    "estimate": check_estimate,
    "budget": check_budget,
    "audit": check_audit,
    "inject": check_inject,
    "decode": check_decode,
}


def runs(kind, decoder):
    if decoder in NAMED | OWN:
        return "branches" not in kind
    if decoder == "window" and SCHEMES.get(kind, {}).get("end"):
        return False
    return decoder == "beam" or (kind in SCHEMES and "reset" not in kind)


def refused(kind, decoder):
    """Gives the analyses that do not take an experiment which `run` takes."""
    options, found = SCHEMES.get(kind, {}), set()
    if kind == "surface codes":
        found |= {"audit", "inject", "decode"}
    if kind == "error model":
        found |= {"inject", "decode"}  # It has no qubits and no results. Its errors and events have their own tests.
    if decoder == "ones":
        found |= {"estimate", "audit", "inject"}
    if options.get("resets", bool(options)) and (
        decoder in OWN or (decoder in NAMED and options.get("postselect") != "all")
    ):
        found |= {"audit", "inject"}
    if decoder in TABLES and ("branches" in kind or options.keys() & {"start", "end"}):
        found.add("decode")
    return found


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize("kind", [*SCHEMES, *WHOLE])
def test_each_analysis_agrees_with_run_or_is_refused(kind, decoder, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    experiment = point = None
    with suppress(InputError):
        experiment = made(kind, decoder)
        point = sample(experiment, P, SHOTS)
    assert (point is not None) == runs(kind, decoder)
    if point is None:
        # No analysis may give a rate for what cannot run.
        if experiment is not None:
            with pytest.raises(InputError):
                qhft.estimate(experiment, P)
        return
    answered = set()
    for name, check in CHECKS.items():
        with suppress(InputError):
            check(experiment, point, caplog)
            answered.add(name)
    assert CHECKS.keys() - answered == refused(kind, decoder)


@pytest.mark.parametrize("name", ["stim", "estimate", "budget", "audit", "decode"])
def test_an_answer_for_another_decoder_would_show(name, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    good, bad = made("circuit", "beam"), made("circuit", "zeros")
    real = qhft.audit
    monkeypatch.setattr(qhft, "audit", lambda _: real(bad))
    with pytest.raises(AssertionError):
        CHECKS[name](good, sample(bad, P, SHOTS), caplog)


def test_the_estimate_of_the_surface_codes_is_that_of_all_patches():
    one, seven = (qhft.estimate(qhft.SurfaceYardstick(k), 3e-3, seed=1) for k in (1, 7))
    assert seven.rates[0].rate == pytest.approx(0.019, rel=0.04)
    assert (seven.linear, seven.quadratic) == (0, pytest.approx(7 * one.quadratic))


def test_the_exact_terms_of_several_patches_that_single_faults_fail():
    found = qhft.estimate(qhft.SurfaceYardstick(5, decoder=Constant(0)), 1e-5, seed=1)
    [(p, rate, _, _)] = found.rates
    assert (rate - found.linear * p) / p**2 == pytest.approx(found.quadratic, rel=0.02)


@pytest.mark.parametrize("decoder", ["pymatching", Constant(0)])
def test_tuning_and_the_table_refuse_an_outside_decoder(decoder):
    with pytest.raises(InputError, match="outside decoder"):
        qhft.tune(Experiment("minimal", code="steane", decoder=decoder), steps=1)
    with pytest.raises(InputError, match="outside decoder"):
        qhft.export(Experiment(**SCHEMES["line, reset"], decoder=decoder), format="decoder")

"""The decoder that waits, and the limit that no decoder can pass."""

import random
from collections import defaultdict
from itertools import combinations

import numpy as np
import pytest
import stim
from support import SHOR, YARDSTICK, leading_terms

import qhft
from qhft import Code, Experiment, Noise, audit, inject, progress
from qhft.decoders import cache
from qhft.decoders.limit import decoding_limit
from qhft.decoders.window.decoder import TOO_LONG, WINDOW_CYCLES
from qhft.protocols.protocol import Record
from qhft.shots.decoding import BLANK
from qhft.shots.runs import replay
from tests.protocols.test_own_circuits import ROUND, SHARED, everything, needs_shared

IDLE = Noise("depolarizing", input=0)


def pairs_that_fail(circuit, p):
    """The limit by its definition, from Stim's error model of a whole shot."""
    faults = defaultdict(float)
    for error in circuit.detector_error_model().flattened():
        if error.type == "error":
            targets = error.targets_copy()
            detectors = sum(1 << t.val for t in targets if t.is_relative_detector_id())
            faults[detectors, sum(1 << t.val for t in targets if t.is_logical_observable_id())] += (
                error.args_copy()[0] / p
            )
    groups = defaultdict(lambda: defaultdict(float))
    for ((a, x), v), ((b, y), w) in combinations(faults.items(), 2):
        groups[a ^ b][x ^ y] += v * w
    lone = {0: 0} | dict(faults.keys())
    return sum(sum(c.values()) - (c.get(lone[d], 0) if d in lone else max(c.values())) for d, c in groups.items())


@pytest.mark.parametrize(
    ("scheme", "code", "noise"), [("plain", "steane", YARDSTICK), ("minimal", "five-qubit", "internal")]
)
def test_the_limit_is_that_of_its_definition(scheme, code, noise):
    three, four, one = (Experiment(scheme, code=code, noise=noise, decoder="window", cycles=c) for c in (3, 4, 1))
    by_stim = pairs_that_fail(four.circuit(1e-9), 1e-9) - pairs_that_fail(three.circuit(1e-9), 1e-9)
    assert qhft.estimate(one, 1e-6, precision=1).limit == pytest.approx(by_stim, rel=1e-6)


@pytest.mark.parametrize(
    ("r", "noise", "known"),
    [
        (3, YARDSTICK, 219),
        (3, IDLE, 1487),
        (4, YARDSTICK, 1430),
        (4, IDLE, 18_554),
        # Ours is 7,774. The reference states no gate order, and that moves a limit by several percent.
        (5, YARDSTICK, 7771),
    ],
)
def test_window_comes_close_to_the_limit(r, noise, known):
    simulation = Experiment("plain", code=f"hamming:{r}", noise=noise, decoder="window")._built.model.endless()
    limit, (linear, quadratic) = decoding_limit(simulation.table), leading_terms(simulation)
    assert (linear, limit) == (0, pytest.approx(known, rel=5e-4, abs=0.5))
    assert limit * (1 - 1e-9) <= quadratic < 1.01 * limit


@needs_shared
def test_window_on_the_shared_joint_round():
    experiment = Experiment(SHARED / "hamming4-joint.stim", control="once", noise=YARDSTICK, decoder="window")
    result = qhft.estimate(experiment, 1e-6, steady=True, seed=0)
    assert round(result.limit) == 622
    assert result.limit <= result.quadratic < 1.01 * result.limit
    assert result.rates[0].rate / 1e-12 == pytest.approx(result.quadratic, rel=0.02)


def test_there_is_no_limit_with_branches_or_with_faults_that_nothing_can_part():
    for experiment in (Experiment("plain", code="steane"), Experiment("plain", code="steane", gadget="bare")):
        assert qhft.estimate(experiment, 1e-6, precision=1).limit is None


@pytest.mark.parametrize(
    "options",
    [
        *(
            {"scheme": scheme, "code": "steane"}
            for scheme in ("plain", "minimal", "css", "shor", "shor-early", "adaptive")
        ),
        {"scheme": "plain", "code": "five-qubit", "gadget": "cat"},
        {"scheme": "plain", "code": Code.from_paulis(SHOR)},
        {"scheme": "plain", "code": "hamming:7"},
        {"scheme": "cyclic", "code": "hamming:7"},
        {"scheme": ROUND, "control": "once"},
    ],
)
def test_with_window_no_single_fault_fails(options):
    report = audit(Experiment(**options, noise="depolarizing", decoder="window", cycles=3))
    assert (report.logical, report.heavy) == (0, 0)


def test_window_cannot_mend_a_broken_circuit():
    experiment = Experiment("plain", code="steane", gadget="bare", decoder="window", cycles=2)
    report = audit(experiment, max_offenders=10)
    assert report.logical > 0
    assert all(inject(experiment, offender.fault).logical for offender in report.offenders)


def test_it_waits_and_is_causal():
    experiment = Experiment("plain", code="steane", decoder="window", cycles=3)
    # The Z checks are half over, so this cycle alone cannot tell which qubit it was.
    alone, followed = inject(experiment, "m1:X7"), inject(experiment, ["m1:X7", "c3.m2:flip"])
    assert [cycle["residual"] != "I" for cycle in alone.cycles] == [True, False, False]
    assert alone.cycles[:2] == followed.cycles[:2]
    last = inject(experiment, "c3.m1:X7")
    assert (last.logical, last.residual, last.closing_correction != "I") == (False, "I", True)


@pytest.mark.parametrize("scheme", ["plain", "adaptive"])
def test_it_cannot_see_the_true_error(scheme):
    # A logical operator on top of each fault changes the true error but no result, so it must change no correction.
    simulation = Experiment(scheme, code="steane", noise="depolarizing", decoder="window", cycles=12)._built.model
    shot, rng = simulation.compiled.full, np.random.default_rng(0)
    gaps = rng.integers(1, 4 * simulation.table.quiet_count, (20_000, 3)) + np.array([0.5, 0, 0])
    honest = replay(shot, gaps).ends
    shot.machine.effects["logical"] ^= 1
    twisted = replay(shot, gaps).ends
    assert (twisted["logical"] == honest["logical"] ^ 1).all()
    assert 0.05 < honest["failed"].mean() < 0.5 < twisted["failed"].mean()


def test_its_history_is_bounded_and_it_recovers_from_anything():
    decoder = Experiment("plain", code="steane", decoder="window", cycles=2)._built.model.decoder
    protocol, rng = decoder.lookup.protocol, random.Random(0)
    for _ in range(100):
        memory = BLANK
        for _ in range(WINDOW_CYCLES + 1):
            memory = decoder.correct(Record(rng.randrange(1, 2**12), protocol.blocks_with_results(0)[-1]), memory)[1]
        assert memory.key == TOO_LONG
        syndrome = rng.randrange(64)
        assert decoder.group.signature(decoder.close(syndrome, memory)) % 64 == syndrome


def test_without_pairs_it_says_so_and_still_corrects_every_single_fault(caplog, monkeypatch, tmp_path):
    monkeypatch.setenv("QHFT_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("qhft.decoders.window.learning.MAX_PAIRS", 10)
    simulation = Experiment("plain", code="steane", noise=YARDSTICK, decoder="window")._built.model.endless()
    linear, quadratic = leading_terms(simulation)
    assert "single faults only" in caplog.text
    assert linear == 0
    assert quadratic > 1.1 * decoding_limit(simulation.table)


def test_on_any_protocol_it_is_no_worse_than_ml():
    for scheme in ("adaptive", "shor-early", everything()):
        window, ml = (
            leading_terms(Experiment(scheme, code="steane", decoder=d)._built.model.endless()) for d in ("window", "ml")
        )
        assert (window[0], window[1] or 0) <= (ml[0], (ml[1] or 0) * (1 + 1e-9))


@pytest.mark.parametrize("decoder", ["ml", "window"])
def test_learned_tables_are_cached_by_their_inputs_and_rebuilt_if_damaged(decoder, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("QHFT_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "LEAST_SECONDS", 0)
    reports = []

    def learn(**options):
        reports.clear()
        with progress.listening(lambda *report: reports.append(report)):
            made = Experiment("minimal", code="steane", decoder=decoder, **{"cycles": 2} | options)._built.model.decoder
        return made.fingerprint, bool(reports)

    first, _ = learn()
    [file] = tmp_path.iterdir()
    assert learn() == learn(cycles=7) == (first, False)
    assert learn(noise="depolarizing")[1]
    whole = file.read_bytes()
    middle = len(whole) // 2
    for damaged in (b"", whole[:middle], whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]):
        file.write_bytes(damaged)
        assert (learn(), learn()) == ((first, True), (first, False))
    assert "damaged" in caplog.text
    monkeypatch.setenv("QHFT_CACHE_DIR", str(file / "below a file"))
    assert learn() == (first, True)
    assert "cannot be saved" in caplog.text


def test_long_set_up_shows_progress(cli, monkeypatch):
    monkeypatch.setattr("qhft.cli.display.SET_UP_SECONDS", 0)
    assert "learning `window`" in cli("audit --code five-qubit --decoder window --noise internal-data").err
    assert stim.Circuit(cli("circuit --code steane --decoder window").out).num_observables == 2

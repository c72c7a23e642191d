"""--period pads a cycle with steps in which the data rests."""

from pathlib import Path

import pytest
import stim
from support import sample, sigmas

import qhft
from qhft import Experiment, Noise

NOISE = Noise("depolarizing", input=0, idle=0.05)


def quadratic(experiment):
    return qhft.estimate(experiment, 1e-9, precision=1, seed=0).quadratic


@pytest.mark.parametrize(("scheme", "gadget"), [("adaptive", "flag"), ("minimal", "cat"), ("joint", "flag")])
def test_the_rest_is_as_much_noise_on_the_data(scheme, gadget):
    options = {"code": "steane", "gadget": gadget, "cycles": 2}
    depth = Experiment(scheme, **options).resources["depth"]
    padded = Experiment(scheme, noise=NOISE, period=depth + 40, **options)
    assert padded.resources["depth"] == depth + 40
    assert quadratic(padded) == pytest.approx(
        quadratic(Experiment(scheme, noise=Noise("depolarizing", input=2, idle=0.05), **options))
    )
    assert qhft.audit(padded).logical == 0


def test_branches_add_their_time_and_the_engines_agree():
    plain, padded = (Experiment("shor-early", code="steane", noise=NOISE, cycles=3, period=t) for t in (None, 100))
    fast, slow = sample(padded, 3e-3, 200_000), sample(padded, 3e-3, 10_000, engine="stim")
    assert sigmas(slow, fast.rate, 200_000) < 4
    assert fast.mean_depth == pytest.approx(slow.mean_depth, rel=0.01)
    assert fast.mean_depth - 100 > sample(plain, 3e-3, 200_000).mean_depth - 48 > 5


@pytest.mark.parametrize("noise", ["depolarizing", "si1000", "example-superconducting"])
def test_an_exported_protocol_keeps_its_rest(noise, tmp_path):
    padded = Experiment("joint", code="steane", noise=noise, period=60)
    (tmp_path / "padded.toml").write_text(qhft.export(padded, format="protocol"))
    back = Experiment(tmp_path / "padded.toml", noise=noise)
    assert back.resources["depth"] == 60
    assert quadratic(back) == pytest.approx(quadratic(padded))
    assert quadratic(padded) > quadratic(Experiment("joint", code="steane", noise=noise))


def test_the_stim_export_and_the_surface_codes_rest():
    for make in (
        lambda t: Experiment("joint", code="steane", noise=NOISE, period=t),
        lambda t: qhft.SurfaceYardstick(1, noise=NOISE, period=t),
    ):
        short, long = (make(period).circuit(1e-3).flattened() for period in (20, 30))
        resting = [
            sum(len(op.targets_copy()) for op in circuit if op.name == "DEPOLARIZE1") for circuit in (short, long)
        ]
        assert resting[1] - resting[0] in (70, 90)
        assert isinstance(long.detector_error_model(), stim.DetectorErrorModel)


@pytest.mark.parametrize("format", ["qasm", "qasm3"])
def test_openqasm_has_a_step_for_each_of_the_period(format):
    text = qhft.export(Experiment("joint", code="steane", control="once", period=30), format=format)
    assert (text.count("barrier q;"), text.count("id q[0];")) == (30, 14)


def test_a_period_is_part_of_a_points_identity(cli):
    for period in ("", "--period 48", "--period 60", "--period 60"):
        assert cli(f"run --code steane --scheme adaptive --shots 100 --out counts.csv {period}").status == 0
    stored = [(point.metadata.get("period"), point.shots) for point in qhft.read_counts("counts.csv")]
    assert stored == [(None, 100), (48, 100), (60, 100)]


@pytest.mark.parametrize("command", ["audit", "run", "estimate", "circuit", "inject --list", "tune"])
def test_a_longer_cycle_is_refused(cli, command):
    result = cli(f"{command} --code steane --scheme adaptive --period 47")
    assert (result.status, "period of 48 or more" in result.err) == (2, True)


@pytest.mark.parametrize("period", [0, -3, 10**9, 2.5, True])
def test_a_bad_period_is_refused(period):
    with pytest.raises(qhft.InputError, match="The period"):
        Experiment("joint", code="steane", period=period)


def test_compare_and_sweep_mark_what_does_not_fit(cli):
    line = "compare --code steane --scheme joint --scheme shor --period 50 --p 1e-3 --shots 1e4"
    assert "do not fit that period: shor." in cli(line).out
    result = cli(line, "--json").json
    assert ([row["depth"] for row in result["schemes"]], list(result["skipped"])) == ([50], ["shor"])
    Path("s.toml").write_text('codes = "steane"\nschemes = "adaptive"\nperiod = [40, 50]\np = 1e-3\nshots = 100')
    swept = cli("sweep s.toml --json")
    assert ([point["period"] for point in swept.json], "does not fit" in swept.err) == ([50], True)

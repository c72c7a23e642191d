"""Runs each command of the README, and sets what it gives against the figure beside it."""

import re

import pytest
from quoted_figures import figures
from support import ROOT

README = (ROOT / "README.md").read_text()
VERIFY, RUNNING, DOUBTS, LOSS, GRID = re.findall(r"(?m)^ +`qhft (.*)`$", README)


def agrees(errors, rate, name):
    """Allows three deviations of this count and of one as large behind the figure, and the figure's rounding."""
    assert f"<!--{name}-->" in README and errors >= 20
    return rate == pytest.approx(float(figures()[name]), rel=3 * (2 / errors) ** 0.5 + 0.03)


def with_scheme(command, scheme):
    assert f"`--scheme {scheme}`" in README
    return f"{command} --scheme {scheme}"


def test_the_ratio_of_make_compare(cli):
    report = cli("compare --scheme cyclic --scheme shor --scheme css --p 1e-5 --no-memory --seed 1").out
    printed = re.search(r"In one cycle: 1 : (\S+) : (\S+)", report).groups()
    quoted = figures()["ratio_with_lookup"].split(" : ")[1:]
    assert [*map(float, printed)] == pytest.approx([*map(float, quoted)], abs=0.11)


def test_the_faulty_gate(cli):
    assert (cli(VERIFY).status, cli(VERIFY.replace("cyclic", "minimal")).status) == (1, 0)


@pytest.mark.parametrize(("scheme", "name"), [(None, "joint"), ("cyclic-tuned", "paper")])
def test_the_running_memory(scheme, name, cli):
    [point] = cli(f"{with_scheme(RUNNING, scheme) if scheme else RUNNING} --max-errors 3000 --seed 1 --json").json
    assert agrees(point["errors"], point["rate_per_cycle"], f"{name}_rate")
    assert point["qubits"] == figures()[f"{name}_qubits"]


def test_the_doubts(cli):
    [point] = cli(f"{DOUBTS} --seed 1 --json").json
    [row] = [row for row in point["tradeoff"] if row["max_doubt"] == pytest.approx(0.01)]
    assert agrees(point["errors"], point["rate"], "short_rate")
    assert agrees(row["errors"], row["errors"] / (point["shots"] - row["discards"]), "short_rate_by_doubt")
    assert f"{100 * row['discards'] / point['shots']:.1f}" == figures()["doubt_discard"]


@pytest.mark.parametrize("scheme", ["knill", "joint"])
def test_the_loss(scheme, cli):
    command = LOSS if scheme == "knill" else f"{with_scheme(LOSS, scheme)} --max-errors 25"
    [point] = cli(f"{command} --seed 1 --json").json
    assert point["scheme"] == scheme and agrees(point["errors"], point["rate"], f"{scheme}_with_loss")


def test_the_grid(cli):
    assert cli(f"{GRID} --json").json["two_qubit_gates"] == figures()["grid_cnots_15"]


def test_a_rate_that_is_off_by_half_would_show():
    rate = float(figures()["joint_rate"])
    assert (agrees(3000, 1.02 * rate, "joint_rate"), agrees(3000, 1.5 * rate, "joint_rate")) == (True, False)

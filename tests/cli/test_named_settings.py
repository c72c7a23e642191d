"""Gate noise and the settings that the manual quotes have names."""

from pathlib import Path

import pytest
from support import ROOT

import qhft
from qhft.cli.options_file import NAMED

SPELLED_OUT = "--noise depolarizing --input 0 --idle 0 --spam 0.26667"


def test_gate_noise_shares_its_counts_with_its_settings(cli):
    cli(f"run --code steane {SPELLED_OUT} --shots 1000 --out counts.csv")
    cli("run --code steane --noise gate --shots 3000 --out counts.csv")
    [point] = qhft.read_counts("counts.csv")
    assert (point.shots, point.metadata["noise"], point.metadata["spam"]) == (3000, "depolarizing", 0.26667)


def test_a_knob_adjusts_gate_noise_and_leaves_the_others(cli):
    [point] = cli("run --code steane --noise gate --idle 0.2 --shots 10 --json").json
    assert [point[key] for key in ("input", "spam", "idle", "wait")] == [0, 0.26667, 0.2, 0.2]
    assert qhft.Noise("gate", idle=0.2) == qhft.Noise("depolarizing", input=0, spam=0.26667, idle=0.2)


def test_a_sweep_takes_gate_noise(cli):
    Path("s.toml").write_text(
        'codes = "steane"\nschemes = "minimal"\nnoise = ["gate", { model = "gate", bias = 3 }]\np = 1e-3\nshots = 10'
    )
    assert [(x["spam"], x.get("bias")) for x in cli("sweep s.toml --json").json] == [(0.26667, None), (0.26667, 3)]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (SPELLED_OUT, "noise gate, decoder"),
        ("--noise gate --idle 0.1", "noise gate, idle 0.1, decoder"),
        ("--noise depolarizing --input 0 --wait 1", "noise depolarizing, input 0.0, wait 1.0, decoder"),
        ("--noise depolarizing", "noise depolarizing, decoder"),
        ("--noise sd6", "noise sd6, decoder"),
    ],
)
def test_a_report_names_the_noise_as_a_user_would_give_it(options, words, cli):
    assert words in cli(f"run --code steane {options} --shots 10").out


def test_a_whole_circuit_has_gate_noise_by_name(cli):
    Path("c.stim").write_text("R 0 1\nCX 0 1\nM 0 1\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]")
    assert "c.stim, noise gate, decoder" in cli("run --circuit c.stim --noise gate --shots 10").out


def test_a_named_setting_says_what_it_stands_for_and_a_flag_overrides_it(cli):
    result = cli("run --options short-memory --code steane --shots 10 --json")
    assert "short-memory stands for --code hamming:4 --scheme joint --control once --noise gate" in result.err
    assert [result.json[0][key] for key in ("n", "scheme", "cycles", "idle")] == [7, "joint", 3, 0]


def test_an_unknown_setting_is_refused_with_the_known_ones(cli):
    result = cli("run --options short-memroy")
    assert result.status == 2 and "Did you mean 'short-memory'?" in result.err and "lossy-memory" in result.err


def test_a_file_without_a_suffix_is_still_read(cli):
    Path("mine").write_text('code = "steane"')
    assert cli("run --options mine --shots 10 --json").json[0]["n"] == 7


def test_the_manual_lists_every_setting():
    page = (ROOT / "docs/reference/settings.md").read_text()
    assert len(NAMED) == page.count("qhft/settings/") and all(f"[`{name}`]" in page for name in NAMED)


def test_a_scheme_with_its_own_control_takes_a_setting_that_has_one(cli):
    result = cli("run --options running-memory --code steane --scheme shor --shots 100")
    assert result.status == 0 and "the file's control changes nothing" in result.err
    assert cli("run --options running-memory --code steane --scheme shor --control once").status == 2


def test_a_refusal_says_how_to_undo_a_flag_of_the_setting(cli):
    line = "run --options running-memory --code steane --tradeoff --shots 100"
    assert "--no-steady undoes --steady" in cli(line).err
    assert cli(f"{line} --no-steady --cycles 2").status == 0

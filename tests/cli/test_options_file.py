"""Options in a TOML file."""

from pathlib import Path

import pytest
import stim
from calibrations import as_csv

from tests.test_docs import COMMANDS

KEYS = """
qhft_options = 1
code = "steane"
scheme = "joint"
control = "once"
start = "verified"
end = "readout"
cycles = 2
noise = "depolarizing"
idle = 0
no-reset = true
p = 0.004
shots = 2e3
seed = 5
"""
FLAGS = (
    "--code steane --scheme joint --control once --start verified --end readout --noise depolarizing --idle 0 --p 0.004"
)


def counts(result):
    return [{key: value for key, value in point.items() if key != "seconds"} for point in result.json]


def test_a_file_gives_what_its_flags_give_and_flags_override_it(cli):
    Path("a.toml").write_text(KEYS)
    line = f"run {FLAGS} --shots 2e3 --seed 5 --workers 1 --json"
    assert counts(cli("run --options a.toml --workers 1 --json")) == counts(cli(f"{line} --cycles 2 --no-reset"))
    changed = cli("run --cycles 1 --options a.toml --reset --workers 1 --json")
    assert counts(changed) == counts(cli(line))
    exported = cli("circuit --options a.toml")
    assert exported.out == cli(f"circuit {FLAGS} --cycles 2 --no-reset").out
    assert "has no use for shots" in exported.err and "--seed" not in exported.err


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_takes_it_and_refuses_an_unknown_key(command, cli):
    Path("a.toml").write_text('shceme = "joint"')
    refused = cli(f"{command} --options a.toml")
    assert refused.status == 2 and "a.toml: Unknown key 'shceme'. Did you mean 'scheme'?" in refused.err


def test_each_command_uses_the_keys_that_apply_to_it(cli):
    Path("a.toml").write_text(KEYS)
    assert cli("design --options a.toml --time-limit 1e-9 --json").json["n"] == 7
    assert cli("audit --options a.toml --state zero --json").json["quadratic"] > 0
    assert cli("inject --options a.toml c2.round.g9:Xq0").status == 0
    stim.Circuit.generated("repetition_code:memory", distance=3, rounds=2).to_file("whole.stim")
    assert cli("run --options a.toml --circuit whole.stim --json").json[0]["scheme"] == "whole.stim"
    Path("b.toml").write_text('circuit = "whole.stim"\nshots = 10\np = [1e-3, 2e-3]')
    assert [point["scheme"] for point in cli("run --options b.toml --scheme shor --json").json] == ["shor"] * 2


def test_paths_start_from_the_file_and_names_stay_names(cli):
    folder = Path("my experiment")
    folder.mkdir()
    (folder / "chip.csv").write_text(as_csv())
    assert cli("device --average", folder / "chip.csv", "-o", folder / "chip").status == 0
    for name in ("hx.txt", "hz.txt"):
        (folder / name).write_text("1010101\n0110011\n0001111\n")
    (folder / "joint").write_text("no scheme")
    keys = 'code = "hx.txt,hz.txt"\nscheme = "joint"\nnoise = "chip"\nshots = 10\nout = "counts.csv"\n'
    (folder / "a.toml").write_text(keys)
    [point] = cli("run --json --options", folder / "a.toml").json
    assert (point["n"], point["scheme"], point["device"]) == (7, "joint", "chip")
    assert (folder / "counts.csv").exists()
    (folder / "chip").rename("chip")
    assert "Cannot read my experiment/chip" in cli("run --options", folder / "a.toml").err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("reuse = 1", "true or false"),
        ('width = "wide"', "whole number"),
        ("width = 1.5", "whole number"),
        ("width = inf", "whole number"),
        ('idle = "0,5"', "Give a number"),
        ('scheme = ["joint", "shor"]', "Give one"),
        ("p = []", "empty list"),
        ("cycles = true", "Give one"),
        ("[run]\nshots = 5", "Unknown key 'run'"),
        ("[noise]\nidle = 5", "Give one"),
        ("max-doubt = 0.1\nmax_doubt = 0.2", "Keep one"),
        ("reset = true\nno-reset = true", "Keep one"),
        ('options = "a.toml"', "Unknown key"),
        ("qhft_options = 2", "Upgrade"),
        ("--scheme joint", "not valid TOML"),
    ],
)
def test_a_bad_file_is_refused(text, words, cli):
    Path("a.toml").write_text(text)
    refused = cli("run --options a.toml")
    assert refused.status == 2 and "a.toml: " in refused.err and words in refused.err


def test_an_empty_file_is_noted(cli):
    Path("empty.toml").write_text("# nothing")
    assert "holds no options" in cli("circuit --options empty.toml").err


def test_a_refusal_says_which_of_its_options_are_from_the_file(cli):
    Path("a.toml").write_text('noise = "depolarizing"\ninput = 0\ncycles = 2')
    assert "a.toml has a key for --input." in cli("circuit --options a.toml --noise sd6").err

import re
import subprocess
import sys

import pytest
import rounds
from support import FIVE_QUBIT_SIX, SHOR

import qhft
from qhft.cli import display, options
from qhft.protocols import flags
from qhft.protocols.protocol import DEFAULT_TRIES


def test_compare_with_no_arguments(cli, tmp_path):
    rows = {row["scheme"]: row for row in cli("compare --json --seed 1").json["schemes"]}
    assert list(rows) == ["cyclic", "minimal", "css", "shor", "shor-early", "adaptive", "plain", "joint"]
    assert [(rows[s]["measurements"], rows[s]["max_measurements"]) for s in ("cyclic", "shor")] == [(9, 17), (16, 40)]
    assert [round(row["slope"]) for row in rows.values()] == [2, 2, 2, 2, 2, 2, 1, 2]
    assert len(qhft.read_counts(tmp_path / "qhft-results/counts.csv")) == 56
    assert (tmp_path / "qhft-results/failure-rates.png").stat().st_size > 10_000
    again = cli("compare").out
    assert "linear in p" in again
    lines = again.splitlines()
    assert len(lines) <= 50
    assert lines[0] == "How often does 2r+1 fail, beside Shor repetition and CSS 4r-2?"
    shown = [[float(ratio) for ratio in re.findall(r": ([0-9.]+)", line)] for line in lines[1:3]]
    assert shown == [pytest.approx([1, 2.1, 1.2], abs=0.11), pytest.approx([1, 1.4, 1.3], abs=0.11)]
    first_screen = " ".join(lines[:15])
    assert all(condition in first_screen for condition in ("[[15,7]]", "internal", "flag", "lookup", "1e-05"))
    assert "For 1 cycle with lookup, adaptive " in first_screen
    assert "; in a running memory, joint with" in first_screen
    details = cli("compare --details").out
    assert (details.startswith(lines[0]), "What does a cycle cost?" in details) == (True, True)
    assert "per time step" not in details.lower()
    assert (rows["plain"]["depth"], rows["plain"]["qubits"]) == (96, 17)
    decoders = {point["p"]: point["decoder"] for point in rows["plain"]["memory"]}
    assert decoders[1e-5] in ("window", "beam") and decoders[1e-3] == "beam"
    assert min(rows, key=lambda name: rows[name]["memory"][0]["rate_per_cycle"]) in first_screen.rpartition(";")[2]
    assert cli("plot qhft-results/counts.csv -o a.svg --where scheme=shor --where p=1e-3").out.endswith("1 point.\n")


def test_the_first_figure_of_compare_has_the_papers_schemes_and_the_best(cli, monkeypatch):
    drawn = {}

    def plot_views(shots, estimates, memory, path):
        drawn[path.name] = {point.metadata["scheme"] for point in shots + memory}

    monkeypatch.setattr("qhft.reports.comparing.plot_views", plot_views)
    result = cli("compare --code steane --p 1e-4 --max-errors 300 --seed 1 --json").json
    assert drawn["failure-rates.png"] == {"minimal", "shor", "css", "joint"}
    assert len(drawn["all-schemes.png"]) == 7
    rates = {row["scheme"]: row["points"][0]["rate"] for row in result["schemes"]}
    assert result["ratios"]["shot"]["ratios"] == [rates[name] / rates["minimal"] for name in ("minimal", "shor", "css")]


def test_compare_begins_with_how_a_users_round_fares(cli, monkeypatch, tmp_path):
    drawn = {}

    def plot_views(shots, estimates, memory, path):
        drawn[path.name] = {point.metadata["scheme"] for point in shots}

    monkeypatch.setattr("qhft.reports.comparing.plot_views", plot_views)
    (tmp_path / "bare.stim").write_text(rounds.flagged(rounds.STEANE, flag=None))
    out = cli("compare --code steane --scheme bare.stim --p 1e-5 --max-errors 100 --seed 1").out
    answer = " ".join(out.partition("How often")[0].split())
    # A round without flags has a linear term. So has `plain`, which alone may be no better.
    counts = re.fullmatch(
        r"In a running memory at p = 1e-05, bare.stim fails less than (.).* than (.),.* (.)\.", answer
    )
    wins, losses, ties = map(int, counts.groups())
    assert (wins, wins + losses + ties) == (0, 7)
    assert losses >= 6
    assert "bare.stim" in drawn["failure-rates.png"]


def test_a_log_gets_ever_fewer_lines_of_progress(capsys, monkeypatch):
    now = 0.0
    monkeypatch.setattr("time.monotonic", lambda: now)
    with display.progress("sampling") as report:
        for now in range(300):
            report(now / 300, str(now))
    assert [int(line.split()[-1]) for line in capsys.readouterr().err.splitlines()] == [0, 5, 15, 35, 75, 135, 195, 255]


def test_compare_sets_a_users_sequence_against_what_applies(cli, tmp_path):
    name = "[red]=$a$.txt"
    (tmp_path / name).write_text("\n".join(FIVE_QUBIT_SIX))
    result = cli("compare --p 1e-3 1e-2 --shots 1e4 --surface --details --scheme", name)
    assert result.status == 0
    assert all(word in result.out for word in (name, "minimal", "surface (17 qubits)"))
    assert "Leaving out css" in result.err


def test_compare_turns_to_cat_unless_flag_was_asked_for(cli, monkeypatch):
    monkeypatch.setattr(flags, "MAX_FLAGS", 1)
    line = "compare --code gottesman:3 --scheme shor --scheme adaptive --p 1e-3 --shots 1e4 --json"
    result = cli(line)
    assert [row["points"][0]["gadget"] for row in result.json["schemes"]] == ["cat"] * 2
    assert "No circuit with up to 1 flags" in result.err
    assert cli(line, "--gadget", "flag").status == 2


def test_compare_on_a_degenerate_code_from_a_file(cli, tmp_path):
    (tmp_path / "shor.txt").write_text("\n".join(SHOR))
    result = cli("compare --code shor.txt --p 1e-3 --shots 1e5 --decoder ml --json").json
    assert list(result["skipped"]) == ["cyclic"]
    assert [row["scheme"] for row in result["schemes"] if row["audit"]["logical"]] == ["plain"]


@pytest.mark.parametrize("ps", ["--p 1e-3 2e-3", "--p 1e-3,2e-3", "--p 1e-3 --p 2e-3"])
def test_json_of_run_and_estimate(cli, ps):
    points = cli(f"run --code steane {ps} --shots 1e3 --json").json
    assert [point["p"] for point in points] == [1e-3, 2e-3]
    assert points[0].keys() >= {"shots", "errors", "seconds", "rate", "low", "high", "rate_per_cycle"}
    assert cli(f"estimate --code steane {ps} --json").json[1].keys() >= {"p", "rate", "low", "high"}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("sequence --code hamming:2", "3 to 256"),
        ("sequence --code hamming:40", "too many qubits"),
        ("verify --code hamming:99999", "3 to 256"),
        ("verify --code stean", "Did you mean 'steane'"),
        ("verify --code missing.txt", "no such file"),
        ("verify --scheme shor", "qhft audit"),
        ("verify --model gates", "Did you mean 'gate'"),
        ("run --code hamming:5 --scheme cyclic", "3k+1"),
        ("run --code five-qubit --scheme css", "X-type"),
        ("run --code hamming:11", "limit of 1,024"),
        ("run --p -0.1", "outside its range"),
        ("run --p 1e-3 0.5", "outside its range"),
        ("run --p nan", "outside its range"),
        ("run --p often", "Cannot read --p"),
        ("run --p 0.1 --noise depolarizing --wait 10", "below 0.05"),
        ("run --shots 0", "whole number"),
        ("run --shots 1e999", "whole number"),
        ("run --shots nan", "whole number"),
        ("run --max-errors 0", "whole number"),
        ("run --cycles 0", "whole number"),
        ("run --workers 0", "whole number"),
        ("run --seed -1", "whole number"),
        ("run --gadget flags", "Did you mean 'flag'"),
        ("run --gadget ideal", "--noise phenomenological"),
        ("run --noise phenomenological", "--gadget ideal"),
        ("run --idle 1", "--noise depolarizing"),
        ("run --engine slow", "Unknown engine"),
        ("run --scheme shor --reuse", "mirror-symmetric"),
        ("run --out .", "not a plain file"),
        ("compare --out mine/sub", "Cannot write to the folder"),
        ("compare --code hamming:50", "limit"),
        ("compare --code hamming:5 --scheme cyclic", "3k+1"),
        ("compare --gadget ideal", "--noise phenomenological"),
        ("compare --p 2", "outside its range"),
        ("estimate --cycles 100000", "Use `run`"),
        ("search -o mine", "did not make it"),
        ("circuit -o mine", "did not make it"),
        ("circuit --p 1e-3 1e-2", "one p"),
        ("circuit -o a.png", ".svg"),
        ("verify --scheme plain --scheme minimal", "given twice"),
        ("run --tries 5", "--gadget cat"),
        ("inject", "--list"),
        ("plot mine -o a.png", "not a qhft counts file"),
    ],
)
def test_bad_input_gets_one_message_and_changes_nothing(cli, tmp_path, line, cause):
    (tmp_path / "mine").write_text("notes\n")
    status, out, err = cli(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("mine", "notes\n")]


@pytest.mark.parametrize("line", ["--help", "run --help", "sequence", "verify --code hamming:100 --scheme cyclic"])
def test_quick_commands_import_nothing_heavy(line):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "qhft", *line.split()], capture_output=True, text=True, check=True
    )
    imported = {row.split("|")[-1].strip().split(".")[0] for row in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "matplotlib", "scipy", "sinter", "pymatching", "distributed"}


def test_a_circuit_does_not_replace_a_sequence(cli):
    qhft.Sequence.from_scheme("minimal", code="steane").to_file("short.txt")
    assert cli("circuit -o short.txt").status == 2
    assert cli("verify --scheme short.txt").status == 0


def test_a_name_in_place_of_an_experiment_is_bad_input():
    with pytest.raises(qhft.InputError, match="not an experiment"):
        qhft.audit("minimal")


def test_progress_past_a_time_limit_stops_at_the_end(capsys, monkeypatch):
    monkeypatch.setattr(display, "LOG_SECONDS", -1)
    with display.progress("searching") as report:
        report(0.5, "half")
        report(1.02, "late")
    assert capsys.readouterr().err.splitlines() == ["50% done: half", "100% done, about 0:00:00 left: late"]


def test_the_default_tries_are_those_of_the_library():
    assert options.DEFAULT_TRIES == DEFAULT_TRIES

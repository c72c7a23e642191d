"""A report says what its numbers are of, and an option that changes nothing gets a note."""

from pathlib import Path

import pytest
import stim
from whole_circuits import generated

import qhft
from qhft import Experiment

PAIR = "R 0 1\nCX 0 1\nDEPOLARIZE2({}) 0 1\nX_ERROR(0.01) 1\nM 0 1\nOBSERVABLE_INCLUDE(0) rec[-1]"


@pytest.mark.parametrize("command", ["run --shots 1e4", "estimate --precision 0.3"])
def test_the_report_gives_the_factor_on_written_noise(command, cli):
    Path("c.stim").write_text(PAIR.format(0.001))
    assert "scale" not in cli(f"{command} --circuit c.stim").out
    assert "scaled by a factor of 2 at p = 0.002" in cli(f"{command} --circuit c.stim --p 0.002").out
    as_json = cli(f"{command} --circuit c.stim --p 0.002 --json")
    assert (as_json.json[0]["noise_scale"], "factor of 2 " in as_json.err) == (2, True)
    assert "scale" not in cli(f"{command} --circuit c.stim --p 0.002 --noise sd6").out


def test_so_do_those_of_a_protocol_a_device_an_export_and_a_sweep(cli):
    cli("circuit --code steane --noise depolarizing --p 0.004 --format protocol -o p.toml")
    assert "factor of 0.25 " in cli("run --scheme p.toml --noise written --p 0.001 --shots 1e3").out
    Path("d.toml").write_text("qhft_device = 1\nerrors = { two_qubit = 5e-4 }")
    assert "factor of 2 " in cli("run --code steane --noise d.toml --p 0.001 --shots 1e3").out
    Path("c.stim").write_text(PAIR.format(0.001))
    assert "factor of 3 " in cli("circuit --circuit c.stim --p 0.003").err
    Path("s.toml").write_text('circuit = "c.stim"\np = 0.005\nshots = 100')
    heading, _, row = cli("sweep s.toml").out.splitlines()
    assert (heading.split()[:3], row.split()[:2]) == (["p", "noise", "scale"], ["0.005", "5"])


def test_a_whole_circuit_has_a_rate_a_cycle_only_with_cycles(cli):
    Path("c.stim").write_text(PAIR.format(0.001))
    assert "cycle" not in cli("run --circuit c.stim --shots 1e4").out
    assert "per cycle" in cli("run --circuit c.stim --shots 1e4 --cycles 2").out
    [point] = cli("run --circuit c.stim --shots 1e4 --json").json
    assert point["rate_per_cycle"] == point["rate"] > 0


@pytest.fixture
def namesakes(cli):
    for folder, distance in (("a", 3), ("b", 5)):
        Path(folder).mkdir()
        generated("repetition_code:memory", distance, p=0.02).to_file(f"{folder}/c.stim")
        Path(f"{folder}/d.toml").write_text(f"qhft_device = 1\nerrors = {{ two_qubit = 0.0{distance} }}")


def first_cells(out):
    return [line.split()[0] for line in out.splitlines()[2:]]


def test_a_sweep_tells_files_of_one_name_apart(cli, namesakes):
    Path("s.toml").write_text('circuit = ["a/c.stim", "b/c.stim"]\nshots = 1000')
    assert first_cells(cli("sweep s.toml").out) == ["a/c.stim", "b/c.stim"]
    assert [(x["circuit"], x["paths"]["circuit"]) for x in cli("sweep s.toml --json").json] == [
        ("c.stim", "a/c.stim"),
        ("c.stim", "b/c.stim"),
    ]
    Path("t.toml").write_text('schemes = "minimal"\ncodes = "steane"\nnoise = ["a/d.toml", "b/d.toml"]\nshots = 1000')
    assert first_cells(cli("sweep t.toml").out) == ["a/d.toml", "b/d.toml"]


def test_a_plot_takes_a_circuit_by_its_file(cli, namesakes):
    def drawn(line):
        result = cli(f"plot counts.csv -o x.svg --json {line}")
        return [point["qubits"] for point in result.json] if not result.status else result.err

    for folder in "ab":
        cli(f"run --circuit {folder}/c.stim --p 0.02 0.04 --shots 2000 --out counts.csv")
    Path("b/c.stim").write_text("# A comment changes nothing.\n" + Path("b/c.stim").read_text())
    assert (drawn("--circuit a/c.stim"), drawn("--circuit b/c.stim")) == ([5, 5], [9, 9])
    assert drawn("--circuit c.stim") == drawn("--circuit a/c.stim --circuit b/c.stim") == [5, 5, 9, 9]
    assert "a/c.stim" in Path("x.svg").read_text()
    assert "all are drawn" in cli("plot counts.csv -o x.svg --circuit c.stim").err
    Path("b/c.stim").write_text(PAIR.format(0.1))
    assert "No point is of the circuit that b/c.stim holds now" in drawn("--circuit b/c.stim")

    # Older counts do not say which file they are of.
    Path("counts.csv").write_text(Path("counts.csv").read_text().replace('""circuit/', '""other/'))
    setup = qhft.read_counts("counts.csv")[0].metadata["setup"]
    assert setup in drawn("--circuit a/c.stim")
    assert drawn(f"--where setup={setup}") == drawn(f"--where setup={setup} --circuit a/c.stim") == [5, 5]


@pytest.mark.parametrize("noise", ["example-ions", "si1000", "depolarizing --input 0"])
def test_an_audit_lists_no_input_errors_for_noise_that_has_none(noise, cli):
    line = f"audit --code steane --scheme joint --noise {noise}"
    out, report = cli(line).out, cli(f"{line} --json").json
    rows = {cells[0]: cells[1:] for cells in map(str.split, out.splitlines()) if len(cells) == 4}
    assert "input" not in rows and "has no input errors" in out
    assert int(rows["all"][0]) == report["faults"] - report["by_kind"]["input"]["faults"] == report["faults"] - 21
    assert "\ninput " in cli("audit --code steane --scheme joint --noise depolarizing").out


def test_an_input_error_that_fails_alone_is_not_called_a_linear_term(cli):
    """The noise only flips results, and the table miscorrects a syndrome that no one flip gives."""
    Path("d.toml").write_text("qhft_device = 1\nerrors = { measurement = 1e-3 }")
    Path("r.stim").write_text("MPP X0*Z1*Z2*X3 X1*Z2*Z3*X4 X0*X2*Z3*Z4 Z0*X1*X3*Z4")
    Path("t.csv").write_text("record,correction\nround=1100 follow-up=1100,XXIII\n")
    options = "--scheme r.stim --noise d.toml --decoder t.csv"
    status, out, _ = cli(f"audit {options}")
    assert (status, "linear" in out, "inherits fails" in out) == (1, False, True)
    assert cli(f"estimate {options} --json").json[0]["linear"] == 0


@pytest.mark.parametrize(
    "line",
    [
        "run --shots 10 --code steane --basis X",
        "estimate --p 1e-6 --code steane --basis Z --start perfect",
        "audit --code steane --p 1e-3",
        "audit --code steane --seed 1",
        "audit --code steane --scheme joint --gadget cat",
        "audit --code steane --gadget ideal --noise phenomenological --ahead",
        "run --shots 10 --code steane --gadget bare --postselect flags",
        "run --shots 10 --code steane --postselect all --decoder ml",
        "run --shots 10 --circuit c.stim --faults 2",
        "audit --circuit c.stim --cycles 2",
        "circuit --code steane --format qasm3 --p 0.01",
        "decode --circuit c.stim --in r.01 --detectors changes",
        "decode --circuit c.stim --in r.01 --sweep-format b8",
        "sweep s.toml",
    ],
)
def test_an_option_that_changes_nothing_gets_a_note(line, cli):
    Path("c.stim").write_text(PAIR.format(0.001))
    Path("r.01").write_text("00\n")
    Path("s.toml").write_text('schemes = "minimal"\ncodes = "steane"\ncontrols = "once"\np = 0.01\nshots = 10')
    status, _, err = cli(line)
    assert status in (0, 1)
    assert "changes nothing" in err or "change nothing" in err


@pytest.mark.parametrize("options", [{"basis": "X"}, {"width": 16}, {"tries": 5}])
def test_in_python_too(options, caplog):
    Experiment("minimal", code="steane", **options)
    assert "changes nothing" in caplog.text


def test_options_that_change_something_get_none(caplog):
    Experiment("minimal", code="steane", gadget="cat", tries=5, ahead=True, basis="X", end="readout", width=16)
    Experiment("minimal", code="steane", postselect="flags", decoder="ml")
    assert caplog.messages == []


def test_an_engine_that_stands_in_for_another_says_so(cli):
    generated().to_file("c.stim")
    assert "ran on the engine stim" in cli("run --circuit c.stim --decoder pymatching --engine fast --shots 10").err


def two_blocks(*lines):
    """Makes a protocol on two Steane blocks. Each line is the circuit of a block, or None for a round."""
    supports = ((0, 2, 4, 6), (1, 2, 5, 6), (3, 4, 5, 6))
    checks = ["*".join(f"{x}{first + q}" for q in support) for first in (0, 7) for x in "XZ" for support in supports]
    names = [f"b{number}" for number in range(len(lines))]
    circuits = [stim.Circuit(line or f"MPP {' '.join(checks)}") for line in lines]
    blocks = zip(names, circuits, [*names[1:], None], strict=True)
    return qhft.Protocol.from_blocks(qhft.Block(name, circuit, next=after) for name, circuit, after in blocks)


CNOT = "CX " + " ".join(f"{qubit} {qubit + 7}" for qubit in range(7))


@pytest.mark.parametrize(
    "lines",
    [(CNOT, None), (None, CNOT, None), (None, CNOT, None, None), (None, CNOT), (None, "H 0", None), ("X 0", None)],
)
def test_the_block_with_the_gate_is_the_one_that_is_refused(lines):
    culprit = next(number for number, line in enumerate(lines) if line)
    with pytest.raises(qhft.InputError, match=f"^Block 'b{culprit}'"):
        two_blocks(*lines)


def test_a_gate_that_is_undone_is_taken():
    assert two_blocks(None, CNOT, None, CNOT, None).code.n == 14


def test_a_block_between_a_gate_and_its_undoing_answers_for_its_own_mistake():
    with pytest.raises(qhft.InputError, match=r"^Block 'b2'"):
        two_blocks(None, CNOT, "R 14\nCX 14 0\nH 14\nCX 14 0\nM 14", CNOT, None)

"""Codes of distance 4 correct one fault and detect two. Rounds that keep a distance are set against Stim's search."""

from pathlib import Path

import pytest
import stim
from support import YARDSTICK, sample

import qhft
from qhft import Experiment, InputError


def distance_by_stim(scheme, code, **options):
    """Returns the fewest faults that Stim finds to flip an observable unseen, in three cycles and both bases."""
    experiment = Experiment(scheme, code=code, control="once", noise=YARDSTICK, cycles=3, **options)
    errors = experiment.circuit(1e-3, detectors="changes").search_for_undetectable_logical_errors(
        dont_explore_detection_event_sets_with_size_above=6,
        dont_explore_edges_with_degree_above=9999,
        dont_explore_edges_increasing_symptom_degree=False,
        canonicalize_circuit_errors=True,
    )
    return len(errors)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [("tesseract", (16, 6, 4)), ("carbon", (12, 2, 4)), ("iceberg:4", (4, 2, 2)), ("iceberg:10", (10, 8, 2))],
)
def test_the_named_codes_have_their_parameters(name, parameters):
    code = qhft.Code.from_name(name, detecting=True)
    assert (code.n, code.k, code.distance) == parameters


@pytest.mark.parametrize("name", ["iceberg:5", "iceberg:2", "iceberg:", "iceberg:2000"])
def test_there_is_no_such_iceberg_code(name, cli):
    result = cli(f"run --code {name} --scheme plain --postselect all")
    assert (result.status, "iceberg:" in result.err) == (2, True)


def test_an_iceberg_code_needs_a_way_to_discard(cli):
    line = (
        "estimate --code iceberg:6 --scheme plain --control once --noise depolarizing --p 1e-4 --precision 0.2 --json"
    )
    assert "--postselect" in cli(line).err
    assert cli(f"{line} --postselect all").json[0]["linear"] == 0


def test_a_file_wins_over_the_name_carbon(cli):
    Path("carbon").write_text("XZZXI\nIXZZX\nXIXZZ\nZXIXZ\n")
    assert cli("run --code carbon --shots 10 --p 1e-3 --json").json[0]["n"] == 5


@pytest.mark.parametrize("code", ["tesseract", "carbon"])
def test_the_shipped_rounds_have_distance_4_and_joint_is_shorter(code):
    gates = {}
    for scheme in ("joint", "side-by-side", "plain"):
        experiment = Experiment(scheme, code=code, faults=2, control="once", noise="depolarizing", decoder="beam")
        report = qhft.audit(experiment)
        assert (report.logical, report.distance, distance_by_stim(scheme, code, faults=2)) == (0, 4, 4)
        gates[scheme] = experiment.resources["two_qubit_gates"]
    assert gates["joint"] < min(gates["side-by-side"], gates["plain"])


def test_the_audit_passes_a_scheme_that_branches(cli):
    result = cli("audit --code carbon --scheme adaptive --faults 2 --noise depolarizing")
    assert (result.status, "any two are detected" in result.out, "The distance is 4." in result.out) == (0, True, True)


def test_the_audit_rejects_a_round_that_only_tolerates_one_fault(cli):
    qhft.design("tesseract", seed=0, out="round.stim")
    line = "audit --code tesseract --scheme round.stim"
    assert cli(line).status == 0
    result = cli(f"{line} --faults 2 --json")
    assert (result.status, result.json["distance"], distance_by_stim("round.stim", "tesseract")) == (1, 3, 3)
    trace = cli(
        "inject --code tesseract --scheme round.stim --faults 2 --cycles 3 --json",
        *result.json["least_logical"].split(),
    )
    assert trace.json["logical"]


def test_the_audit_rejects_bare_ancillas(cli):
    result = cli("audit --code carbon --scheme adaptive --faults 2 --gadget bare --noise depolarizing --json")
    assert (result.status, result.json["distance"] < 4) == (1, True)


@pytest.mark.parametrize(
    ("code", "distance", "options"),
    [("iceberg:6", 2, {"postselect": "all"}), ("steane", 3, {}), ("carbon", 4, {}), ("colour:17", 5, {})],
)
def test_a_design_keeps_the_distance(code, distance, options, tmp_path):
    found = qhft.design(code, keep_distance=True, seed=1, out=tmp_path / "round.stim", time_limit=1e4)
    assert found.distance == distance == distance_by_stim(tmp_path / "round.stim", code, **options)


def test_flagged_generators_are_the_fallback(tmp_path):
    found = qhft.design("carbon", keep_distance=True, joint=False, out=tmp_path / "round.stim")
    assert found.distance == 4 == distance_by_stim(tmp_path / "round.stim", "carbon")


def test_a_design_for_couplers_cannot_keep_the_distance():
    with pytest.raises(InputError, match="couplers"):
        qhft.design("carbon", keep_distance=True, couplers="grid")


def test_discarding_doubtful_shots_shows_what_distance_4_buys():
    def rate(code, **options):
        memory = Experiment("joint", code=code, control="once", cycles=3, noise=YARDSTICK, max_doubt=0.01, **options)
        return sample(memory, 1e-3, 4 * 10**5)

    four, three = rate("tesseract", faults=2), rate("hamming:4")
    assert 2 * four.high < three.low


def test_a_whole_circuit_of_distance_4_reports_it():
    circuit = stim.Circuit.generated("surface_code:rotated_memory_z", distance=4, rounds=2)
    assert qhft.audit(Experiment.from_circuit(circuit, faults=2)).distance == 4

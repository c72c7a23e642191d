"""Rounds and preparations that fit the couplers of a lattice or of a chip."""

import json
import math
import random
import tomllib
from collections import Counter
from functools import reduce
from itertools import combinations, islice, permutations
from operator import xor
from pathlib import Path

import pytest
import stim
from calibrations import DEAD, PAIRS, as_csv
from qiskit import qasm3
from qiskit.converters import circuit_to_dag
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import CheckMap
from rounds import parts_single_errors
from support import SHOR, YARDSTICK, sample
from whole_circuits import agree

import qhft
from qhft import Code, Experiment
from qhft.api.code import group_of
from qhft.searches import placed_designing
from qhft.searches.chips import graphs
from qhft.searches.chips.arranging import arranged
from tests.decoders.test_window import pairs_that_fail


def pairs_of(circuit):
    gates = (op for op in circuit.flattened() if stim.gate_data(op.name).is_two_qubit_gate and "DEPOL" not in op.name)
    return [tuple(t.value for t in pair) for op in gates if "CHANNEL" not in op.name for pair in op.target_groups()]


def memory(design, cycles, noise=YARDSTICK, p=1e-9):
    return Experiment(design, control="once", noise=noise, decoder="window", cycles=cycles).circuit(p)


def check_on_lattice(design):
    circuit = design.circuit
    places = circuit.get_final_qubit_coordinates()
    assert len({tuple(place) for place in places.values()}) == circuit.num_qubits
    assert {op.name for op in circuit} <= {"QUBIT_COORDS", "TICK", "R", "RX", "CX", "M", "MX"}
    assert len(pairs_of(circuit)) == design.two_qubit_gates
    assert {sum(abs(x - y) for x, y in zip(places[a], places[b], strict=True)) for a, b in pairs_of(circuit)} == {1}
    assert parts_single_errors(memory(design, 2, "depolarizing", 1e-3))
    for generator in design.code.generators:
        padded = generator + stim.PauliString(circuit.num_qubits - len(generator))
        assert circuit.has_flow(stim.Flow(input=padded, output=padded), unsigned=True)


def shipped(code, lattice, **options):
    return qhft.design(code, couplers=lattice, noise=YARDSTICK, time_limit=1e-9, **options)


@pytest.mark.parametrize(
    ("code", "lattice", "gates", "limit"),
    [
        ("steane", "grid", 32, 111),
        ("hamming:4", "grid", 110, 810),
        ("surface:3", "grid", 40, 130),
        ("steane", "heavy-hex", 90, 115),
        ("surface:3", "heavy-hex", 90, 210),
    ],
)
def test_the_shipped_rounds_by_stims_error_model(code, lattice, gates, limit):
    design = shipped(code, lattice)
    check_on_lattice(design)
    by_stim = pairs_that_fail(memory(design, 4), 1e-9) - pairs_that_fail(memory(design, 3), 1e-9)
    assert design.limit == pytest.approx(by_stim, rel=1e-6)
    assert design.two_qubit_gates <= gates and by_stim <= limit


@pytest.mark.parametrize(("code", "lattice"), [("hamming:5", "grid"), ("hamming:4", "heavy-hex")])
def test_the_long_shipped_rounds_tolerate_a_fault_by_stims_error_model(code, lattice):
    check_on_lattice(shipped(code, lattice))


@pytest.mark.parametrize("code", ["steane", "hamming:4"])
def test_a_heavy_hex_round_has_no_two_junctions_side_by_side(code):
    edges = {frozenset(pair) for pair in pairs_of(shipped(code, "heavy-hex").circuit)}
    degrees = Counter(qubit for edge in edges for qubit in edge)
    assert max(degrees.values()) == 3
    assert all(min(degrees[qubit] for qubit in edge) <= 2 for edge in edges)


def test_a_code_keeps_the_users_order_of_qubits():
    order = random.Random(3).sample(range(15), 15)
    code = Code.from_paulis(["".join(str(g)[1:][q] for q in order) for g in Code.from_name("hamming:4").generators])
    design = shipped(code, "grid")
    check_on_lattice(design)
    assert design.limit == pytest.approx(shipped("hamming:4", "grid").limit)


def test_a_code_that_is_not_shipped_nor_self_dual():
    check_on_lattice(qhft.design(Code.from_paulis(SHOR), couplers="grid", time_limit=None))


def test_a_first_round_of_such_a_code_on_heavy_hex_comes_within_a_few_runs():
    search = placed_designing.round_search(group_of(Code.from_paulis(SHOR)), "heavy-hex", YARDSTICK, None, None, 0)
    assert any(search.best for _ in islice(search.placing_steps(1), 10))
    check_on_lattice(qhft.Design(Code.from_paulis(SHOR), *placed_designing.round_result(search, timed_out=True)))


def test_the_arrangement_is_the_best_of_all():
    """On a path with two data qubits beside each node, by the generators that have data on both sides of an edge."""
    code, path = Code.from_name("steane"), [(0, 1), (1, 2), (2, 3)]
    graph = graphs.graph_of(path + [(qubit // 2, 10 + qubit) for qubit in range(7)])
    rows = [set(g.pauli_indices("Z")) for g in code.generators if g.pauli_indices("Z")]
    supports = [reduce(xor, chosen) for size in (1, 2, 3) for chosen in combinations(rows, size)]

    def crossings(cells):
        sides = [{qubit for qubit, cell in enumerate(cells) if cell < 10 + cut} for cut in (2, 4, 6)]
        inside = [1 + sum(x <= part for x in supports) for side in sides for part in (side, set(range(7)) - side)]
        return 3 * len(sides) - sum(map(math.log2, inside))

    every = Counter(map(crossings, permutations(range(10, 17))))
    assert len(every) > 1
    for seed in range(5):
        assert crossings(arranged(group_of(code), graph, path, random.Random(seed))) == min(every)


@pytest.fixture(scope="module")
def placed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chip")
    (folder / "chip.csv").write_text(as_csv())
    qhft.read_chip(folder / "chip.csv").to_file(folder / "chip.toml")
    options = {"noise": folder / "chip.toml", "time_limit": None}
    design = qhft.design("steane", out=folder / "round.stim", **options)
    state = qhft.design_state("steane", out=folder / "zero.stim", **options)
    return folder, design, state


def whole(folder, **options):
    ends = {"start": folder / "zero.stim", "end": "readout", "cycles": 2}
    return Experiment(folder / "round.stim", code="steane", noise=folder / "chip.toml", **ends | options)


def test_a_round_and_its_preparation_share_their_place_on_working_couplers(placed):
    folder, design, state = placed
    assert design.data == state.data
    assert {tuple(sorted(pair)) for x in (design, state) for pair in pairs_of(x.circuit)} <= set(PAIRS) - {DEAD}
    assert qhft.audit_state("steane", folder / "zero.stim").logical == 0
    assert qhft.audit(whole(folder)).logical == qhft.audit(whole(folder, start="verified")).logical == 0


@pytest.mark.parametrize("control", ["once", "adaptive"])
def test_qiskit_finds_that_the_program_needs_no_routing(control, placed):
    folder, design, _ = placed
    program = qasm3.loads(qhft.export(whole(folder, control=control), format="qasm3"))

    def fits(pairs):
        check = CheckMap(CouplingMap([[*pair][::step] for pair in pairs for step in (1, -1)]))
        check.run(circuit_to_dag(program))
        return check.property_set["is_swap_mapped"]

    assert program.num_qubits == 16
    assert fits(set(PAIRS) - {DEAD})
    assert not fits(set(PAIRS) - {tuple(sorted(pairs_of(design.circuit)[0]))})


def test_the_stim_export_has_the_chips_qubits_and_errors_and_the_rate_of_run(placed):
    folder = placed[0]
    experiment = whole(folder, control="once")
    p, circuit = experiment.written_p, stim.Circuit(qhft.export(experiment, experiment.written_p))
    errors = {frozenset(x["qubits"]): x["two_qubit"] for x in tomllib.loads((folder / "chip.toml").read_text())["pair"]}
    channels = [op for op in circuit.flattened() if op.name == "DEPOLARIZE2"]
    assert len(channels) > 50
    for op in channels:
        for pair in op.target_groups():
            assert op.gate_args_copy() == [pytest.approx(errors[frozenset(t.value for t in pair)], rel=1e-4)]
    circuit.compile_sampler(seed=1).sample_write(20_000, filepath=str(folder / "results.01"))
    found, point = qhft.decode(experiment, folder / "results.01"), sample(experiment, p, 20_000)
    assert found.errors > 100
    assert agree(found.errors, found.shots, point.errors, point.shots)
    assert agree(found.discards, found.shots, point.discards, point.shots)


def test_bad_qubits_and_couplers_are_avoided():
    side = 6
    pairs = [
        [q, q + step] for q in range(side**2) for step in (1, side) if q + step < side**2 and (q + 1) % side + step > 1
    ]
    chip = {"couplers": pairs, "errors": {"two_qubit": 1e-3, "measurement": 1e-3}}
    before = qhft.design("steane", noise=qhft.device_noise(chip), time_limit=1e-9)
    coupler, qubit = Counter(pairs_of(before.circuit)).most_common(1)[0][0], before.data[0]
    bad = {"pair": [{"qubits": coupler, "two_qubit": 0.1}], "qubit": [{"index": qubit, "measurement": 0.4}]}
    after = qhft.design("steane", noise=qhft.device_noise(chip | bad), time_limit=1e-9)
    assert not {coupler, coupler[::-1]} & set(pairs_of(after.circuit))
    assert qubit not in after.data
    assert after.limit == pytest.approx(before.limit)


def test_a_gate_between_uncoupled_qubits_is_refused_by_its_line(cli, placed):
    folder, design, _ = placed
    a, b = sorted(pairs_of(design.circuit)[0])
    content = tomllib.loads((folder / "chip.toml").read_text())
    others = [pair for pair in content["couplers"] if pair != [a, b]]
    Path("chip.toml").write_text(f"qhft_device = 2\ncouplers = {others}\n[errors]\ntwo_qubit = 1e-3")
    line = next(i for i, text in enumerate(str(design).split("\n"), 1) if text.startswith("CX"))
    result = cli("audit --noise chip.toml --scheme", folder / "round.stim")
    assert result.status == 2 and f"line {line}: the chip has no working coupler" in result.err
    Path("whole.stim").write_text(f"R {a} {b}\nCX {a} {b}\nM {a}\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert "line 2: the chip has no working coupler" in cli("run --noise chip.toml --circuit whole.stim").err.lower()


def test_the_command_and_its_pictures(cli, placed):
    result = cli("design --code steane --couplers heavy-hex --time-limit 1e-9 --picture lattice.svg -o a.stim --json")
    assert result.json["data"] == list(range(7))
    assert json.loads(Path("a.stim").read_text().split("\n")[0].partition(": ")[2])["two_qubit_gates"] == 90
    qhft.draw_placement(placed[1], "chip.svg")
    assert "ancilla" in Path("lattice.svg").read_text() and "readout error" in Path("chip.svg").read_text()
    state = cli("design --code steane --couplers grid --state plus -o plus.stim --json").json
    assert state["data"] == list(range(7))
    assert cli("audit --code steane --state plus --start plus.stim").status == 0


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--code hamming:4 --noise chip.csv", "a round of hamming:4 needs at least 19"),
        ("--code steane --couplers grid --max-gates 20 --time-limit 0.5", "a higher --max-gates"),
        ("--code five-qubit --couplers grid", "needs a CSS code"),
        ("--code hamming:6 --couplers grid", "limited to 40 data qubits"),
        ("--couplers triangles", "heavy-hex"),
        ("--couplers grid --noise chip.csv", "qubits of its own"),
        ("--couplers grid --ahead", "Leave out --ahead"),
        ("--couplers grid --state zero --keep-distance", "Leave out --keep-distance"),
        ("--picture a.png", "Add --couplers"),
    ],
)
def test_what_cannot_be_designed(line, words, cli):
    Path("chip.csv").write_text(as_csv())
    result = cli(f"design {line} -o round.stim")
    assert (result.status, words in result.err, Path("round.stim").exists()) == (2, True, False)

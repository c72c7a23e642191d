from itertools import permutations

import pytest
import sinter
import stim
from rounds import parts_single_errors
from support import ROOT, SHOR

import qhft
from qhft import Code, Experiment, Noise
from qhft.circuits.circuit import to_stim
from qhft.codes import pauli
from qhft.noise import placing
from qhft.protocols import orders

GADGETS = [("ideal", "phenomenological"), ("bare", "internal"), ("flag", "depolarizing"), ("cat", "depolarizing")]


@pytest.mark.parametrize("reuse", [False, True])
@pytest.mark.parametrize(("gadget", "noise"), GADGETS)
@pytest.mark.parametrize("code", ["steane", "hamming:4"])
def test_every_gadget_measures_its_signed_operator(code, gadget, noise, reuse):
    experiment = Experiment("minimal", code=code, gadget=gadget, noise=noise, reuse=reuse)
    blocks = [block for block in experiment._built.model.protocol.quiet_blocks if block.bits]
    hadamards = stim.Circuit(f"H {' '.join(map(str, range(experiment.code.n)))}")
    assert any(string.sign == -1 for string in experiment.sequence.measurements) == (code == "steane")
    for block, string in zip(blocks, experiment.sequence.measurements, strict=True):
        circuit, (outcome, *others) = to_stim(block.circuit.gates), (bit.results for bit in block.bits + block.checks)
        circuit = hadamards + circuit + hadamards if block.frame else circuit
        assert circuit.has_flow(stim.Flow(input=string, measurements=outcome))
        assert not circuit.has_flow(stim.Flow(input=-string, measurements=outcome))
        assert circuit.has_flow(stim.Flow(input=string, output=string))
        assert circuit.has_all_flows([stim.Flow(measurements=results) for results in others])


@pytest.mark.parametrize(("gadget", "noise"), GADGETS)
@pytest.mark.parametrize("scheme", ["minimal", "css", "shor", "adaptive", "reuse"])
def test_a_clean_export_reads_all_zeros(scheme, gadget, noise):
    options = {"gadget": gadget, "noise": noise, "cycles": 2, "reuse": scheme == "reuse"}
    experiment = Experiment(scheme.replace("reuse", "minimal"), code="steane", **options)
    circuit = stim.Circuit(qhft.export(experiment))
    assert circuit.detector_error_model().num_observables == 2
    assert circuit.num_detectors == 6 + 2 * experiment.resources["measurements"] * (1 + (gadget in ("flag", "cat")))
    assert not any(signs.any() for signs in circuit.reference_detector_and_observable_signs())


@pytest.mark.parametrize("reuse", [False, True])
@pytest.mark.parametrize("r", [3, 4])
@pytest.mark.parametrize(("gadget", "distance"), [("flag", 3), ("cat", 3), ("bare", 2)])
def test_distance_by_stims_error_model_alone(r, gadget, distance, reuse):
    circuit = Experiment(
        "minimal", code=f"hamming:{r}", gadget=gadget, noise="depolarizing", cycles=2, reuse=reuse
    ).circuit(1e-3)
    assert circuit.num_observables == 2 * (2**r - 1 - 2 * r)
    assert parts_single_errors(circuit) == (distance >= 3)
    if distance == 3:
        found = circuit.search_for_undetectable_logical_errors(
            dont_explore_detection_event_sets_with_size_above=6,
            dont_explore_edges_with_degree_above=6,
            dont_explore_edges_increasing_symptom_degree=True,
        )
        assert len(found) == 3


def test_sinter_takes_the_export():
    task = sinter.Task(circuit=Experiment("cyclic", code="hamming:4").circuit(1e-2))
    [stats] = sinter.collect(num_workers=1, tasks=[task], decoders=["vacuous"], max_shots=200)
    assert stats.shots == 200
    assert stats.errors > 0


def test_noise_follows_its_definition():
    segment = Experiment("plain", code="steane")._built.model.protocol.blocks[1].circuit

    def totals(noise):
        found = {}
        for op in placing.parts(segment, noise, 0.01)[1]:
            for p in op.gate_args_copy():
                found[op.name, round(p * 100, 6)] = found.get((op.name, round(p * 100, 6)), 0) + len(op.targets_copy())
        return found

    def flips(weight):
        return {(name, weight): 1 for name in ("X_ERROR", "Z_ERROR", "M", "MX")}

    # Six gates: four on the data and two on the flag. Seven qubits rest in each step.
    assert totals(Noise("internal")) == {("DEPOLARIZE1", 1): 12} | flips(1)
    assert totals(Noise("internal-data")) == {("DEPOLARIZE1", 1): 4}
    assert totals(Noise("internal-ancilla")) == {("DEPOLARIZE1", 1): 8} | flips(1)
    resting = {("DEPOLARIZE2", 1): 12, ("DEPOLARIZE1", 0.2): 42, ("DEPOLARIZE1", 3): 14}
    assert totals(Noise("depolarizing", spam=0.5, idle=0.2, wait=3)) == resting | flips(0.5)


@pytest.mark.parametrize(
    "code", [*map(Code.from_name, ("hamming:4", "hamming:7", "five-qubit")), Code.from_paulis(SHOR)]
)
def test_found_orders_are_valid(code):
    group = code._group
    for row in {*group.generator_rows, *qhft.Sequence.from_scheme("minimal", code=code)._rows}:
        order = orders.find_order(group, row)
        assert sorted(order) == [error // 3 for error in pauli.factors(group.operator(row), code.n)]
        assert orders.is_valid(group, row, order)


def test_ascending_order_is_rejected():
    assert not orders.is_valid(Code.from_name("hamming:4")._group, 1, tuple(range(7, 15)))


def test_an_operator_without_an_order_gets_more_flags(cli):
    group = Code.from_name("gottesman:3")._group
    assert not any(orders.is_valid(group, 1, (0, *rest)) for rest in permutations(range(1, 8)))
    result = cli("audit --code gottesman:3 --scheme shor")
    assert result.status == 0
    assert cli("audit --code gottesman:3 --scheme shor --gadget cat").status == 0


def test_reuse_halves_the_distinct_circuits_and_adds_noisy_layers():
    direct, reused = (Experiment("cyclic", code="hamming:4", reuse=reuse) for reuse in (False, True))
    assert [e.resources["distinct_circuits"] for e in (direct, reused)] == [8, 4]
    assert qhft.audit(reused).faults == qhft.audit(direct).faults + 2 * 15 * 3


def test_other_formats():
    experiment = Experiment("adaptive", code="steane", cycles=2)
    qasm = qhft.export(experiment, format="qasm")
    assert (
        sum(line.startswith(("cx ", "cz ")) for line in qasm.splitlines())
        == 2 * experiment.resources["two_qubit_gates"]
    )
    segments = qhft.export(experiment, format="segments")
    assert segments.count("go to block 2") == 12
    assert stim.Circuit(segments).num_measurements == 18
    assert qhft.export(experiment, format="svg").startswith("<svg")


def test_committed_circuits_are_current(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "experiments")
    import circuits

    assert {path.name: path.read_text() for path in (ROOT / "circuits").glob("*.stim")} == circuits.generate()


@pytest.mark.parametrize(("gadget", "noise"), GADGETS)
@pytest.mark.parametrize("suffix", ["qasm", "qasm3"])
def test_qiskit_loads_the_qasm(cli, gadget, noise, suffix):
    from qiskit import qasm2, qasm3

    assert cli(f"circuit --code steane --gadget {gadget} --noise {noise} -o cycle.{suffix}").status == 0
    assert {"qasm": qasm2, "qasm3": qasm3}[suffix].load(f"cycle.{suffix}").num_clbits >= 7

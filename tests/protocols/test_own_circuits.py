"""Users' rounds and protocols: what is inferred, how they run, and what the audit says of them."""

import random
import re

import numpy as np
import pytest
import rounds
import stim
from rounds import FIVE, STEANE
from support import ROOT, SHOR, SURFACE, counts, sample, sigmas

import qhft
from qhft import Block, Branch, Code, Experiment, Protocol, Retry, audit, inject
from qhft.codes import pauli
from qhft.models.branching import fault_notation
from qhft.noise import channels

ROUND = stim.Circuit(rounds.flagged(STEANE))
SHARED = ROOT.parent / "shared/circuits"
needs_shared = pytest.mark.skipif(not SHARED.exists(), reason="the outside samples are not here")


def agree(experiment, p, shots=30_000):
    fast, reference = sample(experiment, p, 20 * shots), sample(experiment, p, shots, engine="stim")
    assert reference.errors > 300
    assert sigmas(reference, fast.rate, fast.shots) < 4


def quadratic(experiment):
    return qhft.estimate(experiment, 1e-9, precision=1, seed=0).quadratic


def memory(**noise):
    return stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=4, **noise)


def test_everything_is_inferred_and_said(caplog):
    # The data on scattered qubits, around the ancillas.
    moved = re.sub(r"\d+", lambda match: str([20, 3, 9, 4, 30, 11, 12, 10, 0][int(match[0])]), str(ROUND))
    experiment = Experiment(stim.Circuit(moved))
    assert "data qubits 3-4, 9, 11-12, 20, 30, ancillas 0, 10" in caplog.text
    assert "6 outcomes and 6 flags of a [[7,1]] CSS code" in caplog.text
    assert (experiment.noise.model, Experiment(ROUND, noise="internal").noise.model) == ("depolarizing", "internal")
    assert experiment.resources["two_qubit_gates"] == 36
    assert experiment.sequence.measurements[0] == stim.PauliString("Z3*Z4*Z6*Z1")


@pytest.mark.parametrize(
    ("code", "count"),
    [(STEANE, 120), (FIVE, 80), (SURFACE, 40), (SHOR, 40), (Code.from_name("hamming:4").generators, 20)],
)
def test_the_verdict_is_that_of_stims_error_model(code, count):
    generators, rng, verdicts = [str(g).lstrip("+").replace("_", "I") for g in code], random.Random(1), []
    known = Code.from_paulis(generators)
    for _ in range(count):
        text = rounds.shuffled(generators, rng)
        experiment = Experiment(stim.Circuit(text), code=known)
        report = audit(experiment, max_offenders=1)
        verdicts.append(report.logical == 0)
        assert verdicts[-1] == rounds.has_distance_three(text, generators, known.logicals), text
        if report.logical and verdicts.count(False) < 8:
            first, second = (
                inject(experiment, fault or []) for fault in (report.confusion.fault, report.confusion.other)
            )
            assert first.cycles[0]["record"] == second.cycles[0]["record"] == report.confusion.record
            assert (first.logical, second.logical) == (True, False)
    assert False in verdicts
    assert True in verdicts or known.n == 15


def test_stims_own_memory_experiment_passes(cli, tmp_path):
    memory(after_clifford_depolarization=0.001).to_file(tmp_path / "memory.stim")
    result = cli("audit --scheme memory.stim --cycles 3")
    assert (result.status, "REPEAT" in result.err, "[[9,1]]" in result.err) == (0, True, True)
    assert cli("audit --scheme memory.stim --control once").status == 1


def test_a_failed_audit_names_lines_and_gates(cli, tmp_path):
    (tmp_path / "bare.stim").write_text("# no flags\n" + rounds.flagged(STEANE, flag=None))
    result, lines = cli("audit --scheme bare.stim"), (tmp_path / "bare.stim").read_text().splitlines()
    place = r"after (.*) \(bare.stim, line (\d+)\)"
    pair = result.out.partition("cannot be told")[2].partition("\n\n")[0]
    named = re.findall(place, result.out)
    assert (result.status, len(re.findall(place, pair)), len(named)) == (1, 2, 22)
    assert all(lines[int(number) - 1] == gate for gate, number in named)
    with pytest.raises(AssertionError, match="cannot be told apart"):
        qhft.assert_fault_tolerant(stim.Circuit("\n".join(lines)))
    qhft.assert_fault_tolerant(ROUND)


def everything():
    """Other gates and bases, feedback, random results, a retry, and branches across blocks."""
    z_half = stim.Circuit(
        """
        RY 7
        S_DAG 7
        SWAP 7 8
        CZ 8 3 8 4 8 5 8 6
        SQRT_Y 8
        MR 8
        MPP Z1*Z2*Z5*Z6
        RX 7
        RX 8
        MZZ 7 8
        CX rec[-1] 8
        MX 7
        CZ rec[-1] 8
        RX 7
        CZ 7 0 7 2 7 4 7 6
        MX 7
        MX 8
        """
    )
    cat = stim.Circuit("RX 7\nR 8 9 10 11\nCX 7 8 7 9 7 10 7 11 8 11\nM 11")
    x_checks = [[3, 4, 5, 6], [1, 2, 5, 6], [0, 2, 4, 6]]
    blocks = [Block("z", z_half, branches=[Branch("flag", "again")], next="x0")]
    for index, support in enumerate(x_checks):
        gates = "".join(f"CX {7 + i} {q}\n" for i, q in enumerate(support)) + "MX 7 8 9 10"
        branches = [Branch([["z:0", "z:1"], [0, 1, 2, 3], "x0:outcome"], "again")] * (index == 2)
        following = f"x{index + 1}" if index < 2 else None
        blocks.append(
            Block(f"x{index}", stim.Circuit(gates), retry=Retry(cat, tries=2), branches=branches, next=following)
        )
    return Protocol.from_blocks([*blocks, Block("again", ROUND)])


def test_the_table_agrees_with_stim_fault_by_fault_on_any_gates():
    experiment = Experiment(everything())
    report = audit(experiment, max_offenders=10**6)
    offenders = {offender.fault: (offender.heavy, offender.logical) for offender in report.offenders}
    simulation = experiment._built.model
    every = [
        fault_notation.write(1, block.name, simulation.protocol, block.circuit, entry)
        for index, block in enumerate(simulation.protocol.blocks[:-1])
        for entry in simulation.table.effects[index].faults
    ]
    flips = [fault for fault in every if "flip" in fault]
    assert report.logical > 0
    for fault in [*random.Random(0).sample(every, 250), *flips, *list(offenders)[::10]]:
        trace = inject(experiment, fault)
        assert (trace.heavy, trace.logical) == offenders.get(fault, (False, False)), fault
    assert all(inject(experiment, f"{place}:X1").faults for place in qhft.fault_places(experiment))


@pytest.mark.parametrize("options", [{}, {"cycles": 3, "noise": "internal"}, {"cycles": 3, "decoder": "ml"}])
def test_engines_agree_on_any_gates(options):
    agree(Experiment(everything(), **options), 0.006)


@pytest.mark.parametrize("decoder", ["lookup", "ml"])
@pytest.mark.parametrize("control", ["adaptive", "once", "repeat"])
def test_engines_agree_under_each_control(control, decoder):
    experiment = Experiment(ROUND, control=control, decoder=decoder, cycles=2)
    assert (audit(experiment).logical == 0) == (control != "once")
    agree(experiment, 0.005, 15_000)


def test_the_controls_run_the_rounds_that_they_should():
    def run(faults, **options):
        return list(inject(Experiment(ROUND, **options), faults).cycles[0]["record"].replace("=", " ").split()[::2])

    assert run([]) == ["round"] == run("input:X1", control="once")
    assert run("input:X1") == run("round.g3:Xq8") == ["round", "follow-up"]
    assert len(run("input:X1", control="repeat")) == 2
    assert len(run("round1.g3:Xq8", control="repeat")) == 3
    assert len(run("round2.g3:Xq8", control="repeat")) == 4
    short = Experiment(ROUND, follow_up=stim.Circuit(rounds.flagged(STEANE, flag=None)))
    assert inject(short, "input:Z1").cycles[0]["record"].endswith("follow-up=000001")
    assert quadratic(short) < quadratic(Experiment(ROUND))


def test_a_built_in_round_takes_a_control():
    assert (
        audit(Experiment("plain", code="steane", control="adaptive", gadget="cat", noise="depolarizing")).logical == 0
    )
    assert audit(Experiment("plain", code="steane", control="once")).logical > 0
    agree(Experiment("minimal", code="steane", control="repeat", gadget="cat", reuse=True), 0.004, 10_000)


def test_without_ticks_gates_run_early_and_results_keep_their_numbers():
    # The second measurement is over long before the first.
    text = "RX 7\nCZ 7 3 7 4 7 5 7 6\nMX 7\nM 8\n" + "\n".join(
        f"MPP {'*'.join(f'{p}{q}' for q, p in enumerate(g) if p != 'I')}" for g in STEANE[1:]
    )
    protocol = Protocol.from_blocks([Block("a", stim.Circuit(text), branches=[Branch([0], "b")]), Block("b", ROUND)])
    assert "in 10 time steps" in str(protocol)
    assert inject(Experiment(protocol), "input:X4").cycles[0]["record"].startswith("a=1000000 b=")
    ticked = Protocol.from_round(stim.Circuit("TICK\n" + str(ROUND).replace("\n", "\nTICK\nTICK\n")))
    assert f"in {len(ROUND)} time steps" in str(ticked)


def test_written_noise_is_used_as_written_and_scales(cli, tmp_path):
    strengths = {"after_reset_flip_probability": 0.004, "before_measure_flip_probability": 0.003}
    circuit = memory(after_clifford_depolarization=0.002, before_round_data_depolarization=0.001, **strengths)
    experiment = Experiment(circuit, noise="written")
    assert experiment.written_p == 0.002

    def totals(noisy):
        found = {}
        for op in noisy.flattened():
            if stim.gate_data(op.name).is_noisy_gate and op.gate_args_copy():
                key = op.name, round(op.gate_args_copy()[0], 9)
                found[key] = found.get(key, 0) + len(op.targets_copy())
        return found

    body = next(op for op in circuit if isinstance(op, stim.CircuitRepeatBlock)).body_copy()
    assert totals(experiment.circuit(0.002)) == totals(body)
    assert totals(experiment.circuit(0.004)) == {(name, 2 * p): count for (name, p), count in totals(body).items()}
    # The flips behind each closing reset are not lost: they strike the next round.
    assert (
        audit(experiment).faults
        == audit(
            Experiment(
                memory(
                    after_clifford_depolarization=0.002,
                    before_round_data_depolarization=0.001,
                    before_measure_flip_probability=0.003,
                ),
                noise="written",
            )
        ).faults
        + 8
    )
    without = Experiment(
        memory(
            after_clifford_depolarization=0.002,
            before_round_data_depolarization=0.001,
            before_measure_flip_probability=0.003,
        ),
        noise="written",
    )
    assert quadratic(experiment) > 1.05 * quadratic(without)
    circuit.to_file(tmp_path / "memory.stim")
    assert cli("run --scheme memory.stim --noise written --shots 100 --json").json[0]["p"] == 0.002


def test_written_pauli_channels_are_exact():
    def with_noise(channels):
        return Experiment(stim.Circuit(f"{channels}\n{ROUND}"), noise="written", cycles=2)

    data = "0 1 2 3 4 5 6"
    pair = ", ".join(f"{0.001 * (1 + i % 4)}" for i in range(15))
    agree(
        with_noise(
            f"PAULI_CHANNEL_1(0.01, 0.02, 0.1) {data}\nPAULI_CHANNEL_2({pair}) 0 1 2 5\nE(0.05) X0 Y3\nY_ERROR(0.1) 2"
        ),
        None,
    )
    agree(with_noise(f"PAULI_CHANNEL_1(0.1, 0.1, 0) {data}"), None)


@pytest.mark.parametrize("p", [1e-20, 1e-3, 0.45])
def test_poisson_rates_give_back_the_channel(p):
    rates = channels.poisson_rates(channels.Strength("DEPOLARIZE2", (1.0,)), p)
    assert rates[1:] == pytest.approx([-np.log1p(-16 * p / 15) / 16] * 15, rel=1e-12, abs=0)


def test_a_function_decodes_on_both_engines_and_its_errors_come_through():
    table, asked = Experiment(ROUND, cycles=2), []
    simulation = table._built.model

    def decode(record):
        asked.append(record)
        bits = sum(
            int(text[::-1], 2) << offset
            for text, offset in zip(record.values(), simulation.protocol.offsets[1:], strict=False)
        )
        correction = simulation.decoder.lookup.correction((bits, simulation.protocol.blocks_with_results(bits)[-1]))
        return pauli.to_stim(correction, 7)

    own = Experiment(ROUND, cycles=2, decoder=decode)
    assert quadratic(own) == pytest.approx(quadratic(table))
    assert asked[0] == {"round": "0" * 12}
    agree(own, 0.004, 10_000)
    report = audit(Experiment(ROUND, decoder=lambda record: "XXIIIII" if len(record) > 1 else None))
    assert (report.logical > 0, report.confusion.is_decoders_doing) == (True, True)

    def late_failure(record):
        return decode(record) if record.get("follow-up", "0")[1::2].count("1") < 2 else 1 / 0

    with pytest.raises(ZeroDivisionError):
        sample(Experiment(ROUND, decoder=late_failure), 0.05, 10_000)
    with pytest.raises(qhft.InputError, match="not a Pauli string of 7"):
        audit(Experiment(ROUND, decoder=lambda _: "XX"))


def test_identity_follows_what_is_simulated(tmp_path):
    def setup(text, **options):
        (tmp_path / "a.stim").write_text(text)
        return sample(Experiment(tmp_path / "a.stim", **options), 0.01, 10).metadata["setup"]

    plain = rounds.flagged(STEANE)
    assert setup(plain) == setup("# a remark\n\n" + plain.replace("CX", "cnot") + "DETECTOR rec[-1]")
    others = [setup(plain.replace("CZ 7 4\nCZ 7 5", "CZ 7 5\nCZ 7 4")), setup(plain, control="once")]
    others += [setup(plain, decoder=lambda record, fix=fix: fix * (len(record) > 1)) for fix in ("XIIIIII", "ZIIIIII")]
    assert len({setup(plain), *others}) == 5


@pytest.mark.parametrize("code", ["steane", "hamming:7"])
def test_observables_agree_between_engines_and_are_stored(code, tmp_path):
    experiment, p = Experiment("minimal", code=code, noise="internal-ancilla"), 0.02 if code == "steane" else 5e-4
    fast = sample(experiment, p, 100_000, observables=True, out=tmp_path / "a.csv")
    reference = sample(experiment, p, 10_000, observables=True, engine="stim")
    assert counts([fast]) == counts([sample(experiment, p, 100_000)])
    assert max(fast.errors_x, fast.errors_z) < fast.errors < fast.errors_x + fast.errors_z
    pairs = [(fast.errors_x, reference.errors_x), (fast.errors_z, reference.errors_z)]
    pairs += [(a["errors"], b["errors"]) for a, b in zip(fast.observables, reference.observables, strict=True)]
    assert all(abs(a / 10 - b) < 5 * (a / 9) ** 0.5 + 1 for a, b in pairs)
    assert [set(row["operator"]) - set("+I") for row in fast.observables] == [{"X"}, {"Z"}] * experiment.code.k
    longer = sample(experiment, p, 150_000, observables=True, out=tmp_path / "a.csv")
    [stored] = qhft.read_counts(tmp_path / "a.csv")
    assert (stored.errors_x, stored.observables[-1]["errors"]) == (longer.errors_x, longer.observables[-1]["errors"])
    assert longer.errors_x > 1.4 * fast.errors_x


def test_the_commands_take_a_round(cli, tmp_path):
    (tmp_path / "mine.stim").write_text(str(ROUND))
    [point] = cli("run --scheme mine.stim --observables --idle 0 --shots 1e5 --json -o a.csv").json
    assert (point["noise"], point["control"], len(point["observables"])) == ("depolarizing", "adaptive", 2)
    assert cli("run --scheme mine.stim --noise internal --shots 10 --json").json[0]["noise"] == "internal"
    assert cli("plot a.csv -o a.png").status == cli("plot a.csv -o z.png --basis z").status == 0
    rows = cli("compare --scheme mine.stim --control repeat --p 1e-3 --shots 1e4 --json").json["schemes"]
    assert [row["points"][0].get("control") for row in rows[:2]] == ["repeat", None]
    assert {row["points"][0]["noise"] for row in rows} == {"depolarizing"}
    plan = (
        'codes = "steane"\nschemes = ["mine.stim", "shor"]\ncontrols = ["once", "repeat"]\ngadgets = ["flag", "cat"]\n'
    )
    (tmp_path / "plan.toml").write_text(plan + "p = 0.01\nshots = 100")
    assert [row.get("control", row["gadget"]) for row in cli("sweep plan.toml --json").json] == [
        "once",
        "repeat",
        "flag",
        "cat",
    ]
    assert "qhft audit" in cli("verify --scheme mine.stim").err


@needs_shared
def test_the_published_steane_protocol():
    folder = SHARED / "steane-14"
    experiment = Experiment(folder / "protocol.toml", noise="written", decoder=folder / "decoder.csv")
    point = sample(experiment, None, 5e8, observables=True)
    assert (point.errors_z / 5e8, point.errors_x / 5e8) == pytest.approx((2.448e-4, 4.536e-4), rel=0.03)
    agree(experiment, 0.01)


@needs_shared
def test_the_shared_rounds(cli):
    assert cli("audit --scheme", SHARED / "hamming4-joint.stim").status == 0
    assert "Missing are ZZXIX" in cli("audit --code five-qubit --scheme", SHARED / "one-check.stim").err

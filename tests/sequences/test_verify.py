import random
from collections import Counter

import numpy as np
import pytest
import stim
from support import SHOR, SURFACE

import qhft
from qhft import Code, Sequence, verify
from qhft.api.sequence import measurements_of
from qhft.codes import gf2
from qhft.searches.sequences import annealing, searching
from qhft.sequences.verifying import by_algebra, by_enumeration
from qhft.sequences.witness import MODELS

HAMMING = [Code.from_name(f"hamming:{r}") for r in (3, 3, 4, 5)]


def random_sequence(rng, code, shortest, longest):
    m = code.n - code.k
    return Sequence(code, [rng.randrange(1, 2**m) for _ in range(m + rng.randint(shortest, longest))], "random")


def read_in_stim(sequence, error, after, flipped):
    """The outcomes, from a true code state, when the error strikes after so many measurements."""
    simulator, outcomes = stim.TableauSimulator(), ""
    simulator.set_state_from_stabilizers(sequence.code.generators, allow_underconstrained=True)
    for index, string in enumerate([*sequence.measurements, None]):
        if index == after and error != "I":
            simulator.do(stim.Circuit(f"{error[0]} {int(error[1:]) - 1}"))
        if string is not None:
            outcomes += str(int(simulator.measure_observable(string) ^ (flipped and index == after - 1)))
    return outcomes


def replay(sequence, witness):
    assert witness.fault != witness.mimics
    assert read_in_stim(sequence, witness.fault, witness.measurement, witness.flipped) == witness.outcomes
    assert read_in_stim(sequence, witness.mimics, 0, False) == witness.outcomes
    if witness.flipped:
        assert sequence.measurements[witness.measurement - 1][int(witness.fault[1:]) - 1]


def test_algebra_agrees_with_enumeration_and_witnesses_replay():
    rng, seen = random.Random(0), Counter()
    for _ in range(2000):
        sequence = random_sequence(rng, rng.choice(HAMMING), -1, 6)
        for model in MODELS:
            a, b = by_algebra(measurements_of(sequence), model), by_enumeration(measurements_of(sequence), model)
            assert (a.ok, a.collisions, a.heavy_xz) == (b.ok, b.collisions, b.heavy_xz)
            seen[model, a.ok, a.heavy_xz is None] += 1
            if a.theorem2 and model == "paper":
                assert all(a.theorem2.values()) == b.ok
            for witness in {a.witness, b.witness} - {None}:
                replay(sequence, witness)
    assert len(seen) == 9
    assert min(seen.values()) > 100


def test_theorem_two_conditions_follow_their_wording():
    rng, seen = random.Random(1), set()
    for _ in range(300):
        sequence = random_sequence(rng, HAMMING[0], 1, 1)
        columns = ["".join(map(str, column)) for column in sequence.B.T]
        leads = {
            a.index("1")
            for i, a in enumerate(columns)
            for j, b in enumerate(columns)
            if "1" in a and i // 3 != j // 3 and b.endswith(a.lstrip("0"))
        }
        expected = (
            len(set(columns)) == 21 and "0" * 7 not in columns,
            max(leads, default=0) < 2,
            min(leads, default=2) >= 2,
        )
        assert tuple(verify(sequence).theorem2.values()) == expected
        seen |= set(enumerate(expected))
    assert len(seen) == 6


@pytest.mark.parametrize("code", [*HAMMING[1:3], Code.from_name("five-qubit"), *map(Code.from_paulis, (SHOR, SURFACE))])
def test_the_annealer_keeps_exactly_the_valid_sequences_of_full_rank(code):
    rng, seen = random.Random(2), set()
    for model in MODELS:
        problem = searching._problem(code._group, model, False)
        for _ in range(150):
            sequence = random_sequence(rng, code, 0, 6)
            verdict, kept = verify(sequence, model=model), np.zeros(len(sequence), np.int64)
            annealing.anneal(problem, np.array(sequence._rows), kept, 1, 0.0, np.random.default_rng(0))
            assert kept.any() == (verdict.ok and len(gf2.Span(sequence._rows)) == problem.m)
            seen.add(kept.any())
            if verdict.witness:
                replay(sequence, verdict.witness)
    assert seen == {True, False}


def test_equivalent_errors_may_share_a_column(caplog):
    twice = Sequence.from_paulis(SHOR * 2)
    assert len({tuple(column) for column in twice.B.T}) < 27
    assert all(verify(twice, model=model) for model in MODELS)
    assert not verify(Sequence.from_paulis(SHOR[:-1] * 2, code=twice.code))
    assert "unmeasured" in caplog.text


def test_no_sequence_of_length_2r_survives_the_bound():
    rng, kinds = random.Random(3), set()
    for _ in range(600):
        sequence = random_sequence(rng, rng.choice(HAMMING), rng.choice((-2, 0, 0)), 0)
        witness = qhft.refute_short_sequence(sequence)
        replay(sequence, witness)
        assert witness.fault[1:] != witness.mimics[1:]
        kinds.add((witness.measurement, witness.heavy))
    assert kinds == {(0, None), (0, "pauli"), (1, "pauli"), (1, "xz")}
    with pytest.raises(qhft.InputError, match="2r or less"):
        qhft.refute_short_sequence(Sequence.from_scheme("minimal", code="steane"))


def test_the_assertion_prints_the_witness():
    qhft.assert_fault_tolerant("cyclic", code="hamming:4")
    with pytest.raises(AssertionError, match=r"Z10 during measurement 3.*001011100.*X3"):
        qhft.assert_fault_tolerant("cyclic", code="hamming:4", model="gate")


def test_exit_status_follows_the_paper_model(cli):
    every = cli("verify --scheme cyclic --json")
    assert (every.status, every.json["witness"], every.json["models"]["gate"]["ok"]) == (0, None, False)
    gate = cli("verify --scheme cyclic --model gate")
    assert gate.status == 1
    assert "paper's own model" in gate.out
    assert cli("verify --scheme plain").status == 1


def test_x_and_z_on_two_qubits_is_mild_for_css_codes_only():
    assert verify("css", code="steane", model="gate").is_mild
    sequence = Sequence.from_paulis(["ZZXIX", "ZXIXZ", "XYIYX", "YYZIZ", "ZXIXZ", "IYXXY"], code="five-qubit")
    verdict = verify(sequence, model="gate")
    assert (verdict.heavy_xz, verdict.is_mild, "not CSS" in str(verdict)) == (0, False, True)
    assert qhft.audit(qhft.Experiment(sequence, noise="depolarizing")).logical > 0

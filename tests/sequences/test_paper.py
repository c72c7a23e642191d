"""The matrices and examples of arXiv:2601.10042, and values from an independent implementation."""

import pytest
from support import FIVE_QUBIT_SIX

import qhft
from qhft import Code, Sequence, verify
from qhft.api.sequence import measurements_of
from qhft.sequences import constructions, enumeration

C = "10000101 11000010 01100001 10110000 01011000 00101100 00010110 00001011 10000101"
STRINGS = """XIXXIXIZYZYYZYZ IXXZZYYZZYYIIXX XZYZYIXIXZYZYIX ZZIIZZIZIIZZIIZ ZIZZIZIXYXYYXYX
IZZXXYYXXYYIIZZ ZXYXYIZIZXYXYIZ XXIIXXIXIIXXIIX XIXXIXIZYZYYZYZ"""
# An octal digit for each qubit's block of three columns.
A = """000000055555555 000555500005555 055005500550055 505050505050505
000000033333333 000333300003333 033003300330033 303030303030303"""
B = """303303056566565 033556655660033 356560303565603 550055050055005 505505036366363
055336633660055 536360505363605 330033030033003 303303056566565"""


def polynomial(r):
    return Sequence(Code.from_name(f"hamming:{r}"), constructions.cyclic(r), "polynomial")


def test_example_four(cli):
    shown = cli("sequence --code hamming:4 --scheme cyclic --json").json
    assert (shown["n"], shown["k"], shown["data_gates"]) == (15, 7, 100)
    assert [string[1:] for string in shown["measurements"]] == STRINGS.split()
    assert shown["C"] == [list(map(int, row)) for row in C.split()]
    for name, rows in (("A", A), ("B", B)):
        assert shown[name] == [[int(bit) for digit in row for bit in f"{int(digit):03b}"] for row in rows.split()]


@pytest.mark.parametrize("r", [*range(4, 62, 3), 100])
def test_theorem_three(r):
    verdict = verify("cyclic", code=f"hamming:{r}")
    assert verdict.ok
    assert all(verdict.theorem2.values())


@pytest.mark.parametrize("r", [4, 7, 10, 13])
def test_cyclic_passes_strong_and_fails_gate(r):
    assert polynomial(r).is_mirror_symmetric
    assert verify(polynomial(r), model="strong").ok
    assert not verify(polynomial(r), model="gate").ok


def test_gate_witnesses_of_cyclic():
    four, seven = (verify(polynomial(r), model="gate") for r in (4, 7))
    assert (four.collisions, four.witness) == (1, qhft.Witness("Z10", 3, True, "001011100", "X3", "X3*Z10", "pauli"))
    witness = seven.witness
    assert (witness.fault, witness.measurement, witness.flipped, witness.mimics) == ("X35", 5, True, "Y89")


@pytest.mark.parametrize("r", [3, 5, 6, 8, 9])
def test_the_polynomial_fails_for_other_r(r):
    assert not any(verify(polynomial(r), model=model) for model in ("paper", "strong", "gate"))
    verdict = verify(polynomial(r))
    assert verdict.theorem2["column_distinction"] == (r % 3 != 0)
    if r % 3:
        assert verdict.collisions == {5: 3, 8: 5}[r]


@pytest.mark.parametrize("r", [3, 4, 7])
def test_css_and_plain(r):
    paper, strong, gate = (verify("css", code=f"hamming:{r}", model=m) for m in ("paper", "strong", "gate"))
    assert (paper.ok, strong.ok, gate.ok, gate.heavy_xz, gate.witness.heavy) == (True, False, False, 0, "pauli")
    assert not any(verify("plain", code=f"hamming:{r}", model=m) for m in ("paper", "strong", "gate"))


def test_five_qubit_sequence_of_length_six():
    sequence = Sequence.from_paulis(FIVE_QUBIT_SIX, code="five-qubit")
    assert verify(sequence).ok
    assert verify(sequence, model="gate").ok
    assert verify(sequence, model="strong").witness == qhft.Witness("Y5", 3, False, "000100", "X5", "Z5", None)


@pytest.mark.parametrize(
    ("place", "fault", "outcomes", "mimic"), [("Xd", "X1", "0010", "Z2"), ("Xa", "Z1", "0001", "X4")]
)
def test_five_qubit_collisions_of_figure_one(place, fault, outcomes, mimic):
    found = enumeration.colliding_faults(measurements_of(Sequence.from_scheme("plain", code="five-qubit")), "paper")
    # One witness stands for a run of times at which the fault reads alike, and is the last of them.
    listed = [(w.fault, w.measurement - back, w.outcomes, w.mimics) for count, w in found for back in range(count)]
    assert (fault, 2, outcomes, mimic) in listed
    [cycle] = qhft.inject(qhft.Experiment("plain", code="five-qubit"), f"m2.g1:{place}").cycles
    assert (cycle["outcomes"], cycle["flags"], cycle["residual"]) == ([outcomes], [], f"{fault}*{mimic}")

from itertools import combinations, product

import numpy as np
import pytest
import stim
from support import SHOR, SURFACE

from qhft import Code, InputError, verify
from qhft.codes import pauli
from qhft.decoders.ideal import ideal_decoder


@pytest.mark.parametrize(
    ("name", "n", "k"),
    [("steane", 7, 1), ("hamming:5", 31, 21), ("five-qubit", 5, 1)]
    + [(f"gottesman:{j}", 2**j, 2**j - j - 2) for j in range(3, 8)],
)
def test_named_codes_commute_and_tell_all_single_errors_apart(name, n, k):
    code = Code.from_name(name)
    assert (code.n, code.k, len(code.generators)) == (n, k, n - k)
    assert all(a.commutes(b) for a, b in combinations(code.generators, 2))
    assert len({tuple(column) for column in code.A.T} - {(0,) * (n - k)}) == 3 * n


@pytest.mark.parametrize("code", [Code.from_name("hamming:4"), Code.from_name("gottesman:4"), Code.from_paulis(SHOR)])
def test_logical_operators_are_symplectic_pairs(code):
    logicals = [pauli.to_stim(operator, code.n) for operator in code._group.logicals]
    assert len(logicals) == 2 * code.k
    assert all(logical.commutes(generator) for logical in logicals for generator in code.generators)
    assert all(a.commutes(b) == (i ^ j != 1) for (i, a), (j, b) in combinations(enumerate(logicals), 2))


@pytest.mark.parametrize("code", [Code.from_name("gottesman:3"), Code.from_paulis(SURFACE)])
def test_ideal_decoder_has_least_weight(code):
    group, least = code._group, {}
    letters = (1,) if group.z_count else (1, 2, 3)
    for weight in range(4):
        for qubits, kinds in product(combinations(range(code.n), weight), product(letters, repeat=weight)):
            error = sum(pauli.single(3 * q + kind - 1, code.n) for q, kind in zip(qubits, kinds, strict=True))
            least.setdefault(group.signature(error) % 2**group.m, weight)
    assert len(least) == 2 ** (group.z_count or group.m)
    for syndrome, weight in least.items():
        correction = ideal_decoder(group).correction(syndrome)
        assert (group.signature(correction) % 2**group.m, pauli.weight(correction, code.n)) == (syndrome, weight)


def test_python_objects_give_the_same_code():
    steane = Code.from_name("steane")
    h = np.array([g.to_numpy()[1] for g in steane.generators[:3]])
    symplectic = np.array([np.concatenate(g.to_numpy()) for g in steane.generators])
    for code in (Code.from_css(h, h), Code.from_matrix(symplectic), Code.from_paulis(steane.generators)):
        assert code.generators == steane.generators


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["XZZXI", "ZIIII"], "item 1 and item 2 anticommute"),
        (["XZZXI", "IXZZX", "XIXZ"], "item 3 has 4 entries"),
        (["XZZXI", "IXZZX", "-XYIYX"], "contains -I.*item 3"),
        (["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ", "ZZZZZ"], "k = 0"),
        (["XXXX", "ZZZZ"], r"distance is below 3: X1\*X2"),
        (["ZZI", "IZZ"], "distance is below 3: Z1 "),
        ([stim.PauliString("iXX")], "imaginary"),
        (["X" * 5000], "limit"),
        (["X1*Z999999999"], "limit"),
        ([], "no operators"),
    ],
)
def test_what_is_no_code_is_refused(rows, cause):
    with pytest.raises(InputError, match=cause):
        Code.from_paulis(rows)


def test_larger_distance_gets_a_note(caplog):
    five = [str(g)[1:] for g in Code.from_name("five-qubit").generators]
    verify("plain", code=Code.from_paulis(five))
    assert not caplog.text
    inner = ["_" * 5 * block + g + "_" * 5 * (4 - block) for block in range(5) for g in five]
    verify("plain", code=Code.from_paulis(inner + ["".join(letter * 5 for letter in g) for g in five]))
    assert "one fault only" in caplog.text

import pytest
from support import SHOR, SURFACE

import qhft
from qhft import Code, Sequence, verify
from qhft.api.sequence import measurements_of
from qhft.sequences import catalogue, constructions
from qhft.sequences.verifying import by_enumeration


@pytest.mark.parametrize("r", range(3, 17))
def test_catalogue_entries(r):
    sequence = Sequence.from_scheme("minimal", code=f"hamming:{r}")
    assert list(sequence._rows) == catalogue.entries("minimal")[f"hamming:{r}"]
    assert (len(sequence), sequence.is_mirror_symmetric) == (2 * r + 1, True)
    assert verify(sequence, model="gate").ok
    assert r > 12 or by_enumeration(measurements_of(sequence), "gate").ok


@pytest.mark.parametrize("r", [*range(3, 41), 63, 100, 255])
def test_closed_form(r):
    sequence = Sequence(Code.from_name(f"hamming:{r}"), constructions.closed_form(r), "closed")
    assert (len(sequence), sequence.is_mirror_symmetric) == (2 * r + 1, True)
    assert verify(sequence, model="gate").ok
    assert r > 40 or verify(sequence, model="strong").ok
    assert r > 10 or by_enumeration(measurements_of(sequence), "gate").ok


def test_search_is_repeatable_and_lightens_its_start():
    first, second = (qhft.search("hamming:4", seed=5) for _ in range(2))
    assert first.sequence.measurements == second.sequence.measurements
    assert (len(first.sequence), first.sequence.data_gates, first.timed_out) == (9, 100, False)
    assert Sequence(first.sequence.code, constructions.closed_form(4), "start").data_gates > 100


@pytest.mark.parametrize(("code", "length"), [("gottesman:3", 6), ("gottesman:4", 7), (SHOR, 8), (SURFACE, 8)])
def test_minimal_searches_for_other_codes(code, length):
    sequence = Sequence.from_scheme("minimal", code=code if isinstance(code, str) else Code.from_paulis(code))
    assert len(sequence) == length
    assert verify(sequence, model="gate").ok
    assert Sequence.from_paulis(sequence.measurements).code.k == sequence.code.k


def test_mirror_symmetry_is_optional():
    assert qhft.search("steane", mirror=False).sequence.data_gates <= 38
    with pytest.raises(qhft.InputError, match="no-mirror"):
        qhft.search(Code.from_paulis(SHOR), mirror=True)


def test_out_of_time_keeps_a_valid_sequence(cli):
    result = cli("search --code gottesman:5 --time-limit 1e-9 -o found.txt")
    assert result.status == 0
    assert "Out of time" in result.err
    assert cli("verify --scheme found.txt --model gate").status == 0

"""The audit of a preparation that comes without a code."""

import itertools
from pathlib import Path

import pytest
import stim
from support import ROOT

import qhft
from qhft import InputError

SHARED = ROOT.parent / "shared/data"


def cat(n, checks):
    lines = ["H 0", *(f"CX {q} {q + 1}" for q in range(n - 1))]
    for ancilla, (a, b) in enumerate(checks, n):
        lines += [f"CX {a} {ancilla} {b} {ancilla}", f"M {ancilla}"]
    return stim.Circuit("\n".join(lines))


def offends_by_enumeration(circuit, n):
    """Tries each X fault after each CNOT of a cat state, whose stabilizer X...X turns weight w into n - w."""
    gates = [[t.value for t in pair] for op in circuit if op.name == "CX" for pair in op.target_groups()]
    for place, struck in itertools.product(range(len(gates)), ((1, 0), (0, 1), (1, 1))):
        frame = [0] * circuit.num_qubits
        for index, (control, target) in enumerate(gates):
            frame[target] ^= frame[control]
            if index == place:
                frame[control] ^= struck[0]
                frame[target] ^= struck[1]
        if not any(frame[n:]) and 1 < sum(frame[:n]) < n - 1:
            return True
    return False


@pytest.mark.parametrize("n", [3, 4, 6])
def test_a_cat_state_passes_just_where_enumeration_says(n):
    verdicts = set()
    for checks in [[], *([pair] for pair in itertools.combinations(range(n), 2))]:
        offends = qhft.audit_state(None, cat(n, checks), data=n).logical > 0
        assert offends == offends_by_enumeration(cat(n, checks), n), checks
        verdicts.add(offends)
    assert verdicts == ({False} if n == 3 else {False, True})


def test_a_large_cat_and_two_faults():
    assert not qhft.audit_state(None, cat(100, [(0, 99)]), data=100).logical
    assert qhft.audit_state(None, cat(8, [(0, 7)]), data=8, faults=2).by_kind["sets"]["logical"]
    assert not qhft.audit_state(None, cat(5, [(0, 4)]), data=5, faults=2).logical


@pytest.mark.parametrize(("code", "state"), [("steane", "zero"), ("hamming:4", "plus"), ("surface:3", "zero")])
@pytest.mark.parametrize("faults", [1, 2])
def test_it_agrees_with_the_audit_that_knows_the_code(code, state, faults):
    design = qhft.design_state(code, state, time_limit=1e-9)
    unchecked = stim.Circuit("\n".join(x for x in str(design.circuit).split("\n") if not x.startswith("DETECTOR")))
    blind = unchecked + stim.Circuit("DETECTOR")
    n = design.code.n
    for circuit in (design.circuit, blind):
        own = qhft.audit_state(None, circuit, data=n, faults=faults)
        known = qhft.audit_state(code, circuit, state=state)
        singles = own.logical - own.by_kind.get("sets", {}).get("logical", 0)
        assert (singles, own.rejection, own.quadratic) == (known.logical, pytest.approx(known.rejection), None)


def test_a_state_that_is_not_css_counts_every_pauli():
    """In a line, X on a qubit equals Z on its neighbours, so every fault of a short one is as light as one error."""

    def line(n):
        return stim.Circuit(f"RX {' '.join(map(str, range(n)))}\n" + "\n".join(f"CZ {q} {q + 1}" for q in range(n - 1)))

    assert [qhft.audit_state(None, line(n), data=n).logical > 0 for n in (2, 6)] == [False, True]


def test_feedback_may_fix_the_state():
    measured = "RX 0 1 2\nCX 0 3 1 3 1 4 2 4\nM 3 4\n"
    with pytest.raises(InputError, match="random result"):
        qhft.audit_state(None, stim.Circuit(measured), data=3)
    assert not qhft.audit_state(None, stim.Circuit(f"{measured}CX rec[-2] 0 rec[-1] 2"), data=3).logical


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("--state zero --start cat.stim --data 3", "entangled"),
        ("--state zero --start cat.stim --data 5", "Qubit 4 ends in a measurement"),
        ("--state zero --start bell.stim --data 3", "Qubit 2 has no gate"),
        ("--state zero --start cat.stim --data 0", "from 1 to 255"),
        ("--state zero --start cat.stim --data 4 --code steane", "either --code or --data"),
        ("--state zero --data 4", "--start"),
        ("--start cat.stim --data 4", "Add --state"),
    ],
)
def test_what_is_no_state_is_refused(more, words, cli):
    cat(4, [(0, 3)]).to_file("cat.stim")
    Path("bell.stim").write_text("H 0\nCX 0 1")
    refused = cli(f"audit {more}")
    assert refused.status == 2 and words in refused.err


@pytest.mark.skipif(not SHARED.exists(), reason="no such folder")
def test_the_shared_cases(cli):
    cases = (("cat4.stim", 4), ("steane-relabelled.stim", 7))
    assert [cli(f"audit --state zero --data {n} --start", SHARED / name).status for name, n in cases] == [0, 1]


def test_a_code_of_distance_2_has_no_verified_start(cli):
    refused = cli("audit --code iceberg:4 --scheme plain --postselect all --start verified --end readout")
    assert refused.status == 2 and "--start reset" in refused.err

import random
from dataclasses import replace
from itertools import product

import pytest
from support import SHOR, SURFACE

import qhft
from qhft import Code, Experiment, InputError, audit, inject
from qhft.api.scheme import resolve
from qhft.models.branching import fault_notation


@pytest.mark.parametrize("reuse", [False, True])
@pytest.mark.parametrize("gadget", ["flag", "cat"])
@pytest.mark.parametrize("r", [3, 4, 5, 7])
def test_minimal_has_no_heavy_fault_and_its_rivals_no_logical_one(r, gadget, reuse):
    options = {"code": f"hamming:{r}", "gadget": gadget, "noise": "depolarizing", "cycles": 3}
    report = audit(Experiment("minimal", reuse=reuse, **options))
    assert (report.heavy, report.logical, report.offenders) == (0, 0, [])
    assert all(kind["faults"] for kind in report.by_kind.values())
    for rival in () if reuse else ("css", "shor", "shor-early", "adaptive"):
        assert audit(Experiment(rival, **options)).logical == 0


@pytest.mark.parametrize(
    ("code", "gadget"),
    [
        *product([Code.from_name("five-qubit"), *map(Code.from_paulis, (SHOR, SURFACE))], ["flag", "cat"]),
        *product(["gottesman:3"], ["flag", "cat"]),
    ],
)
def test_other_codes(code, gadget):
    for scheme in ("minimal", "shor", "shor-early", "adaptive"):
        report = audit(Experiment(scheme, code=code, gadget=gadget, noise="depolarizing"))
        assert (report.heavy, report.logical) == (0, 0)


def bad_order():
    scheme = resolve("adaptive", "hamming:4")
    return Experiment(replace(scheme, orders={0: tuple(range(7, 15))}), noise="depolarizing")


@pytest.mark.parametrize(
    "make",
    [
        lambda: Experiment("minimal", code="hamming:4", gadget="bare"),
        lambda: Experiment("plain", code="hamming:4", cycles=4, noise="depolarizing"),
        lambda: Experiment("minimal", code="steane", gadget="cat", tries=1),
        bad_order,
    ],
)
def test_broken_protocols_are_caught_and_their_offenders_replay(make):
    experiment = make()
    report = audit(experiment, max_offenders=25)
    assert report.logical > 0
    for offender in report.offenders:
        assert inject(experiment, offender.fault).logical == offender.logical


@pytest.mark.parametrize(("r", "residual", "logical"), [(4, "X3*Z10", False), (7, "X35*Y89", True)])
def test_gate_witnesses_of_cyclic_are_real(r, residual, logical):
    experiment = Experiment("cyclic", code=f"hamming:{r}", gadget="cat")
    report = audit(experiment)
    assert (report.heavy > 0, report.logical > 0) == (True, logical)
    assert residual in {inject(experiment, offender.fault).residual for offender in report.offenders}


@pytest.mark.parametrize(
    "options",
    [
        {"gadget": "cat"},
        {"gadget": "flag", "reuse": True},
        {"gadget": "bare"},
        {"gadget": "ideal", "noise": "phenomenological"},
    ],
)
def test_the_fault_table_agrees_with_stim_fault_by_fault(options):
    # Without its last measurement the sequence is broken, so that some faults are heavy and some logical.
    broken = qhft.Sequence.from_paulis(qhft.Sequence.from_scheme("minimal", code="steane").measurements[:-1])
    experiment = Experiment(broken, **{"noise": "depolarizing"} | options)
    offenders = {o.fault: (o.heavy, o.logical) for o in audit(experiment, max_offenders=10**6).offenders}
    protocol = experiment._built.model.protocol
    names = fault_notation.StepNames(protocol)
    every = []
    for index in protocol.quiet_path:
        block, table = protocol.blocks[index], experiment._built.model.table.effects[index]
        name = names.next(block)
        every += [fault_notation.write(1, name, protocol, block.circuit, entry) for entry in table.faults]
    assert {logical for _, logical in offenders.values()} == {True, False}
    for fault in [*random.Random(0).sample(every, min(200, len(every))), *list(offenders)[:: 1 + len(offenders) // 50]]:
        trace = inject(experiment, fault)
        assert (trace.heavy, trace.logical) == offenders.get(fault, (False, False)), fault


def test_faults_are_counted_as_stim_lists_them():
    experiment = Experiment("shor", code="steane", gadget="cat", noise="depolarizing", cycles=2)
    paulis = {"DEPOLARIZE1": 3, "DEPOLARIZE2": 7.5}
    noisy = [op for op in experiment.circuit(1e-3).flattened() if op.gate_args_copy() == [1e-3] or op.name in paulis]
    assert audit(experiment).faults == sum(len(op.targets_copy()) * paulis.get(op.name, 1) for op in noisy)


def test_stories_of_branches():
    flagged = inject(Experiment("minimal", code="steane"), "m1.g3:Xa")
    assert (flagged.cycles[0]["flags"], flagged.residual) == ([1], "I")
    assert [len(outcomes) for outcomes in flagged.cycles[0]["outcomes"]] == [1, 6]
    shor = Experiment("shor", code="steane", cycles=2)
    rounds = [len(inject(shor, faults).cycles[1]["outcomes"]) for faults in ([], ["c2.m1:flip"], ["c2.m7:flip"])]
    assert rounds == [2, 3, 4]
    cat = Experiment("minimal", code="steane", gadget="cat")
    retried = inject(cat, ["m1.t3:Xc1", "m1.try2.t3:Xc1"])
    assert (retried.cycles[0]["rejections"], retried.residual) == ([1, 1], "I")
    assert "X_ERROR(1) 7" in str(retried.circuit)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("m8:X1", "never reached"),
        ("m1.g9:Xd", "data gates"),
        ("input:X8", "no qubit"),
        ("c2.m1:X1", "--cycles 2"),
        ("input:flip", "no such result"),
        ("oops", "Cannot read"),
    ],
)
def test_misplaced_faults_are_refused(fault, cause):
    with pytest.raises(InputError, match=cause):
        inject(Experiment("minimal", code="steane"), fault)


def test_every_listed_place_takes_a_fault():
    experiment = Experiment("minimal", code="steane", gadget="cat", reuse=True)
    listed = qhft.fault_places(experiment)
    assert {"input", "h1", "h2", "m7.g1", "m1.t1"} <= listed.keys()
    assert not any(inject(experiment, f"{place}:X2").logical for place in listed)


def test_exit_status(cli):
    good, bad = (
        cli(f"audit --code steane --scheme {scheme} --p 1e-3 --seed 1 --json") for scheme in ("minimal", "plain")
    )
    assert (good.status, good.json["logical"], bad.status) == (0, 0, 1)
    assert cli("inject --code steane --scheme plain --json", bad.json["offenders"][0]["fault"]).json["logical"]

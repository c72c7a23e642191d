"""This module has the check that users put in their own tests."""

from functools import partial

from qhft.api.code import CodeLike
from qhft.api.scheme import SchemeLike, resolve
from qhft.building.finding_circuits import CircuitLike
from qhft.building.finding_schemes import AnyScheme
from qhft.codes.distance import check_faults
from qhft.errors import note
from qhft.sequences.schemes import SequenceScheme
from qhft.sequences.verifying import check_model, gate_warning, judge


def _audit_witness(scheme: AnyScheme, control: str | None, follow_up: CircuitLike | None, faults: int) -> str | None:
    """Says in words what fails the audit, if anything does."""
    # These are imported here, so that checking a sequence does not wait for Numba.
    from qhft.api.analyses import audit
    from qhft.api.experiment import Experiment
    from qhft.protocols.flags import NoFlagOrder

    build = partial(Experiment, scheme, noise="depolarizing", control=control, follow_up=follow_up, faults=faults)
    try:
        experiment = build()
    except NoFlagOrder:
        note(f"No flag circuit was found for some operator of {scheme.name}, so it is audited with cat states.")
        experiment = build(gadget="cat")
    report = audit(experiment, max_offenders=1)
    if not report.logical:
        return None
    first = report.offenders[0]
    if first.kind == "sets":
        return f"{report.logical} sets of faults fail a shot, such as {first.fault}."
    return f"{report.logical} single faults fail a shot. {report.confusion or f'One is {first.fault}.'}"


def assert_fault_tolerant(
    sequence: SchemeLike,
    *,
    code: CodeLike | None = None,
    model: str = "paper",
    control: str | None = None,
    follow_up: CircuitLike | None = None,
    faults: int = 1,
) -> None:
    """Raises `AssertionError` with the witness unless the scheme tolerates so many `faults`. It is meant for tests.

    A fixed sequence is judged by `verify` under `model`. A scheme that branches, a circuit or a protocol is judged by
    `audit`, under depolarizing noise and with `lookup`; `control` and `follow_up` are those of `Experiment`. Operators
    are then measured with flags, or with cat states where no flag circuit is found.

    >>> assert_fault_tolerant("shor", code="steane")
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    check_model(model, faults)
    scheme = resolve(sequence, code, faults=faults)
    if not isinstance(scheme, SequenceScheme) or scheme.branches or control or follow_up:
        if model != "paper":
            note(f'{scheme.name} is audited gate by gate, so model="{model}" changes nothing.')
        if witness := _audit_witness(scheme, control, follow_up, faults):
            raise AssertionError(witness)
        return
    measurements = scheme.sequence
    check_faults(measurements.group, faults)
    if not (verdict := judge(measurements, model, faults)):
        raise AssertionError(str(verdict))
    if model not in ("gate", "split") and (warning := gate_warning(judge(measurements, "gate", faults))):
        note(f'{scheme.name} passes `{model}`, but {warning}: model="gate" fails on that.')

"""The check that users put in their own tests."""

from qhft.api.code import CodeLike
from qhft.api.protocol import CircuitLike
from qhft.api.scheme import SchemeLike, resolve
from qhft.codes.distance import check_faults
from qhft.errors import note
from qhft.readers.scheme_file import as_one_sequence
from qhft.sequences.schemes import SequenceScheme
from qhft.sequences.verifying import check_model, gate_warning, judge


def assert_fault_tolerant(
    sequence: SchemeLike,
    *,
    code: CodeLike | None = None,
    model: str = "paper",
    control: str | None = None,
    follow_up: CircuitLike | None = None,
    faults: int = 1,
) -> None:
    """For tests: raises `AssertionError` with the witness unless the scheme tolerates so many `faults`.

    A sequence is judged by `verify` under `model`. A circuit or a protocol is judged by `audit`, under depolarizing
    noise and with `lookup`; `control` and `follow_up` are those of `Experiment`.
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    check_model(model, faults)
    scheme = resolve(sequence, code, faults=faults)
    if not isinstance(scheme, SequenceScheme) or control or follow_up:
        # Imported here, so that checking a sequence does not wait for Numba.
        from qhft.analysis.auditing import audit
        from qhft.api.experiment import Experiment

        report = audit(
            Experiment(scheme, noise="depolarizing", control=control, follow_up=follow_up, faults=faults),
            max_offenders=1,
        )
        if report.logical and report.offenders[0].kind == "sets":
            raise AssertionError(f"{report.logical} sets of faults fail a shot, such as {report.offenders[0].fault}.")
        if report.logical:
            raise AssertionError(f"{report.logical} single faults fail a shot. {report.confusion}")
        return
    measurements = as_one_sequence(scheme)
    check_faults(measurements.group, faults)
    if not (verdict := judge(measurements, model, faults)):
        raise AssertionError(str(verdict))
    if model not in ("gate", "split") and (warning := gate_warning(judge(measurements, "gate", faults))):
        note(f'{scheme.name} passes `{model}`, but {warning}: model="gate" fails on that.')

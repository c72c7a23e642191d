"""The check that users put in their own tests."""

from qhft.api.code import CodeLike
from qhft.api.protocol import CircuitLike
from qhft.api.scheme import SchemeLike, resolve
from qhft.errors import check_choice, note
from qhft.readers.scheme_file import as_one_sequence
from qhft.sequences.schemes import SequenceScheme
from qhft.sequences.verifying import gate_warning, judge
from qhft.sequences.witness import MODELS


def assert_fault_tolerant(
    sequence: SchemeLike,
    *,
    code: CodeLike | None = None,
    model: str = "paper",
    control: str | None = None,
    follow_up: CircuitLike | None = None,
) -> None:
    """For tests: raises `AssertionError` with the witness unless the scheme tolerates one fault.

    A sequence is judged by `verify` under `model`. A circuit or a protocol is judged by `audit`, under depolarizing
    noise and with `lookup`; `control` and `follow_up` are those of `Experiment`.
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    check_choice("model", model, MODELS)
    scheme = resolve(sequence, code)
    if not isinstance(scheme, SequenceScheme) or control or follow_up:
        # Imported here, so that checking a sequence does not wait for Numba.
        from qhft.analysis.auditing import audit
        from qhft.api.experiment import Experiment

        report = audit(Experiment(scheme, noise="depolarizing", control=control, follow_up=follow_up), max_offenders=1)
        if report.logical:
            raise AssertionError(f"{report.logical} single faults fail a shot. {report.confusion}")
        return
    measurements = as_one_sequence(scheme)
    if not (verdict := judge(measurements, model)):
        raise AssertionError(str(verdict))
    if model != "gate" and (warning := gate_warning(judge(measurements, "gate"))):
        note(f'{scheme.name} passes `{model}`, but {warning}: model="gate" fails on that.')

"""These functions turn a reported calibration into the content of a device file. Each kind of repair gets one note."""

from collections import Counter
from collections.abc import Iterable
from statistics import fmean, median
from typing import Any, NamedTuple

from qhft.errors import InputError, note
from qhft.formats.calibration.reported import MAX_QUBITS, Qubit, Reported
from qhft.formats.devices.device_reader import FORMAT, SECONDS, VERSION_KEY

# An average infidelity r is a Pauli error of r (d + 1) / d, in dimension d (Nielsen, arXiv:quant-ph/0205035).
_ONE_QUBIT_FACTOR = 1.5
_TWO_QUBIT_FACTOR = 1.25
# qhft takes no channel of 1/2 or more.
_WORST = 0.49
_USUAL_GATE_TIME = {"CZ": 32e-9, "CX": 60e-9}
_MOST_NAMED = 8


class Repaired(NamedTuple):
    """A Repaired is the content of a device file, with the figures that sum up the chip."""

    content: dict[str, Any]  # as in a device file
    qubits: int
    couplers: int  # those that work
    median_two_qubit_error: float  # as an infidelity


def _time(seconds: float, unit: str) -> str:
    return f"{seconds / SECONDS[unit]:.10g} {unit}"


def _rounded(value: float) -> float:
    return float(f"{value:.12g}")


def _median(values: Iterable[float | None]) -> float | None:
    """Returns the median of the values that are reported and not 0, or None if there are none."""
    known = [value for value in values if value]
    return median(known) if known else None


class _Repairs:
    """A _Repairs gathers the qubits and couplers that needed each kind of repair, to give one note for each kind."""

    def __init__(self, label: str) -> None:
        self.label = label
        self.repaired: dict[tuple[str, str], list[object]] = {}

    def add(self, what: str, which: object, words: str) -> None:
        """Records a repair. `what` is "qubit" or "coupler", `which` names it, and `words` follow "has" in the note."""
        self.repaired.setdefault((what, words), []).append(which)

    def capped(self, error: float, what: str, which: object) -> float:
        """Returns an error, rounded and at most the worst that qhft takes. Lowering it is recorded as a repair."""
        if error > _WORST:
            self.add(what, which, f"an error of about 1/2 or more, which is lowered to {_WORST}. `design` avoids those")
        return _rounded(min(error, _WORST))

    def say(self, words: str) -> None:
        note(f"{self.label}: {words}")

    def say_all(self) -> None:
        """Gives one note for each kind of repair that was recorded."""
        for (what, words), listed in self.repaired.items():
            distinct = list(dict.fromkeys(listed))
            names = ", ".join(map(str, distinct[:_MOST_NAMED]))
            if len(distinct) > _MOST_NAMED:
                names += ", ..."
            self.say(f"{len(distinct)} {what}{'s have' if len(distinct) > 1 else ' has'} {words} ({names}).")


def _working_couplers(reported: Reported, repairs: _Repairs) -> dict[tuple[int, int], float]:
    """Returns the infidelity of each coupler that works, as the mean over the directions in which it works."""
    working = {}
    for pair in sorted(reported.errors.keys() | reported.times.keys()):
        if missing := set(pair) - reported.qubits.keys():
            raise InputError(
                f"The coupler {pair[0]}-{pair[1]} leads to qubit {min(missing)}, which is not listed. Add it."
            )
        if not all(reported.qubits[qubit].is_operational for qubit in pair):
            repairs.add("coupler", f"{pair[0]}-{pair[1]}", "a qubit that is not operational, and no gate may use those")
        elif errors := [error for error in reported.errors.get(pair, ()) if error < 1]:
            working[pair] = fmean(errors)
        else:
            repairs.add("coupler", f"{pair[0]}-{pair[1]}", "an error of 1 or none at all, and no gate may use those")
    if not working or not median(working.values()):
        raise InputError("It has no working coupler with an error. It needs the errors of a CZ, ECR or CX gate.")
    return working


def _durations(reported: Reported, gate: str, repairs: _Repairs) -> dict[str, float] | None:
    """Returns the median time of each kind of operation, or None if the calibration reports too few times."""
    qubits = reported.qubits.values()
    two_qubit = _median(fmean(times) for times in reported.times.values())
    readout = _median(qubit.readout_time for qubit in qubits)
    if not two_qubit or not readout:
        repairs.say("it lacks the length of a two-qubit gate or of a readout, so resting qubits get no noise.")
        return None
    if len({qubit.readout_time for qubit in qubits if qubit.readout_time}) > 1:
        repairs.say(f"the readouts differ in length, and all get the median, {_time(readout, 'ns')}.")
    if not (one_qubit := _median(qubit.gate_time for qubit in qubits)):
        one_qubit = _USUAL_GATE_TIME[gate]
        repairs.say(f"it has no length of a one-qubit gate, so that is taken as {_time(one_qubit, 'ns')}.")
    if not (reset := _median(qubit.reset_time for qubit in qubits)):
        reset = readout
        if reported.has_resets:
            repairs.say(
                "it has no length of a reset, so that is taken as long as a readout. If the chip has no reset, use "
                "--no-reset."
            )
    return {"two_qubit": two_qubit, "one_qubit": one_qubit, "reset": reset, "measurement": readout}


def _coherence(qubit: Qubit, usual: Qubit, longest_step: float, index: int, repairs: _Repairs) -> dict[str, str]:
    """Returns the T1 and T2 of qubit `index` as a device file has them. `usual` holds the medians of the chip."""
    assert usual.t1 and usual.t2
    if not (qubit.t1 and qubit.t2):
        repairs.add("qubit", index, "no T1 or no T2, and the median stands in")
    t1 = qubit.t1 or max(usual.t1, (qubit.t2 or 0) / 2)
    t2 = qubit.t2 or min(usual.t2, 2 * t1)
    if t2 > 2 * t1:
        repairs.add("qubit", index, "T2 above 2 T1, which no qubit can have, so T2 is lowered to 2 T1")
    if min(t1, t2) < longest_step:
        repairs.add("qubit", index, "T1 or T2 below the longest time step, and it is raised to that")
    t1 = float(_time(max(t1, longest_step), "us").split()[0]) * 1e-6
    # T2 stays just below twice the T1 that is written, so that rounding cannot lift it above.
    t2 = max(min(t2, 2 * t1 * (1 - 1e-9)), longest_step)
    return {"t1": _time(t1, "us"), "t2": _time(t2, "us")}


def _errors(qubit: Qubit, usual: Qubit, index: int, repairs: _Repairs) -> dict[str, float]:
    """Returns the Pauli errors of qubit `index` as a device file has them. `usual` holds the medians of the chip."""
    if qubit.readout_error is None and usual.readout_error:
        repairs.add("qubit", index, "no readout error, and the median stands in")
    readout = (usual.readout_error or 0.0) if qubit.readout_error is None else qubit.readout_error
    # IBM's reset is a measurement and a conditional X. The readout error includes that of a qubit's start in zero.
    errors = dict.fromkeys(("measurement", "mid_reset"), repairs.capped(readout, "qubit", index))
    lacks_gate = usual.gate_error and qubit.gate_error in (None, 1)
    if not qubit.is_operational or lacks_gate:
        repairs.add(
            "qubit", index, f"no working one-qubit gate, which counts as an error of {_WORST}. `design` avoids those"
        )
        return errors | {"one_qubit": _WORST}
    return errors | {"one_qubit": repairs.capped(_ONE_QUBIT_FACTOR * (qubit.gate_error or 0), "qubit", index)}


def repaired(reported: Reported, label: str) -> Repaired:
    """Returns the device of a calibration, with missing and impossible values repaired. `label` starts each note."""
    if not 0 < len(reported.qubits) <= MAX_QUBITS:
        raise InputError(f"It has {len(reported.qubits):,} qubits. Give 1 to {MAX_QUBITS:,}.")
    repairs = _Repairs(label)
    qubits = reported.qubits.values()
    working = _working_couplers(reported, repairs)
    [(native, _)] = Counter(reported.gates).most_common(1)
    gate = "CZ" if native == "cz" else "CX"
    typical = median(working.values())
    if native == "ecr":
        repairs.say("ECR is taken as a CX in either direction, from which it differs by one-qubit gates.")
    usual = Qubit(
        _median(qubit.t1 for qubit in qubits),
        _median(qubit.t2 for qubit in qubits),
        readout_error=_median(qubit.readout_error for qubit in qubits),
        gate_error=_median(qubit.gate_error for qubit in qubits if qubit.gate_error != 1),
    )
    for value, what in (
        (usual.readout_error, "readout errors"),
        (usual.gate_error, "one-qubit errors"),
        (usual.t1 and usual.t2, "T1 and T2"),
    ):
        if not value:
            repairs.say(f"it has no {what}, so that noise is left out.")

    errors = {
        "two_qubit": _rounded(min(_TWO_QUBIT_FACTOR * typical, _WORST)),
        **_errors(usual, usual, 0, _Repairs(label)),
    }
    content: dict[str, Any] = {
        VERSION_KEY: FORMAT,
        "gate": gate,
        "couplers": [list(pair) for pair in working],
        "errors": errors,
    }
    if not reported.has_resets:
        content["resets"] = False
        repairs.say("it has no reset, so experiments on it run as with --no-reset.")
    content["qubit"] = [
        {"index": index, **_errors(qubit, usual, index, repairs)} for index, qubit in sorted(reported.qubits.items())
    ]
    content["pair"] = [
        {"qubits": [a, b], "two_qubit": repairs.capped(_TWO_QUBIT_FACTOR * error, "coupler", f"{a}-{b}")}
        for (a, b), error in working.items()
    ]
    if durations := _durations(reported, gate, repairs):
        content["durations"] = {key: _time(seconds, "ns") for key, seconds in durations.items()}
        times = [fmean(reported.times.get(pair) or [durations["two_qubit"]]) for pair in working]
        for entry, time in zip(content["pair"], times, strict=True):
            if _time(time, "ns") != content["durations"]["two_qubit"]:
                entry["duration"] = _time(time, "ns")
        if usual.t1 and usual.t2:
            longest = max(*times, *durations.values(), durations["reset"] + durations["measurement"])
            content["coherence"] = _coherence(usual, usual, longest, 0, _Repairs(label))
            for entry in content["qubit"]:
                entry |= _coherence(reported.qubits[entry["index"]], usual, longest, entry["index"], repairs)
    repairs.say_all()
    return Repaired(content, len(reported.qubits), len(working), _rounded(typical))


def averaged(content: dict[str, Any]) -> dict[str, Any]:
    """Returns a device with only the median errors, on which any scheme runs: it has resets, and couples all qubits."""
    if "resets" in content:
        note("The average device has resets, which the chip lacks, so that schemes with branches run on it.")
    return {key: value for key, value in content.items() if key not in ("couplers", "qubit", "pair", "resets")}

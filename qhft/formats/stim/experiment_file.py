"""This module reads a Stim circuit that is to run whole. Each statement keeps its line, and Stim's own meaning."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import stim

from qhft.circuits import statements
from qhft.circuits.statements import CORRELATED, Item, Loop, Statement, as_written
from qhft.errors import InputError
from qhft.formats.stim import dialects, stim_gates, stim_parser

MAX_QUBITS, MAX_OBSERVABLES = 2**15, 2**13
# These limits apply to the text as it stands, with each loop counted once.
MAX_STATEMENTS, MAX_WRITTEN_TARGETS = 500_000, 5 * 10**6
# These apply with the loops written out.
MAX_TARGETS, MAX_DETECTORS = 5 * 10**8, 10**7
# Stim's analysis can take a time that grows with the square of the detectors. With more than so many, they are sampled
# instead, and a random one is overlooked with a chance of one half for each shot.
_MOST_TO_ANALYSE, _NOISELESS_SHOTS = 10**4, 64
_PARTS = re.compile(r"\w+(\[[^\]]*\])?(?:\([^)]*\))?(.*)", re.S)
_RANDOM = re.compile(r"(?m)^\s+([DL])(\d+)")
# Stim has no error model for a channel that mixes more than fully.
_FULLY_MIXING = {"DEPOLARIZE1": 3 / 4, "DEPOLARIZE2": 15 / 16}


class _Instruction(NamedTuple):
    """An _Instruction is a statement that has been read and checked, and may recur on any line."""

    statement: Statement
    lookback: int  # the furthest result that it names
    targets: int


class _Size(NamedTuple):
    """A _Size counts what the statements hold as they have run so far."""

    results: int = 0
    detectors: int = 0
    targets: int = 0

    def plus(self, more: Sequence[int], times: int = 1) -> "_Size":
        return _Size(*(count + times * added for count, added in zip(self, more, strict=True)))


def _past_limit(place: str, limit: int, what: str) -> InputError:
    return InputError(f"{place}: the circuit is past the limit of {limit:,} {what}. Use a smaller one.")


def _check_meaning(op: stim.CircuitInstruction, lookback: int, place: str) -> None:
    """Refuses an instruction that Stim reads but that cannot be run, such as the measurement of X0*Z0."""
    if sum(op.gate_args_copy()) > _FULLY_MIXING.get(op.name, float("inf")):
        raise InputError(f"{place}: this {op.name} mixes more than fully. Give at most {_FULLY_MIXING[op.name]}.")
    if op.name == "OBSERVABLE_INCLUDE" and op.gate_args_copy()[0] >= MAX_OBSERVABLES:
        raise _past_limit(place, MAX_OBSERVABLES, "observables")
    data = stim.gate_data(op.name)
    has_bits = data.is_two_qubit_gate and not all(target.is_qubit_target for target in op.targets_copy())
    if has_bits or op.name in ("MPP", "SPP", "SPP_DAG"):
        try:
            (stim.Circuit("MPAD 0") * lookback + stim.Circuit(str(op))).detector_error_model()
        except (ValueError, IndexError) as error:
            cause = str(error).splitlines()[0].rstrip(".")[:200]
            raise InputError(f"{place}: Stim cannot run this {op.name} ({cause}). Correct it.") from None


def _statement(op: stim.CircuitInstruction) -> Statement:
    parts = _PARTS.fullmatch(str(op))
    assert parts
    return Statement(
        op.name, tuple(op.gate_args_copy()), statements.grouped(op.name, parts[2].split()), 0, parts[1] or ""
    )


def _read(text: str, place: str) -> _Instruction:
    """Returns the instruction of one statement, after every check that needs no other statement."""
    op = stim_parser.instruction(text, place)
    statement = _statement(op)
    dialects.check_meaning(statement, place)
    targets = " ".join(statement.groups)
    if "rec[-0]" in targets:
        raise InputError(f"{place}: rec[-0] is no result. The latest is rec[-1].")
    if max(map(int, statements.QUBIT.findall(targets)), default=0) >= MAX_QUBITS:
        raise _past_limit(place, MAX_QUBITS, "qubits")
    lookback = max(map(int, re.findall(r"rec\[-(\d+)", targets)), default=0)
    _check_meaning(op, lookback, place)
    return _Instruction(statement, lookback, 1 + targets.count(" ") + targets.count("*"))


class _StatementParser(stim_parser.Parser[Statement]):
    """A _StatementParser keeps each instruction as one statement, and checks the size of the circuit as it grows."""

    def __init__(self, label: str) -> None:
        super().__init__(label)
        self.size = _Size()
        self.sizes_before: list[_Size] = []  # the size before each open loop
        self.written_targets = 0
        self.known: dict[str, _Instruction] = {}  # the instructions so far, by their text

    def check_statement_count(self, count: int, place: str) -> None:
        if count > MAX_STATEMENTS:
            raise _past_limit(place, MAX_STATEMENTS, "statements")

    def enter_loop(self) -> None:
        self.sizes_before.append(self.size)

    def add_loop(self, loop: Loop[Statement]) -> None:
        before = self.sizes_before.pop()
        one_pass = self.size.plus(before, -1)
        self.size = before.plus(one_pass, loop.times)
        self._check_size(stim_parser.place_of(self.label, loop.line))
        if loop.body:
            self.body.append(loop)

    def add_instruction(self, text: str, line: int, place: str) -> None:
        if text not in self.known:
            self.known[text] = _read(text, place)
        statement, lookback, targets = self.known[text]
        if lookback > self.size.results:
            raise InputError(f"{place}: rec[-{lookback}] lies before the circuit's first result. Correct it.")
        previous = self.body[-1] if self.body else None
        is_after_correlated = isinstance(previous, Statement) and previous.name in CORRELATED
        if statement.name == "ELSE_CORRELATED_ERROR" and not is_after_correlated:
            raise InputError(
                f"{place}: this {statement.name} does not come straight after an E or another such. Move it there."
            )
        self.size = self.size.plus((statement.results, statement.name == "DETECTOR", targets))
        self.written_targets += targets
        if self.written_targets > MAX_WRITTEN_TARGETS:
            raise InputError(
                f"{place}: the text is past the limit of {MAX_WRITTEN_TARGETS:,} targets. Write its rounds as a REPEAT "
                "block, which counts once."
            )
        self._check_size(place)
        self.body.append(statement._replace(line=line))

    def _check_size(self, place: str) -> None:
        if self.size.targets > MAX_TARGETS:
            raise _past_limit(place, MAX_TARGETS, "targets, with its loops written out")
        if max(self.size.results, self.size.detectors) > MAX_DETECTORS:
            raise _past_limit(place, MAX_DETECTORS, "results or detectors")


def _line_of_detector(items: Sequence[Item], number: int) -> int:
    """Returns the line of the DETECTOR with this number, which counts them from 0 as they run."""
    for item in items:
        count = int(statements.total([item], lambda statement: statement.name == "DETECTOR"))
        if number < count:
            return _line_of_detector(item.body, number % (count // item.times)) if isinstance(item, Loop) else item.line
        number -= count
    raise AssertionError


def _random_ones(circuit: stim.Circuit, label: str) -> list[tuple[str, int]]:
    """Returns some of the detectors and observables that are random without noise, each as D or L and its number."""
    try:
        if circuit.num_detectors > _MOST_TO_ANALYSE:
            sampler = circuit.compile_detector_sampler(seed=0)
            sampled = sampler.sample(_NOISELESS_SHOTS, separate_observables=True, bit_packed=True)
            fired = (np.unpackbits(np.bitwise_or.reduce(rows), bitorder="little") for rows in sampled)
            return [(kind, int(bits.argmax())) for kind, bits in zip("DL", fired, strict=True) if bits.any()]
        circuit.detector_error_model(approximate_disjoint_errors=True)
    except ValueError as error:
        if named := _RANDOM.findall(str(error)):
            return [(kind, int(number)) for kind, number in named]
        raise InputError(f"{label}: Stim cannot run it ({str(error).splitlines()[0][:200]}). Correct it.") from None
    return []


def check_deterministic(items: list[Item], label: str, allows_gauges: bool = False, gauge_mend: str = "") -> None:
    """Refuses a circuit with an observable, or a detector that may be no gauge, that is random without noise.

    The `gauge_mend` ends the message for a detector.
    """
    checked = statements.rewritten(items, lambda s: [s] * (s.name != "DETECTOR")) if allows_gauges else items
    noiseless = stim.Circuit("\n".join(statements.lines_of(checked, 0.0)))
    random = _random_ones(noiseless, label)
    if not random:
        return
    kind, number = min(random)
    if kind == "D":
        line = _line_of_detector(items, number)
        what, gauge = f"this DETECTOR, number {number},", gauge_mend
    else:
        parts = (s for s in as_written(items) if s.name == "OBSERVABLE_INCLUDE" and s.arguments[0] == number)
        line = max(part.line for part in parts)
        what, gauge = f"observable {number}", ""
    raise InputError(
        f"{label}, line {line}: {what} is not deterministic: without noise, its results have a random parity. "
        f"Correct its results, or the resets before them.{gauge}"
    )


def exact_text(circuit: stim.Circuit) -> str:
    """Returns the lines of `str(circuit)`, but with every digit of the probabilities."""
    lines = []
    for op in circuit:
        if isinstance(op, stim.CircuitRepeatBlock):
            lines += [f"REPEAT {op.repeat_count} {{", exact_text(op.body_copy()), "}"]
        else:
            lines.append(_statement(op).text())
    return "\n".join(lines)


def statements_of(text: str, label: str, first_line: int = 1) -> list[Item]:
    """Returns the statements and loops of a text that starts on this line of its file. It need be no experiment."""
    return _StatementParser(label).parse(text, first_line)


def parse(text: str, label: str, *, allows_gauges: bool = False) -> list[Item]:
    """Returns the statements and loops of an experiment, which messages name by its `label`.

    It refuses one with no observable, or with one that is random without noise. Unless it `allows_gauges`, it also
    refuses such a detector.
    """
    items = statements_of(text, label)
    line = max((statement.line for statement in as_written(items)), default=1)
    if not any(s.name == "OBSERVABLE_INCLUDE" and s.groups for s in as_written(items)):
        raise InputError(
            f"{label}, line {line}: the circuit ends with no observable, so no shot could fail. Add an "
            "OBSERVABLE_INCLUDE. For one round of a code, use --scheme instead of --circuit."
        )
    check_deterministic(items, label, allows_gauges, " If it is random by design, add --allow-gauge-detectors.")
    idle_channels = stim_gates.IdleChannels()
    for statement in as_written(items):
        idle_channels.check(statement.name, statement.tag[1:-1], statement.arguments, f"{label}, line {statement.line}")
    return items

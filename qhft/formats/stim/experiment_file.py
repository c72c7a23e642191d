"""A Stim circuit that is to run whole. Each statement keeps its line, and Stim's own meaning."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import stim

from qhft.circuits import statements
from qhft.circuits.statements import CORRELATED, Item, Loop, Statement, as_written
from qhft.errors import InputError
from qhft.formats.stim import stim_gates
from qhft.readers import stim_loops

MAX_QUBITS, MAX_OBSERVABLES = 2**14, 2**10
# As the text stands, with each loop counted once.
MAX_STATEMENTS, MAX_WRITTEN_TARGETS = 500_000, 10**6
# With the loops written out.
MAX_TARGETS, MAX_DETECTORS = 5 * 10**8, 10**7
# Stim's analysis can take a time that grows with the square of the detectors. With more than so many, they are sampled
# instead, and a random one is overlooked with a chance of one half for each shot.
_MOST_TO_ANALYSE, _NOISELESS_SHOTS = 10**4, 64
_PARTS = re.compile(r"\w+(\[[^\]]*\])?(?:\([^)]*\))?(.*)", re.S)
_RANDOM = re.compile(r"(?m)^\s+([DL])(\d+)")
# Stim has no error model for a channel that mixes more than fully.
_FULLY_MIXING = {"DEPOLARIZE1": 3 / 4, "DEPOLARIZE2": 15 / 16}


class _Known(NamedTuple):
    statement: Statement
    lookback: int  # the furthest result that it names
    targets: int


class _Size(NamedTuple):
    """Of the statements as they have run so far."""

    results: int = 0
    detectors: int = 0
    targets: int = 0

    def plus(self, more: Sequence[int], times: int = 1) -> "_Size":
        return _Size(*(own + times * added for own, added in zip(self, more, strict=True)))


def _past_limit(place: str, limit: int, what: str) -> InputError:
    return InputError(f"{place}: the circuit is past the limit of {limit:,} {what}. Use a smaller one.")


def _check_meaning(op: stim.CircuitInstruction, lookback: int, place: str) -> None:
    """Stim reads some instructions that it then cannot run, such as the measurement of X0*Z0."""
    if op.name.startswith("HERALDED"):
        raise InputError(
            f"{place}: qhft takes no heralded channel, and so not this {op.name}. Replace it with PAULI_CHANNEL_1."
        )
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


def _read(text: str, place: str) -> _Known:
    op = stim_loops.instruction(text, place)
    statement = _statement(op)
    targets = " ".join(statement.groups)
    if "rec[-0]" in targets:
        raise InputError(f"{place}: rec[-0] is no result. The latest is rec[-1].")
    if max(map(int, statements.QUBIT.findall(targets)), default=0) >= MAX_QUBITS:
        raise _past_limit(place, MAX_QUBITS, "qubits")
    lookback = max(map(int, re.findall(r"rec\[-(\d+)", targets)), default=0)
    _check_meaning(op, lookback, place)
    return _Known(statement, lookback, 1 + targets.count(" ") + targets.count("*"))


class _Parser:
    def __init__(self) -> None:
        self.open = [(Loop(1, [], 0), _Size())]  # the loops around the statement in hand, with the size before each
        self.size, self.written_targets = _Size(), 0
        self.known: dict[str, _Known] = {}

    def add(self, text: str, line: int, place: str) -> None:
        if brace := stim_loops.BRACE.fullmatch(text):
            stim_loops.check_brace(brace[1], len(self.open) - 1, place)
            if brace[1]:
                self.open.append((Loop(int(brace[1]), [], line), self.size))
            else:
                place = place.rpartition(" ")[0] + f" {self._close_loop().line}"
        else:
            self._add_statement(text, line, place)
        if self.size.targets > MAX_TARGETS:
            raise _past_limit(place, MAX_TARGETS, "targets, with its loops written out")
        if max(self.size.results, self.size.detectors) > MAX_DETECTORS:
            raise _past_limit(place, MAX_DETECTORS, "results or detectors")

    def _close_loop(self) -> Loop:
        loop, before = self.open.pop()
        self.size = before.plus(self.size.plus(before, -1), loop.times)
        if loop.body:
            self.open[-1][0].body.append(loop)
        return loop

    def _add_statement(self, text: str, line: int, place: str) -> None:
        if text not in self.known:
            self.known[text] = _read(text, place)
        statement, lookback, targets = self.known[text]
        body = self.open[-1][0].body
        if lookback > self.size.results:
            raise InputError(f"{place}: rec[-{lookback}] lies before the circuit's first result. Correct it.")
        is_after_correlated = bool(body) and isinstance(body[-1], Statement) and body[-1].name in CORRELATED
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
        body.append(statement._replace(line=line))


def _line_of_detector(items: Sequence[Item], number: int) -> int:
    for item in items:
        count = int(statements.total([item], lambda statement: statement.name == "DETECTOR"))
        if number < count:
            return _line_of_detector(item.body, number % (count // item.times)) if isinstance(item, Loop) else item.line
        number -= count
    raise AssertionError


def _random_ones(circuit: stim.Circuit, label: str) -> list[tuple[str, int]]:
    """Gives some of the detectors and observables that are random without noise, each as D or L and its number."""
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


def _check_deterministic(items: list[Item], label: str) -> None:
    if not (random := _random_ones(stim.Circuit("\n".join(statements.lines_of(items, 0.0))), label)):
        return
    kind, number = min(random)
    if kind == "D":
        line, what = _line_of_detector(items, number), f"this DETECTOR, number {number},"
    else:
        parts = (s for s in as_written(items) if s.name == "OBSERVABLE_INCLUDE" and s.arguments[0] == number)
        line, what = max(part.line for part in parts), f"observable {number}"
    raise InputError(
        f"{label}, line {line}: {what} is not deterministic: without noise, its results have a random parity. "
        "Correct its results, or the resets before them."
    )


def exact_text(circuit: stim.Circuit) -> str:
    """The lines of `str(circuit)`, but with every digit of the probabilities."""
    lines = []
    for op in circuit:
        if isinstance(op, stim.CircuitRepeatBlock):
            lines += [f"REPEAT {op.repeat_count} {{", exact_text(op.body_copy()), "}"]
        else:
            lines.append(_statement(op).text())
    return "\n".join(lines)


def statements_of(text: str, label: str, first_line: int = 1) -> list[Item]:
    parser = _Parser()
    found = []
    for statement, line in stim_loops.numbered_statements(text, label, first_line):
        found.append((statement, line))
        if len(found) > MAX_STATEMENTS:
            raise _past_limit(f"{label}, line {line}", MAX_STATEMENTS, "statements")
    for statement, line in found:
        parser.add(statement, line, f"{label}, line {line}")
    if len(parser.open) > 1:
        raise InputError(f"{label}, line {parser.open[-1][0].line}: this REPEAT block is never closed. Add its }}.")
    return parser.open[0][0].body


def parse(text: str, label: str) -> list[Item]:
    items = statements_of(text, label)
    line = max((statement.line for statement in as_written(items)), default=1)
    if not any(s.name == "OBSERVABLE_INCLUDE" and s.groups for s in as_written(items)):
        raise InputError(
            f"{label}, line {line}: the circuit ends with no observable, so no shot could fail. Add an "
            "OBSERVABLE_INCLUDE. For one round of a code, use --scheme instead of --circuit."
        )
    _check_deterministic(items, label)
    idle_channels = stim_gates.IdleChannels()
    for statement in as_written(items):
        idle_channels.check(statement.name, statement.tag[1:-1], statement.arguments, f"{label}, line {statement.line}")
    return items

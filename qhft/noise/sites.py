"""A site is one use of a noise channel. This module says what kind of noise a site is, as an error budget names it.

A noise model knows why it adds a channel. A written channel does not say, so its kind is read off the gates that act
on its qubit just before and after it, within its time step.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qhft.circuits import positions, statements
from qhft.circuits.circuit import RESETS, Circuit, Gate
from qhft.circuits.statement_gates import gates_of
from qhft.circuits.statements import MEASURING, Item, Statement
from qhft.noise.channels import FLIP
from qhft.noise.noise_models import Noise
from qhft.noise.placing import noisy

TWO_QUBIT, ONE_QUBIT, RESET, MEASUREMENT, IDLE, INPUT = (
    "two-qubit gate",
    "one-qubit gate",
    "reset",
    "measurement",
    "idle",
    "input",
)
GROUPINGS = ("kind", "qubit", "place")
# These kinds of `Channel` say all. The others say only whether the data or an ancilla is struck.
_KNOWN_KINDS = {"input": INPUT, "idle": IDLE, "preparation": RESET, "measurement": MEASUREMENT}
_KNOWN_KINDS |= {kind: kind for kind in statements.SPECIAL_KINDS}
_FLIPS = ("X_ERROR", "Y_ERROR", "Z_ERROR")


class Site(NamedTuple):
    """A site is named by its kind of noise, by its qubits and by its place. The last two are as `inject` has them."""

    kind: str
    qubits: tuple[str, ...]
    place: str

    def groups(self, by: str) -> tuple[str, ...]:
        """Returns the groups among which the site is shared equally, under one of the `GROUPINGS`."""
        return {"kind": (self.kind,), "qubit": self.qubits or ("no qubit",), "place": (self.place,)}[by]


class Use(NamedTuple):
    """A use is a site in the circuit of a block. It strikes in this `layer`, once so many `gates` have run."""

    kind: str  # that of its `Channel`
    channel: str
    layer: int
    gates: int  # with its own measurement, if it flips a result
    qubits: tuple[int, ...]


def _kind_between(channel: str, qubits: int, before: Gate | None, after: Gate | None) -> str:
    """Returns the kind of a channel on so many qubits, given the gates beside it on the first of them."""
    if qubits > 1:
        return TWO_QUBIT
    is_before_reading = after is not None and after.results > 0
    if before is None:
        return MEASUREMENT if is_before_reading else IDLE
    if before.name in RESETS:
        return RESET
    if before.results or (is_before_reading and channel in _FLIPS):
        return MEASUREMENT
    return TWO_QUBIT if before.pairs else ONE_QUBIT


def _acts_on(gate: Gate, qubit: int) -> bool:
    return gate.acts and qubit in gate.qubits


def uses_in(circuit: Circuit, noise: Noise) -> Iterator[Use]:
    """Yields the sites of a block's circuit that can strike, in the order of its Stim text."""
    gates = 0
    for layer, operation in noisy(circuit, noise):
        if isinstance(operation, Gate):
            gates += 1
        elif operation.can_strike:
            strength, kind, qubits = operation
            for group in qubits.reshape(-1, strength.arity).tolist():
                yield Use(kind, strength.name, layer, gates + (strength.name == FLIP), tuple(group))


def special_lines(circuit: Circuit, noise: Noise, p: float) -> dict[tuple[int, int], list[str]]:
    """Returns the Stim lines of a block's erasure, loss and leakage, by their layers and the gates before them."""
    gates, found = 0, dict[tuple[int, int], list[str]]()
    for layer, operation in noisy(circuit, noise):
        if isinstance(operation, Gate):
            gates += 1
        elif operation.kind in statements.SPECIAL_KINDS:
            found.setdefault((layer, gates), []).append(operation.text(p))
    return found


def kind_of(circuit: Circuit, use: Use) -> str:
    """Returns the kind of a site in a block's circuit."""
    if use.kind in _KNOWN_KINDS:
        return _KNOWN_KINDS[use.kind]
    first, end = circuit.gates_before(use.layer), circuit.gates_before(use.layer + 1)
    earlier, later = reversed(circuit.gates[first : use.gates]), circuit.gates[use.gates : end]
    before, after = (next((x for x in gates if _acts_on(x, use.qubits[0])), None) for gates in (earlier, later))
    return _kind_between(use.channel, len(use.qubits), before, after)


def _next_gates(step: Sequence[Statement]) -> list[dict[int, Gate]]:
    """Returns, for each statement of a time step, the next gate of the step on each qubit that it may strike."""
    upcoming: dict[int, Gate] = {}
    found = []
    for statement in reversed(step):
        qubits = map(int, statements.QUBIT.findall(" ".join(statement.groups))) if statement.is_noisy else ()
        found.append({qubit: upcoming[qubit] for qubit in qubits if qubit in upcoming})
        for gate in reversed([*gates_of(statement)]):
            upcoming |= dict.fromkeys(gate.qubits if gate.acts else (), gate)
    return found[::-1]


def _sites_of_step(step: Sequence[tuple[Statement, positions.Position]]) -> Iterator[Site]:
    last: dict[int, Gate] = {}
    for (statement, position), upcoming in zip(step, _next_gates([statement for statement, _ in step]), strict=True):
        for group in statement.groups if statement.is_noisy else ():
            qubits = [] if statement.name == "MPAD" else statements.QUBIT.findall(group)
            if statement.special_kind:
                kind = statement.special_kind
            elif statement.name in MEASURING:
                kind = MEASUREMENT
            elif statement.kind in _KNOWN_KINDS:
                kind = _KNOWN_KINDS[statement.kind]
            else:
                first = int(qubits[0]) if qubits else -1
                kind = _kind_between(statement.name, len(qubits), last.get(first), upcoming.get(first))
            yield Site(kind, tuple(dict.fromkeys(qubits)), f"L{position.line}" if position.line else "start")
        for gate in gates_of(statement):
            last |= dict.fromkeys(gate.qubits if gate.acts else (), gate)


def sites_of(items: Sequence[Item]) -> Iterator[Site]:
    """Yields a site for each target, pair or product of each noisy statement of a whole circuit, as it runs."""
    step: list[tuple[Statement, positions.Position]] = []
    for statement, position in positions.numbered(items):
        step.append((statement, position))
        if statement.name == "TICK":
            yield from _sites_of_step(step)
            step = []
    yield from _sites_of_step(step)

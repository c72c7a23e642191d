"""Erasure, loss and leakage need more than a channel in its place. This module does the rest for a whole circuit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from qhft.circuits import parities, statements
from qhft.circuits.circuit import VIRTUAL_TAG
from qhft.circuits.statement_gates import RECORD, gate_of
from qhft.circuits.statements import NO_GATES, UNHERALDED, Item, NoisyCircuit, Statement
from qhft.noise.channels import special_channel
from qhft.noise.noise_models import Noise, strengths

_HERALD = Statement("DETECTOR", (), ("rec[-1]",), 0)


def _runs(statement: Statement) -> Iterator[Statement]:
    """Splits a statement into as few as have no qubit twice."""
    begin, busy = 0, set[str]()
    for place, group in enumerate(statement.groups):
        qubits = statements.QUBIT.findall(group)
        if not busy.isdisjoint(qubits):
            yield statement._replace(groups=statement.groups[begin:place])
            begin, busy = place, set()
        busy.update(qubits)
    yield statement._replace(groups=statement.groups[begin:])


def paired(statement: Statement) -> list[int]:
    """Returns the qubits of a statement's real two-qubit gates."""
    gates = (gate_of(statement, group) for group in statement.groups if statement.name not in NO_GATES)
    is_virtual = statement.tag == f"[{VIRTUAL_TAG}]"
    return [qubit for gate in gates if gate and gate.pairs and not is_virtual for qubit in gate.qubits]


def on_written(circuit: NoisyCircuit, noise: Noise) -> NoisyCircuit:
    """Returns a circuit that has its own noise, with the special faults of `noise` after each two-qubit gate."""
    specials = strengths(noise).specials

    def with_specials(statement: Statement) -> list[Statement]:
        if not paired(statement):
            return [statement]
        changed = []
        for run in _runs(statement):
            channels = (special_channel(x.kind, x.pair / 2, np.array(paired(run), int)) for x in specials)
            changed += [run, *(channel.statement(circuit.unit) for channel in channels if channel.can_strike)]
        return changed

    if not specials:
        return circuit
    limit = min(circuit.p_limit, 0.5 / strengths(noise).largest)
    return replace(circuit, items=statements.rewritten(circuit.items, with_specials), p_limit=limit)


def with_heralds(items: Sequence[Item]) -> Sequence[Item]:
    """Gives each erasure that a noise model has added its result, and a detector that names just that.

    Other results then lie further back, so the loops are written out.
    """
    if not any(statement.meaning == UNHERALDED for statement in statements.as_written(items)):
        return items
    changed: list[Item] = []
    places, results = list[int](), 0  # the place of each earlier result among all

    for statement in parities.written_out(items, "With erasure"):
        if statement.meaning == UNHERALDED:
            count = len(statement.groups)
            changed.append(statement._replace(name="HERALDED_ERASE", tag=""))
            changed += [_HERALD._replace(groups=(f"rec[{-back}]",)) for back in range(count, 0, -1)]
            results += count
            continue
        if "rec" in " ".join(statement.groups):
            moved = [[*RECORD.split(group)] for group in statement.groups]
            for parts in moved:
                parts[1::2] = [f"rec[{places[-int(back)] - results}]" for back in parts[1::2]]
            statement = statement._replace(groups=tuple(map("".join, moved)))
        changed.append(statement)
        places += range(results, results + statement.results)
        results += statement.results
    return changed


def completed(circuit: NoisyCircuit, noise: Noise) -> NoisyCircuit:
    """Returns a circuit that has all its channels, with its heralds and with the chance that a mark is missing."""
    items = with_heralds(circuit.items)
    return replace(circuit, items=list(items), unseen=strengths(noise).unseen)

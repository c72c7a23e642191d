"""This module finds the data qubits of a whole circuit, for the noise models that tell data from ancillas."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from qhft.circuits import statements
from qhft.circuits.circuit import MEASUREMENTS, RESETS
from qhft.circuits.statement_gates import RECORD, gates_of
from qhft.circuits.statements import Item, Loop, Statement, as_written
from qhft.codes.gf2 import Array


def _measured_only_at_the_end(items: Sequence[Item], width: int) -> Array:
    """Marks the qubits that nothing measures before the last gate or in a loop, and that no measurement resets."""
    is_data = np.ones(width, bool)
    is_before_last_gate = False
    for statement in reversed(list(as_written(items))):
        for gate in gates_of(statement):
            if gate.name in MEASUREMENTS and (is_before_last_gate or gate.name in RESETS):
                is_data[list(gate.qubits)] = False
            is_before_last_gate |= not gate.results
    for loop in (item for item in items if isinstance(item, Loop) and item.times > 1):
        measured = (gate for s in as_written(loop.body) for gate in gates_of(s) if gate.name in MEASUREMENTS)
        is_data[[gate.qubits[0] for gate in measured]] = False
    return is_data


def _first_passes(items: Sequence[Item], results: int = 0, times: int = 1) -> Iterator[tuple[Statement, int, int]]:
    """Yields each statement with the number of results before its first run, and the number of its runs."""
    for item in items:
        if isinstance(item, Loop):
            yield from _first_passes(item.body, results, times * item.times)
        else:
            yield item, results, times
        results += int(statements.total([item], lambda statement: statement.results))


def _readouts(items: Sequence[Item]) -> Iterator[tuple[set[int], set[int]]]:
    """Yields, for each time step, the qubits that have their only measurement in it, and those an observable reads."""
    measurements = Counter[int]()  # how often each qubit is measured
    observed: set[int] = set()  # the results that an observable reads
    steps: list[dict[int, int]] = [{}]  # for each time step, the qubit of each of its results
    for statement, results, times in _first_passes(items):
        if statement.name == "TICK":
            steps.append({})
        elif statement.name == "OBSERVABLE_INCLUDE":
            observed.update(results - int(back) for back in RECORD.findall(" ".join(statement.groups)))
        elif statement.name in MEASUREMENTS:
            for result, group in enumerate(statement.groups, results):
                steps[-1][result] = qubit = int(group.lstrip("!"))
                measurements[qubit] += times
    for step in steps:
        read_once = {result: qubit for result, qubit in step.items() if measurements[qubit] == 1}
        yield set(read_once.values()), {qubit for result, qubit in read_once.items() if result in observed}


def data_mask(items: Sequence[Item], width: int) -> Array:
    """Returns a mask of shape (width,) that marks the qubits measured only after the last gate, without a reset.

    If an observable reads another qubit that is measured just once, that time step is a readout too, and all the qubits
    that have their only measurement in it are data.
    """
    is_data = _measured_only_at_the_end(items, width)
    for read_once, observed in _readouts(items):
        if not is_data[list(observed)].all():
            is_data[list(read_once)] = True
    return is_data

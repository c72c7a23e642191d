"""The scheduler puts each gate of a sequence into the earliest time step that its constraints allow.

Steps count from 1. Step 0 holds only what takes no time, and comes before any gate on its qubits.
"""

from collections import defaultdict
from collections.abc import Container, Sequence
from itertools import accumulate
from typing import NamedTuple

from qhft.circuits.circuit import Gate


class Schedule(NamedTuple):
    """A Schedule holds gates in the order in which they run, with their feedback counted in that order."""

    steps: list[list[Gate]]  # the gates of each step from 0 on, which may be none
    result_order: list[int]  # the written number of each result, in the order in which the results come


def earliest_steps(
    gates: Sequence[Gate], *, timeless: Container[int] = (), keep_result_order: bool = False
) -> list[int]:
    """Returns the earliest step of each gate.

    A gate runs after the earlier gates on its qubits, and feedback runs after the result that controls it.

    `timeless` holds the indices of the gates that take no step of their own, such as channels and barriers. Each joins
    the step of the latest gate on any of its qubits, and later gates on all of its qubits wait for that step. One
    without qubits does so for every qubit. A gate with feedback must not be among them, since it has to wait.

    With `keep_result_order`, no result comes in an earlier step than one that is written before it. Feedback then
    waits for all earlier results, and never runs in step 1, so its result may also lie before these gates.
    """
    steps: list[int] = []
    result_steps: list[int] = []
    busy_until: dict[int, int] = defaultdict(int)
    all_busy_until = last_step = 0
    for index, gate in enumerate(gates):
        if not gate.qubits:
            all_busy_until = last_step
        step = max([all_busy_until, *(busy_until[qubit] for qubit in gate.qubits)])
        if index not in timeless:
            step += 1
            latest_result = result_steps[-1] if result_steps else 1
            if gate.feedback:
                awaited = latest_result if keep_result_order else result_steps[-gate.feedback]
                step = max(step, awaited + 1)
            elif keep_result_order and gate.results:
                step = max(step, latest_result)
        busy_until.update(dict.fromkeys(gate.qubits, step))
        result_steps += [step] * gate.results
        last_step = max(last_step, step)
        steps.append(step)
    return steps


def arranged(gates: Sequence[Gate], steps: Sequence[int]) -> Schedule:
    """Returns the gates sorted into these steps, of which there is one for each gate.

    Within a step the gates keep their order. Feedback counts results back from where it stands, so it is counted anew
    to name the same result as before.
    """
    results_before = list(accumulate((gate.results for gate in gates), initial=0))
    by_step: list[list[Gate]] = [[] for _ in range(max(steps, default=0) + 1)]
    runs_as: dict[int, int] = {}  # the new number of each result so far, by its written number
    for index in sorted(range(len(gates)), key=steps.__getitem__):
        gate = gates[index]
        if gate.feedback:
            control = results_before[index] - gate.feedback
            # A result from before these gates has a negative number, and keeps it.
            gate = gate._replace(feedback=len(runs_as) - (control if control < 0 else runs_as[control]))
        for result in range(results_before[index], results_before[index + 1]):
            runs_as[result] = len(runs_as)
        by_step[steps[index]].append(gate)
    return Schedule(by_step, list(runs_as))


def as_early_as_possible(gates: Sequence[Gate], *, keep_result_order: bool = False) -> list[list[Gate]]:
    """Returns the gates of each step that has any, under the constraints of `earliest_steps`."""
    schedule = arranged(gates, earliest_steps(gates, keep_result_order=keep_result_order))
    return [step for step in schedule.steps if step]

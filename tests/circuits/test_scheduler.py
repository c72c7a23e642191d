"""The scheduler is set against a statement of its constraints that goes pair by pair, and against Stim."""

import random

import pytest
import stim

from qhft.circuits import scheduler
from qhft.circuits.circuit import Gate, to_stim

QUBITS = 5
SEEDS = range(200)


def random_gates(seed, *, barriers=False, earlier_results=0):
    """Returns gates that each have their index as their place, and the indices of the timeless ones."""
    rng = random.Random(seed)
    gates, timeless = [], set()
    results = earlier_results
    for index in range(rng.randrange(40)):
        a, b = rng.sample(range(QUBITS), 2)
        choices = [Gate("X", (a,)), Gate("CX", (a, b)), Gate("R", (a,)), Gate("M", (a,)), Gate("M", (a, b))]
        if results:
            choices.append(Gate("CX", (a,), feedback=rng.randint(1, results)))
        gate = rng.choice(choices)
        if barriers and rng.random() < 0.2:
            gate = Gate("BARRIER", tuple(rng.sample(range(QUBITS), rng.randrange(4))))
            timeless.add(index)
        gates.append(gate._replace(place=str(index)))
        results += gate.results
    return gates, timeless


def controls(gates):
    """Returns, by the place of each feedback, the place of its measurement and which of those results it reads."""
    record = [("earlier", number) for number in range(3)]
    by_place = {}
    for gate in gates:
        if gate.feedback:
            by_place[gate.place] = record[-gate.feedback]
        record += [(gate.place, number) for number in range(gate.results)]
    return by_place


def lower_bounds(gates, steps, timeless, keep_result_order, index):
    """Yields the least step that each constraint allows one gate, given the steps of the gates before it."""
    gate = gates[index]
    duration = 0 if index in timeless else 1
    yield duration
    if gate.feedback and keep_result_order:
        yield 2
    for other, step in zip(gates[:index], steps, strict=False):
        if not gate.qubits or not other.qubits or set(gate.qubits) & set(other.qubits):
            yield step + duration
        if gate.feedback and controls(gates)[gate.place][0] == other.place:
            yield step + 1
        if keep_result_order and other.results and gate.feedback:
            yield step + 1
        if keep_result_order and other.results and gate.results:
            yield step


@pytest.mark.parametrize("keep_result_order", [False, True])
@pytest.mark.parametrize("barriers", [False, True])
def test_each_gate_meets_its_constraints_and_could_run_no_earlier(barriers, keep_result_order):
    for seed in SEEDS:
        gates, timeless = random_gates(seed, barriers=barriers, earlier_results=3 if keep_result_order else 0)
        steps = scheduler.earliest_steps(gates, timeless=timeless, keep_result_order=keep_result_order)
        least = [max(lower_bounds(gates, steps, timeless, keep_result_order, index)) for index in range(len(gates))]
        assert steps == least, seed


@pytest.mark.parametrize("keep_result_order", [False, True])
def test_arranging_keeps_every_gate_and_the_result_of_every_feedback(keep_result_order):
    for seed in SEEDS:
        gates, timeless = random_gates(seed, barriers=True, earlier_results=3 if keep_result_order else 0)
        steps = scheduler.earliest_steps(gates, timeless=timeless, keep_result_order=keep_result_order)
        schedule = scheduler.arranged(gates, steps)
        placed = [(number, int(gate.place)) for number, step in enumerate(schedule.steps) for gate in step]
        assert placed == sorted((step, index) for index, step in enumerate(steps)), seed
        assert controls([gate for step in schedule.steps for gate in step]) == controls(gates), seed
        if keep_result_order:
            assert schedule.result_order == sorted(schedule.result_order), seed


def test_stim_reads_the_same_results_from_the_scheduled_circuit():
    """The gates are classical, so every result is fixed."""
    start = stim.Circuit("X 0 2 3")
    reordered = 0
    for seed in SEEDS:
        gates, _ = random_gates(seed)
        steps, result_order = scheduler.arranged(gates, scheduler.earliest_steps(gates))
        written = (start + to_stim(gates)).reference_sample()
        scheduled = (start + to_stim(gate for step in steps for gate in step)).reference_sample()
        assert sorted(result_order) == list(range(len(written))), seed
        assert scheduled.tolist() == written[result_order].tolist(), seed
        reordered += result_order != sorted(result_order)
    assert reordered > len(SEEDS) / 4


def test_steps_without_a_gate_are_left_out():
    feedback = Gate("CX", (0,), feedback=1)
    assert scheduler.as_early_as_possible([feedback], keep_result_order=True) == [[feedback]]
    assert scheduler.as_early_as_possible([]) == []

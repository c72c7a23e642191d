"""Anneals circuits that measure several Z-type generators at once. The code is compiled.

A circuit is walked backwards from its measurements. Each ancilla has a *label*, the outcomes that an X on it flips, and
a *hook*, the data error and the flags that a Z on it causes. A CNOT adds its target's label to its control's, and its
control's hook to its target's. A data qubit gets its one gate where a label equals its column.
Every hook on the way is a possible fault. The ideal decoder has to correct those that raise no flag, and those with the
same flags and syndrome have to be equivalent.

The costs here only steer the walk. The caller audits what it keeps.
"""

from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.jit import compiled, drawing, inlined, outlined, signed, trailing_zeros
from qhft.searches.rounds.short_sets import count_short_sets, slot_of

# A gene is a CNOT, and how many data gates each of its ancillas may take just before it. The first genes, one for each
# ancilla, have no CNOT and stand for the measurement.
CONTROL, TARGET, CONTROL_TAKES, TARGET_TAKES = range(4)
# An ancilla has its label, its hook as `seen` and `logical`, and the depth of its gates so far as `time`. `pivot` and
# `sum` serve the Gaussian elimination in `_uncouple_flags`.
ANCILLA = np.dtype([(name, np.int64) for name in ("label", "seen", "logical", "time", "pivot", "sum")])


class Problem(NamedTuple):
    """A Problem is the generators to measure, and the effects of Z errors on the data.

    What is `seen` of a Z error is its syndrome, and above that the flags. Its logical flips are one word.
    """

    rows: int  # the number of generators, whose ancillas come before the flags
    ancillas: int
    starts: Array  # [column]: where its qubits begin in `Walker.qubits`
    errors: Array  # [data qubit]: the HOOK of a Z on it
    ideal: Array  # [syndrome]: the logical flips of the ideal decoder's correction
    syndrome_bits: int
    most_takes: int  # the most data qubits that share a column
    has_all_columns: bool  # whether each column occurs just once, so that every basis is as good as any other
    # A data qubit without its gate counts as so many violations, or the walk would settle on a circuit with no gates.
    missing_price: int
    distance: int  # to keep; up to 3, the rules for single hooks see to it
    known: Array  # a HOOK for each other fault that counts towards a higher distance


class Walker(NamedTuple):
    """A Walker is one circuit, last gate first, in the form that the moves change."""

    genes: Array  # [gene, 4]: its CONTROL, TARGET, CONTROL_TAKES and TARGET_TAKES
    length: Array  # one number: how many genes are in use
    basis: Array  # the labels at the measurement
    qubits: Array  # the data qubits by column, in the order that they get their gates


class Objective(NamedTuple):
    """An Objective defines the energy: the violations, plus the prices of the gates, the depth and the failure rate."""

    gate_price: float
    set_price: float  # the price of a set of faults that breaks a distance above 3
    step_price: float = 0.0
    rate_price: float = 0.0  # the price of the log of the failure rate
    most_gates: int = 2**30  # the budget, beyond which each gate is a violation
    gate_weight: float = 0.0  # the fault weight of an error on one side of a gate
    step_weight: float = 0.0  # the fault weight of an error on a data qubit in a step
    base_weight: float = 0.0  # the fault weight of an error on a data qubit in the rest of a cycle


class Scratch(NamedTuple):
    """A Scratch holds the working arrays, which are made once so that a step allocates nothing."""

    ancillas: Array  # [ancilla]: an ANCILLA
    taken: Array  # [start of a column]: how many of its qubits have their gates
    slots: Array  # a hash table of the flagged hooks, by what is seen
    hooks: Array  # [gate]: the HOOK that it made
    pair_slots: Array  # a hash table of the weight of each explanation, by what is seen and its logical flips
    group_slots: Array  # a hash table of the weight of the heaviest explanation, by what is seen
    distinct: Array  # room for the known faults and the hooks together
    gates: Array  # [gate from the last]: its control and target, with ~q for data qubit q
    stamp: Array  # one number, which grows with each circuit


class Tally(NamedTuple):
    """A Tally sums up the part of a circuit that has been walked."""

    violations: int
    gates: int
    depth: int
    hooks: int
    fingerprint: int  # a hash of the hooks, whatever their order


@inlined
def _count_gate(problem: Problem, scratch: Scratch, tally: Tally, control: int, target: int) -> Tally:
    """Records a gate that has just changed the target's hook, and returns the tally with that gate.

    It is a violation if the new hook is mistaken for another error.
    """
    seen, logical = scratch.ancillas[target]["seen"], scratch.ancillas[target]["logical"]
    scratch.gates[tally.gates, 0], scratch.gates[tally.gates, 1] = control, target
    scratch.hooks[tally.hooks]["seen"], scratch.hooks[tally.hooks]["logical"] = seen, logical
    syndrome = seen & ((1 << problem.syndrome_bits) - 1)
    has_no_flag = seen == syndrome
    # With flags and no syndrome, a hook reads as wrong results of the flags do.
    if has_no_flag or not syndrome:
        is_wrong = logical != problem.ideal[syndrome]
    else:
        slot = scratch.slots[slot_of(scratch.slots, scratch.stamp[0], seen)]
        is_wrong = slot["stamp"] == scratch.stamp[0] and slot["logical"] != logical
        slot["stamp"], slot["key"], slot["logical"] = scratch.stamp[0], seen, logical
    mixed = (seen * 0x1E3779B97F4A7C15 + logical) * 0x3F58476D1CE4E5B9
    return Tally(
        tally.violations + is_wrong,
        tally.gates + 1,
        max(tally.depth, scratch.ancillas[target]["time"]),
        tally.hooks + 1,
        tally.fingerprint + (mixed ^ mixed >> 31),
    )


@inlined
def _cnot(problem: Problem, scratch: Scratch, tally: Tally, control: int, target: int) -> Tally:
    """Walks backwards over a CNOT between two ancillas, and returns the new tally."""
    first, second = scratch.ancillas[control], scratch.ancillas[target]
    first["label"] ^= second["label"]
    second["seen"] ^= first["seen"]
    second["logical"] ^= first["logical"]
    first["time"] = second["time"] = max(first["time"], second["time"]) + 1
    return _count_gate(problem, scratch, tally, control, target)


@inlined
def _uncouple_flags(problem: Problem, scratch: Scratch, tally: Tally) -> Tally:
    """Adds the CNOTs that leave a flag in the hooks of only as many ancillas as there are flags."""
    for index in range(problem.ancillas):
        ancilla = scratch.ancillas[index]
        flags = ancilla["seen"] >> problem.syndrome_bits
        others = 0
        for earlier in range(index):
            pivot = scratch.ancillas[earlier]["pivot"]
            if flags & pivot & -pivot:
                flags ^= pivot
                others ^= scratch.ancillas[earlier]["sum"]
        ancilla["pivot"] = flags
        ancilla["sum"] = others | 1 << index
        while others and not flags:
            tally = _cnot(problem, scratch, tally, signed(trailing_zeros(others)), index)
            others &= others - 1
    return tally


@outlined
def _walk(problem: Problem, walker: Walker, scratch: Scratch) -> Tally:
    """Walks the whole circuit backwards, and returns its tally. Its gates and hooks are left in `scratch`."""
    scratch.stamp[0] += 1
    tally = Tally(0, 0, 0, 0, 0)
    missing = len(walker.qubits) - problem.starts[1]
    for index in range(len(scratch.taken)):
        scratch.taken[index] = 0
    for index in range(problem.ancillas):
        state = scratch.ancillas[index]
        is_flag = index >= problem.rows
        state["label"] = 0 if is_flag else walker.basis[index]
        state["seen"] = 1 << (problem.syndrome_bits + index - problem.rows) if is_flag else 0
        state["logical"] = state["time"] = 0
    for index in range(walker.length[0]):
        if index >= problem.ancillas:
            tally = _cnot(problem, scratch, tally, walker.genes[index, CONTROL], walker.genes[index, TARGET])
        for side in range(2):
            ancilla = walker.genes[index, CONTROL + side]
            state = scratch.ancillas[ancilla]
            first, end = problem.starts[state["label"]], problem.starts[state["label"] + 1]
            if first == end or not state["label"]:
                continue
            waiting = end - first - scratch.taken[first]
            for _ in range(min(walker.genes[index, CONTROL_TAKES + side], waiting)):
                qubit = walker.qubits[first + scratch.taken[first]]
                scratch.taken[first] += 1
                state["seen"] ^= problem.errors[qubit]["seen"]
                state["logical"] ^= problem.errors[qubit]["logical"]
                state["time"] += 1
                tally = _count_gate(problem, scratch, tally, ~qubit, ancilla)
                missing -= 1
    tally = _uncouple_flags(problem, scratch, tally)
    violations = tally.violations + problem.missing_price * missing
    return Tally(violations, tally.gates + missing, tally.depth, tally.hooks, tally.fingerprint)


@compiled
def list_gates(problem: Problem, walker: Walker, scratch: Scratch) -> int:
    """Writes the walker's circuit to `scratch.gates`, and returns the number of its gates."""
    return _walk(problem, walker, scratch).gates


@inlined
def _vote(scratch: Scratch, seen: int, logical: int, weight: float) -> float:
    """Adds weight to an explanation of what is seen. Returns how much the weight of the beaten ones grows."""
    stamp = scratch.stamp[0]
    key = seen + logical * 0x3F58476D1CE4E5B9
    explanation = scratch.pair_slots[slot_of(scratch.pair_slots, stamp, key)]
    group = scratch.group_slots[slot_of(scratch.group_slots, stamp, seen)]
    total = weight + (explanation["weight"] if explanation["stamp"] == stamp else 0.0)
    before = group["weight"] if group["stamp"] == stamp else 0.0
    explanation["stamp"], explanation["key"], explanation["weight"] = stamp, key, total
    group["stamp"], group["key"], group["weight"] = stamp, seen, max(before, total)
    return float(weight - max(total - before, 0.0))


@inlined
def _rough_rate(problem: Problem, objective: Objective, scratch: Scratch, tally: Tally) -> float:
    """Returns the weight of the pairs of Z errors that fail, if the next round reads their syndrome without a fault."""
    hooks = scratch.hooks
    count = tally.hooks
    resting = objective.base_weight + objective.step_weight * tally.depth
    for index in range(count):
        hooks[index]["weight"] = 3 * objective.gate_weight
    for error in problem.errors:
        hooks[count]["seen"], hooks[count]["logical"] = error["seen"], error["logical"]
        hooks[count]["weight"] = resting
        count += 1
    # No error, and then a single one, explain what is seen better than any pair does.
    _vote(scratch, signed(0), signed(0), 1e7 * resting**2)
    for index in range(count):
        _vote(scratch, hooks[index]["seen"], hooks[index]["logical"], 1e7 * resting**2)
    # This floor keeps the logarithm finite.
    lost = 1e-3 * (resting * len(problem.errors) + objective.gate_weight * tally.gates) ** 2
    for index in range(count):
        first = hooks[index]
        for second in hooks[:index]:
            seen, logical = first["seen"] ^ second["seen"], first["logical"] ^ second["logical"]
            lost += _vote(scratch, seen, logical, first["weight"] * second["weight"])
    return lost


@inlined
def _short_sets(problem: Problem, scratch: Scratch, tally: Tally) -> int:
    """Counts the sets of faults that break the distance. It borrows a table of `_rough_rate`, under another stamp."""
    hooks, stamp = scratch.hooks[: tally.hooks], -scratch.stamp[0]
    return count_short_sets(problem.known, hooks, problem.distance, scratch.distinct, scratch.pair_slots, stamp)


@inlined
def _copy(source: Walker, target: Walker) -> None:
    """Copies in loops, because Numba takes seconds to compile the assignment of a slice."""
    target.length[0] = source.length[0]
    for index in range(source.length[0]):
        for part in range(4):
            target.genes[index, part] = source.genes[index, part]
    for index in range(len(source.basis)):
        target.basis[index] = source.basis[index]
    for index in range(len(source.qubits)):
        target.qubits[index] = source.qubits[index]


@inlined
def _below(rng: np.random.Generator, count: int) -> int:
    """Returns a random integer from 0 to `count` - 1."""
    return int(rng.random() * count)


@inlined
def _takes(problem: Problem, rng: np.random.Generator) -> int:
    """Returns a random number of data gates for one side of a gene, which half of the time is the most."""
    return problem.most_takes if rng.random() < 0.5 else _below(rng, problem.most_takes + 1)


@inlined
def _move_gene(genes: Array, source: int, target: int) -> None:
    """Moves one gene past those in between."""
    step = 1 if target > source else -1
    for index in range(source, target, step):
        for part in range(4):
            genes[index, part], genes[index + step, part] = genes[index + step, part], genes[index, part]


@inlined
def _move(problem: Problem, walker: Walker, rng: np.random.Generator) -> None:
    """Makes one random change to the circuit."""
    genes = walker.genes
    fixed = problem.ancillas  # the number of genes that stand for the measurements
    length = walker.length[0]
    choice = rng.random()
    at = fixed + _below(rng, length - fixed)
    if choice < 0.15 and not problem.has_all_columns:
        if choice < 0.03:
            # Add one measured generator to another.
            i, j = _below(rng, problem.rows), _below(rng, problem.rows)
            if i != j:
                walker.basis[i] ^= walker.basis[j]
            return
        # Exchange two data qubits of one column.
        i = _below(rng, len(walker.qubits))
        column = 0
        while problem.starts[column + 1] <= i:
            column += 1
        j = problem.starts[column] + _below(rng, problem.starts[column + 1] - problem.starts[column])
        walker.qubits[i], walker.qubits[j] = walker.qubits[j], walker.qubits[i]
    elif choice < 0.2 or fixed < 2:
        # Change how many data gates an ancilla takes.
        genes[_below(rng, length), CONTROL_TAKES + _below(rng, 2)] = _takes(problem, rng)
    elif choice < 0.4 and length > fixed:
        # Move a CNOT by a few places.
        _move_gene(genes, at, min(max(at + _below(rng, 13) - 6, fixed), length - 1))
    elif choice < 0.5 and length > fixed:
        # Remove a CNOT.
        _move_gene(genes, at, length - 1)
        walker.length[0] -= 1
    else:
        # Give one side of a CNOT another ancilla, perhaps after inserting that CNOT.
        wants_new_gene = choice < 0.7 or length == fixed
        if wants_new_gene and length < len(genes):
            at = fixed + _below(rng, length - fixed + 1)
            _move_gene(genes, length, at)
            walker.length[0] += 1
            genes[at, CONTROL], genes[at, TARGET] = _below(rng, fixed), _below(rng, fixed)
            genes[at, CONTROL_TAKES], genes[at, TARGET_TAKES] = _takes(problem, rng), _takes(problem, rng)
        side = _below(rng, 2)
        genes[at, side] = (genes[at, 1 - side] + 1 + _below(rng, fixed - 1)) % fixed


@drawing
def anneal(
    problem: Problem,
    objective: Objective,
    scratch: Scratch,
    walkers: tuple[Walker, Walker, Walker],
    steps: int,
    heat: float,
    rng: np.random.Generator,
) -> float:
    """Walks the first of the `walkers` on in place, with the second as its draft.

    Copies into the third the best valid circuit that differs from the start. Returns its energy, or infinity if there
    is none.
    """
    walker, trial, best = walkers
    energy = lowest = np.inf
    rate = 0.0
    fingerprint = first_fingerprint = 0  # those of the last valid circuit and of the start, or 0 for none
    for step in range(steps):
        _copy(walker, trial)
        if step:
            _move(problem, trial, rng)
        tally = _walk(problem, trial, scratch)
        threshold = energy + heat * rng.standard_exponential()
        violations = tally.violations + max(tally.gates - objective.most_gates, 0)
        cost = violations + objective.gate_price * tally.gates + objective.step_price * tally.depth
        if problem.distance > 3:
            # Sets are slow to count, and can only add to the cost.
            if cost + rate >= threshold + 1:
                continue
            short_sets = _short_sets(problem, scratch, tally)
            violations += short_sets
            cost += objective.set_price * short_sets
        trial_fingerprint = tally.fingerprint + tally.depth
        is_new = not violations and trial_fingerprint != fingerprint
        # An invalid circuit keeps the rate of the last valid one, since pairs are slow to count.
        trial_rate = rate
        if objective.rate_price and is_new and cost + rate < threshold + 1:
            trial_rate = objective.rate_price * np.log(_rough_rate(problem, objective, scratch, tally))
        is_first_valid = is_new and not fingerprint
        if cost + trial_rate < threshold or is_first_valid:
            energy = cost + trial_rate
            rate = trial_rate
            if is_new:
                fingerprint = trial_fingerprint
            if not step:
                first_fingerprint = fingerprint
            _copy(trial, walker)
            if not violations and energy < lowest and fingerprint != first_fingerprint:
                lowest = energy
                _copy(trial, best)
    return lowest

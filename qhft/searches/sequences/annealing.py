"""Anneals the rows of a sequence for one fault, which are those of the paper's matrix C. The code is compiled.

The *column* of a weight-1 error is the mask of the measurements that it makes read 1 as an input error.
The costs here only steer the walk: each is zero on valid sequences, and the caller verifies what it keeps.
"""

from typing import Any, NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.jit import compiled, drawing, inlined, leading_zeros, parity, trailing_zeros

STRONG, GATE = 1, 2  # places in witness.MODELS


class Problem(NamedTuple):
    """A Problem is a code and a fault model. A Hamming code needs no tables of errors, and has empty ones."""

    m: int  # the number of generators
    hamming_r: int  # 0 for any other code, whose faults are then enumerated
    model: int  # a place in witness.MODELS
    gate_cost: float  # the price, in collisions, of a gate on every qubit
    syndromes: Array  # [weight-1 error]: its syndrome
    classes: Array  # the distinct syndromes that are not zero
    harmless: Array  # [fault's class, mimic's class]: whether the model lets the two read alike
    class_of: Array  # [weight-1 error]: its place in `classes`, or -1
    mirror: Array  # [basis element]: its row with X and Z exchanged; empty without symmetry


class Scratch(NamedTuple):
    """A Scratch holds the working arrays, which are made once so that a step allocates nothing."""

    span: Array  # [highest bit, vector or tag]: a basis in echelon form
    leads: Array  # [lowest bit, column or tag]: the mimic's columns in echelon form
    directions: Array  # the directions of an affine space of pairs of qubits
    by_kind: Array  # [X, Z or Y, address bit]: the columns of a Hamming code
    columns: Array  # [class]: the columns of any other code
    slots: Array  # a hash table of `columns`
    trial: Array  # the rows after a move


@inlined
def _column(rows: Array, syndrome: Any) -> Any:
    """Returns the mask of the rows that read 1 on an error with this syndrome."""
    column = 0
    for t in range(len(rows)):
        column |= parity(rows[t] & syndrome) << t
    return column


@inlined
def _clear(basis: Array) -> None:
    """Empties a basis in echelon form."""
    for top in range(64):
        basis[top, 0] = 0


@inlined
def _reduce(basis: Array, vector: Any, tag: Any) -> Any:
    """Clears the vector's highest bit for as long as the basis can. Returns what is left, and its tag."""
    while vector and basis[63 - leading_zeros(vector), 0]:
        top = 63 - leading_zeros(vector)
        vector, tag = vector ^ basis[top, 0], tag ^ basis[top, 1]
    return vector, tag


@inlined
def _insert(basis: Array, vector: Any, tag: Any) -> Any:
    """Reduces the vector, and adds what is left to the basis unless that is 0. Returns it and its tag."""
    vector, tag = _reduce(basis, vector, tag)
    if vector:
        top = 63 - leading_zeros(vector)
        basis[top, 0], basis[top, 1] = vector, tag
    return vector, tag


@inlined
def _missing_rank(problem: Problem, rows: Array, basis: Array) -> int:
    """Returns how many generators the rows leave unmeasured. It overwrites `basis`."""
    missing = problem.m
    _clear(basis)
    for row in rows:
        missing -= _insert(basis, row, 0)[0] != 0
    return missing


@inlined
def _slot(slots: Array, columns: Array, outcomes: Any) -> Any:
    """Returns the slot of these outcomes, or else a free one. A slot holds one more than the index of its column."""
    slot = (outcomes * 0x1E3779B97F4A7C15 >> 40) & (len(slots) - 1)
    while slots[slot] and columns[slots[slot] - 1] != outcomes:
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@inlined
def _copy(source: Array, target: Array) -> None:
    """Copies in a loop, because Numba takes seconds to compile the assignment of a slice."""
    for index in range(len(source)):
        target[index] = source[index]


@inlined
def _enumerated_cost(problem: Problem, rows: Array, columns: Array, slots: Array) -> int:
    """Returns the number of faults that read as an input error which the model forbids, by trying each."""
    cost = 0
    for slot in range(len(slots)):
        slots[slot] = 0
    for index, syndrome in enumerate(problem.classes):
        columns[index] = _column(rows, syndrome)
        slots[_slot(slots, columns, columns[index])] = index + 1
    for error in range(len(problem.class_of)):
        error_class = problem.class_of[error]
        if error_class < 0:
            continue
        times = columns[error_class]
        if problem.model == GATE:
            # A gate's fault can strike in any measurement that acts on the qubit.
            x_error = error - error % 3
            for other in problem.class_of[x_error : x_error + 3]:
                times |= columns[other] if other >= 0 else 0
        while times:
            t = trailing_zeros(times)
            times &= times - 1
            outcomes = (columns[error_class] >> t | 1) << t
            mimic = slots[_slot(slots, columns, outcomes)] - 1
            cost += mimic >= 0 and not problem.harmless[error_class, mimic]
    return cost


@inlined
def _collides(point: Any, directions: Array, r: int, test: Any, other_test: Any, same_qubit_too: bool) -> bool:
    """Returns whether an affine space has a pair of different qubits whose first reads 1 on either test.

    With `same_qubit_too`, the qubits need not differ. `directions[0]` is 0. Both conditions on a pair are affine, so if
    any pair meets them, one two steps from `point` does.
    """
    for i in range(len(directions)):
        for j in range(i + 1):
            pair = point ^ directions[i] ^ (directions[j] if j < i else 0)
            elsewhere = same_qubit_too or (pair ^ pair >> r) & ((1 << r) - 1)
            if elsewhere and (parity(pair & test) or parity(pair & other_test)):
                return True
    return False


@inlined
def _algebraic_cost(problem: Problem, rows: Array, scratch: Scratch) -> int:
    """Returns the number of `Algebra.candidates` that hold a collision, for a Hamming code."""
    r = problem.hamming_r
    cost = 0
    span, leads, directions, columns = scratch.span, scratch.leads, scratch.directions, scratch.by_kind
    for j in range(r):
        columns[0, j], columns[1, j] = _column(rows, 1 << j), _column(rows, 1 << (r + j))
        columns[2, j] = columns[0, j] ^ columns[1, j]
    for mimic in range(3):
        _clear(leads)
        for j in range(r):
            column, v = columns[mimic, j], 1 << (r + j)
            while column and leads[trailing_zeros(column), 0]:
                t = trailing_zeros(column)
                column, v = column ^ leads[t, 0], v ^ leads[t, 1]
            lead = trailing_zeros(column)
            leads[lead, 0], leads[lead, 1] = column, v
        for fault in range(3):
            _clear(span)
            for j in range(r):
                _insert(span, columns[fault, j], 1 << j)
            for t in range(len(rows) - 1, -1, -1):
                if not leads[t, 0]:
                    continue
                rest, pair = _reduce(span, leads[t, 0], leads[t, 1])
                if rest >> t <= 1:
                    size = 1
                    # This is free of branches on purpose: an empty place is written, and then not counted.
                    for top in range(t + 1):
                        directions[size] = span[top, 1]
                        size += span[top, 0] != 0
                    z, x = rows[t] & ((1 << r) - 1), rows[t] >> r
                    test = (z, x, z ^ x)[fault]
                    tests = (z, x) if problem.model == GATE else (test, test)
                    anywhere = problem.model == STRONG and fault != mimic
                    if fault == mimic and size > 1:
                        # Pairs (v, v) are solutions too, and they reach every later qubit.
                        for later in range(t + 1, len(rows)):
                            directions[size] = leads[later, 1] | leads[later, 1] >> r
                            size += leads[later, 0] != 0
                    cost += _collides(pair, directions[:size], r, tests[0], tests[1], anywhere)
                _insert(span, leads[t, 0], leads[t, 1])
    return cost


@inlined
def _weight(problem: Problem, row: Any) -> float:
    """Returns the share of the qubits that the row's operator acts on."""
    if problem.hamming_r:
        z, x = row & ((1 << problem.hamming_r) - 1), row >> problem.hamming_r
        return 0.75 if z and x and z != x else 0.5
    syndromes = problem.syndromes
    total = 0
    for error in range(0, len(syndromes), 3):
        total += parity(row & syndromes[error]) | parity(row & syndromes[error + 1])
    return 3 * total / len(syndromes)


@compiled
def _move(problem: Problem, rows: Array, rng: np.random.Generator) -> None:
    """Makes one random change to the rows, and restores their mirror symmetry if the problem has that."""
    r = problem.hamming_r
    half = len(rows) // 2
    free = half if len(problem.mirror) else len(rows)
    i, j = int(rng.random() * free), int(rng.random() * free)
    choice = rng.random()
    if choice < 0.15:
        rows[i] = rng.integers(1, 1 << problem.m)
    elif choice < 0.35:
        rows[i] ^= 1 << int(rng.random() * problem.m)
    elif choice < 0.5:
        rows[i], rows[j] = rows[j], rows[i]
    elif choice < 0.6 and r:
        # Light rows are rare among random ones. This keeps the outcomes of Y errors, and so the rank.
        y_test = (rows[i] ^ rows[i] >> r) & ((1 << r) - 1)
        rows[i] = y_test << (r * int(rng.random() * 2))
    elif choice < 0.8 and r:
        # Adding the same to both halves keeps those outcomes too.
        y_test = (rows[j] ^ rows[j] >> r) & ((1 << r) - 1)
        rows[i] ^= y_test * (1 + (1 << r))
    else:
        rows[i] ^= rows[int(rng.random() * len(rows))]
    if len(problem.mirror):
        rows[-1] = rows[0]
        for t in range(half):
            rows[half + t] = 0
            for bit in range(problem.m):
                rows[half + t] ^= problem.mirror[bit] * (rows[t] >> bit & 1)


@drawing
def _anneal(
    problem: Problem, scratch: Scratch, rows: Array, best: Array, steps: int, heat: float, rng: np.random.Generator
) -> None:
    """Does the work of `anneal`. Its first step makes no move, and so finds the energy of the start."""
    trial = scratch.trial
    energy = np.inf
    best_weight = 0.0
    for row in best:
        best_weight += _weight(problem, row) if row else np.inf
    for step in range(steps):
        _copy(rows, trial)
        if step:
            _move(problem, trial, rng)
        missing = _missing_rank(problem, trial, scratch.span)
        weight = 0.0
        has_identity = False
        for row in trial:
            weight += _weight(problem, row)
            has_identity = has_identity or row == 0
        if missing or has_identity:
            cost = 1000 * (1 + missing)
        elif problem.hamming_r:
            cost = _algebraic_cost(problem, trial, scratch)
        else:
            cost = _enumerated_cost(problem, trial, scratch.columns, scratch.slots)
        if cost == 0 and weight < best_weight - 1e-9:
            best_weight = weight
            _copy(trial, best)
        trial_energy = cost + problem.gate_cost * weight
        if trial_energy < energy + heat * rng.standard_exponential():
            energy = trial_energy
            _copy(trial, rows)


def anneal(problem: Problem, rows: Array, best: Array, steps: int, heat: float, rng: np.random.Generator) -> None:
    """Walks `rows` on in place, and copies into `best` each valid sequence that is lighter than it.

    A `best` of all zeros stands for none so far.
    """
    classes = len(problem.classes)
    scratch = Scratch(
        span=np.zeros((64, 2), np.int64),
        leads=np.zeros((64, 2), np.int64),
        directions=np.zeros(128, np.int64),
        by_kind=np.zeros((3, problem.hamming_r), np.int64),
        columns=np.zeros(classes, np.int64),
        slots=np.zeros(2 << classes.bit_length(), np.int64),
        trial=np.zeros(len(rows), np.int64),
    )
    _anneal(problem, scratch, rows, best, steps, heat, rng)

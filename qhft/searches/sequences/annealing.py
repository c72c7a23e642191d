"""Simulated annealing over the rows of C, compiled.

The costs here only steer the walk: each is zero on valid sequences, and the caller verifies what it keeps.
"""

from typing import Any, NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.jit import compiled, drawing, inlined, leading_zeros, parity, trailing_zeros

STRONG, GATE = 1, 2  # places in witness.MODELS


class Problem(NamedTuple):
    m: int
    hamming_r: int  # 0 selects enumeration
    model: int
    gate_cost: float  # in collisions, of a gate on every qubit
    syndromes: Array  # of the weight-1 errors
    classes: Array  # the distinct ones that are not zero
    harmless: Array  # [fault's class, mimic's class]
    owner: Array  # the class of each weight-1 error, or -1
    mirror: Array  # the image of each basis element; empty without symmetry


class Room(NamedTuple):
    """Working arrays, made once so that a step allocates nothing."""

    span: Array
    leads: Array
    directions: Array
    by_kind: Array
    columns: Array
    slots: Array
    trial: Array


@inlined
def _column(rows: Array, syndrome: Any) -> Any:
    column = 0
    for t in range(len(rows)):
        column |= parity(rows[t] & syndrome) << t
    return column


@inlined
def _clear(basis: Array) -> None:
    for top in range(64):
        basis[top, 0] = 0


@inlined
def _reduce(basis: Array, vector: Any, tag: Any) -> Any:
    while vector and basis[63 - leading_zeros(vector), 0]:
        top = 63 - leading_zeros(vector)
        vector, tag = vector ^ basis[top, 0], tag ^ basis[top, 1]
    return vector, tag


@inlined
def _insert(basis: Array, vector: Any, tag: Any) -> Any:
    vector, tag = _reduce(basis, vector, tag)
    if vector:
        basis[63 - leading_zeros(vector), 0], basis[63 - leading_zeros(vector), 1] = vector, tag
    return vector, tag


@inlined
def _missing_rank(problem: Problem, rows: Array, basis: Array) -> int:
    missing = problem.m
    _clear(basis)
    for row in rows:
        missing -= _insert(basis, row, 0)[0] != 0
    return missing


@inlined
def _slot(slots: Array, columns: Array, outcomes: Any) -> Any:
    """In a hash table that holds one more than the index of each column."""
    slot = (outcomes * 0x1E3779B97F4A7C15 >> 40) & len(slots) - 1
    while slots[slot] and columns[slots[slot] - 1] != outcomes:
        slot = (slot + 1) & len(slots) - 1
    return slot


@inlined
def _copy(source: Array, target: Array) -> None:
    """Numba takes seconds to compile the assignment of a slice."""
    for index in range(len(source)):
        target[index] = source[index]


@inlined
def _enumerated_cost(problem: Problem, rows: Array, columns: Array, slots: Array) -> int:
    cost = 0
    for slot in range(len(slots)):
        slots[slot] = 0
    for index, syndrome in enumerate(problem.classes):
        columns[index] = _column(rows, syndrome)
        slots[_slot(slots, columns, columns[index])] = index + 1
    for error in range(len(problem.owner)):
        own = problem.owner[error]
        if own < 0:
            continue
        times = columns[own]
        if problem.model == GATE:
            for other in problem.owner[error - error % 3 : error - error % 3 + 3]:
                times |= columns[other] if other >= 0 else 0
        while times:
            t = trailing_zeros(times)
            times &= times - 1
            outcomes = (columns[own] >> t | 1) << t
            mimic = slots[_slot(slots, columns, outcomes)] - 1
            cost += mimic >= 0 and not problem.harmless[own, mimic]
    return cost


@inlined
def _collides(point: Any, directions: Array, r: int, test: Any, other_test: Any, same_qubit_too: bool) -> bool:
    """Both conditions on a pair are affine, so if any pair meets them, one two steps from `point` does."""
    for i in range(len(directions)):
        for j in range(i + 1):
            pair = point ^ directions[i] ^ (directions[j] if j < i else 0)
            elsewhere = same_qubit_too or (pair ^ pair >> r) & ((1 << r) - 1)
            if elsewhere and (parity(pair & test) or parity(pair & other_test)):
                return True
    return False


@inlined
def _algebraic_cost(problem: Problem, rows: Array, room: Room) -> int:
    """The number of `Algebra.candidates` that hold a collision."""
    r, cost = problem.hamming_r, 0
    span, leads, directions, columns = room.span, room.leads, room.directions, room.by_kind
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
            leads[trailing_zeros(column), 0], leads[trailing_zeros(column), 1] = column, v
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
    """As a share of the qubits."""
    if problem.hamming_r:
        z, x = row & ((1 << problem.hamming_r) - 1), row >> problem.hamming_r
        return 0.75 if z and x and z != x else 0.5
    syndromes, total = problem.syndromes, 0
    for error in range(0, len(syndromes), 3):
        total += parity(row & syndromes[error]) | parity(row & syndromes[error + 1])
    return 3 * total / len(syndromes)


@compiled
def _move(problem: Problem, rows: Array, rng: np.random.Generator) -> None:
    half, r = len(rows) // 2, problem.hamming_r
    free = half if len(problem.mirror) else len(rows)
    i, j, choice = int(rng.random() * free), int(rng.random() * free), rng.random()
    if choice < 0.15:
        rows[i] = rng.integers(1, 1 << problem.m)
    elif choice < 0.35:
        rows[i] ^= 1 << int(rng.random() * problem.m)
    elif choice < 0.5:
        rows[i], rows[j] = rows[j], rows[i]
    elif choice < 0.6 and r:
        # Light rows are rare among random ones. This keeps the outcomes of Y errors, and so the rank.
        rows[i] = ((rows[i] ^ rows[i] >> r) & ((1 << r) - 1)) << (r * int(rng.random() * 2))
    elif choice < 0.8 and r:
        rows[i] ^= ((rows[j] ^ rows[j] >> r) & ((1 << r) - 1)) * (1 + (1 << r))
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
    problem: Problem, room: Room, rows: Array, best: Array, steps: int, heat: float, rng: np.random.Generator
) -> None:
    trial, energy, record = room.trial, np.inf, 0.0
    for row in best:
        record += _weight(problem, row) if row else np.inf
    for step in range(steps):
        _copy(rows, trial)
        if step:
            _move(problem, trial, rng)
        missing, weight, blank = _missing_rank(problem, trial, room.span), 0.0, False
        for row in trial:
            weight, blank = weight + _weight(problem, row), blank or row == 0
        if missing or blank:
            cost = 1000 * (1 + missing)
        elif problem.hamming_r:
            cost = _algebraic_cost(problem, trial, room)
        else:
            cost = _enumerated_cost(problem, trial, room.columns, room.slots)
        if cost == 0 and weight < record - 1e-9:
            record = weight
            _copy(trial, best)
        trial_energy = cost + problem.gate_cost * weight
        if trial_energy < energy + heat * rng.standard_exponential():
            energy = trial_energy
            _copy(trial, rows)


def anneal(problem: Problem, rows: Array, best: Array, steps: int, heat: float, rng: np.random.Generator) -> None:
    """Walks `rows` on in place, and copies into `best` each valid sequence lighter than it (or than all zeros)."""
    classes = len(problem.classes)
    shapes = ((64, 2), (64, 2), 128, (3, problem.hamming_r), classes, 2 << classes.bit_length(), len(rows))
    _anneal(problem, Room(*(np.zeros(shape, np.int64) for shape in shapes)), rows, best, steps, heat, rng)

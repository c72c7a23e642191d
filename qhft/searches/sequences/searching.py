"""Searches for a short sequence that tolerates faults, and then for a lighter one of that length.

The annealers are imported only where they are used, since they bring in Numba.
"""

import math
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from qhft.codes.operators import MAX_QUBITS
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError, check_count, check_seed, check_time_limit
from qhft.sequences import constructions
from qhft.sequences.measurements import Measurements
from qhft.sequences.verifying import check_model, judge
from qhft.sequences.witness import MODELS

if TYPE_CHECKING:
    from qhft.searches.sequences.annealing import Problem

# The annealer holds a row, and a column of the paper's matrix B, in one signed word.
MAX_BITS = 62
_HEATS = (1.2, 0.8, 0.6, 0.45, 0.35, 0.3, 0.25, 0.2, 0.15, 0.1)


def search(
    group: StabilizerGroup,
    model: str = "gate",
    mirror: bool | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    effort: int = 1,
    progress: Callable[[Measurements], None] | None = None,
    faults: int = 1,
) -> tuple[Measurements, bool]:
    """Returns the best sequence found, and whether time ran out. `qhft.search` explains the arguments."""
    check_model(model, faults)
    check_seed(seed)
    check_count("The effort", effort, 1, 10**6)
    check_time_limit(time_limit)
    deadline = time.monotonic() + (time_limit or math.inf)
    if faults > 1 or model == "split":
        if mirror:
            raise InputError("Mirror symmetry is for one fault and a model other than `split`. Leave out --mirror.")
        return _search_several(group, model, faults, seed, effort, deadline, progress)
    if mirror is None:
        mirror = bool(group.hamming_r)
    best = _starting_point(group, mirror)
    if group.m >= MAX_BITS:
        return best, False
    shortest = group.m + 1 if group.hamming_r else group.m
    problem = _problem(group, model, mirror)
    rng = np.random.default_rng(seed)
    length = min(max(len(best) - 1, shortest), MAX_BITS)
    while True:
        is_polishing = length == len(best)
        for rows in _walk(problem, best, length, effort, rng):
            if rows and rows != best.rows:
                candidate = Measurements(group, rows, "search")
                if judge(candidate, model).ok and (candidate.is_mirror_symmetric or not mirror):
                    best = candidate
            if progress:
                progress(best)
            if time.monotonic() > deadline:
                return best, True
            if len(best) == length and not is_polishing:
                break
        if is_polishing or len(best) > MAX_BITS:
            return best, False
        # Go shorter after a success. After a failure, spend the rest on making the best one lighter.
        length = max(length - 1, shortest) if len(best) == length else len(best)


def _search_several(
    group: StabilizerGroup,
    model: str,
    faults: int,
    seed: int,
    effort: int,
    deadline: float,
    progress: Callable[[Measurements], None] | None,
) -> tuple[Measurements, bool]:
    """Does the work of `search` for several faults, or under `split`."""
    from qhft.searches.sequences.multi_fault_searching import sequences

    if group.m > MAX_BITS or group.n > MAX_QUBITS:
        raise InputError(
            f"This search is limited to {MAX_BITS} generators and {MAX_QUBITS:,} qubits. Use a smaller code."
        )
    for rows in sequences(group, model, faults, seed, effort):
        best = Measurements(group, rows, "search")
        timed_out = time.monotonic() > deadline
        if progress:
            progress(best)
        if timed_out:
            break
    if not judge(best, model, faults).ok:
        raise RuntimeError("the search and the verifier disagree")
    return best, timed_out


def _walk(
    problem: "Problem", start: Measurements, length: int, effort: int, rng: np.random.Generator
) -> Iterator[tuple[int, ...]]:
    """Yields, after each short stretch of annealing, the lightest valid rows of this length so far, or ()."""
    from qhft.searches.sequences.annealing import anneal

    work_a_step = problem.m**2 if problem.hamming_r else 6 * start.group.n * problem.m
    steps = max(20, 500_000 // (work_a_step + 40))
    rows = np.array(start.rows[:length], np.int64)
    lightest = rows.copy() if length == len(start) else np.zeros(length, np.int64)
    for heat in _HEATS * 12 * effort:
        anneal(problem, rows, lightest, steps, heat, rng)
        yield tuple(lightest.tolist()) if lightest.any() else ()


def _starting_point(group: StabilizerGroup, mirror: bool) -> Measurements:
    """Returns a sequence that is valid in every model, so that the search always has one to return."""
    if group.hamming_r:
        return Measurements(group, tuple(constructions.closed_form(group.hamming_r)), "search")
    # Of two passes over a generating set, one is free of faults.
    first = second = group.generator_rows
    if mirror:
        images = [group.mirror(row) for row in first]
        second = [image for image in images if image is not None]
        if len(second) < len(first):
            raise InputError(f"{group.name} changes when X and Z are exchanged. Search with --no-mirror.")
    return Measurements(group, (*first, *second), "search")


def _problem(group: StabilizerGroup, model: str, mirror: bool) -> "Problem":
    """Returns the code and the model in the form that the annealer takes."""
    from qhft.searches.sequences.annealing import Problem

    syndromes = np.array([] if group.hamming_r else group.syndromes, np.int64)
    classes = np.unique(syndromes[syndromes != 0])
    class_of = np.where(syndromes != 0, np.searchsorted(classes, syndromes), -1)
    harmless = np.eye(len(classes), dtype=bool)
    if model != "strong":
        for on_qubit in class_of.reshape(-1, 3):
            harmless[np.ix_(on_qubit[on_qubit >= 0], on_qubit[on_qubit >= 0])] = True
    images = np.array([group.mirror(1 << j) for j in range(group.m if mirror else 0)], np.int64)
    # A light Hamming row is worth a third of a collision. Sparse codes need more, or their rows fill up.
    sparseness = 0.5 * group.n * group.m / sum(map(group.weight, group.generator_rows))
    gate_cost = 1.3 * max(1.0, sparseness**2)
    return Problem(
        group.m, group.hamming_r or 0, MODELS.index(model), gate_cost, syndromes, classes, harmless, class_of, images
    )


def wander(sequence: Measurements, rng: np.random.Generator) -> tuple[int, ...]:
    """Returns other rows of the same length and no more gates, or the sequence's own if none turn up.

    They pass `gate` if the sequence does, and otherwise `paper`.
    """
    from qhft.searches.sequences.annealing import anneal

    group = sequence.group
    model = next((model for model in ("gate", "paper") if judge(sequence, model).ok), None)
    if model is None or max(len(sequence), group.m + 1) > MAX_BITS:
        return sequence.rows
    problem = _problem(group, model, sequence.is_mirror_symmetric)
    rows = np.array(sequence.rows, np.int64)
    for heat in _HEATS * 20:
        lightest = np.zeros_like(rows)
        anneal(problem, rows, lightest, 1000, heat, rng)
        other = Measurements(group, tuple(lightest.tolist()), sequence.name)
        is_new = lightest.any() and other.rows != sequence.rows
        if is_new and other.data_gates <= sequence.data_gates and judge(other, model).ok:
            return other.rows
    return sequence.rows

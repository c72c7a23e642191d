"""The search for a short, light sequence."""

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

# The annealer holds a row, and a column of B, in one signed word.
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
    """The best sequence, and whether time ran out. `qhft.search` explains the arguments."""
    check_model(model, faults)
    check_seed(seed)
    check_count("The effort", effort, 1, 10**6)
    check_time_limit(time_limit)
    deadline = time.monotonic() + (time_limit or math.inf)
    if faults > 1 or model == "split":
        if mirror:
            raise InputError("Mirror symmetry is for one fault and a model other than `split`. Leave out --mirror.")
        return _search_several(group, model, faults, seed, effort, deadline, progress)
    mirror = bool(group.hamming_r) if mirror is None else mirror
    best = _starting_point(group, mirror)
    if group.m >= MAX_BITS:
        return best, False
    shortest = group.m + 1 if group.hamming_r else group.m
    problem, rng = _problem(group, model, mirror), np.random.default_rng(seed)
    length = min(max(len(best) - 1, shortest), MAX_BITS)
    while True:
        polishing = length == len(best)
        for found in _walk(problem, best, length, effort, rng):
            if found and found != best.rows:
                candidate = Measurements(group, found, "search")
                if judge(candidate, model).ok and (candidate.is_mirror_symmetric or not mirror):
                    best = candidate
            if progress:
                progress(best)
            if time.monotonic() > deadline:
                return best, True
            if len(best) == length and not polishing:
                break
        if polishing or len(best) > MAX_BITS:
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
    from qhft.searches.sequences.multi_fault_searching import sequences

    if group.m > MAX_BITS or group.n > MAX_QUBITS:
        raise InputError(
            f"This search is limited to {MAX_BITS} generators and {MAX_QUBITS:,} qubits. Use a smaller code."
        )
    for rows in sequences(group, model, faults, seed, effort):
        best, timed_out = Measurements(group, rows, "search"), time.monotonic() > deadline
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
    """After each short stretch of annealing, the lightest valid rows of this length, if any."""
    from qhft.searches.sequences.annealing import anneal

    work = problem.m**2 if problem.hamming_r else 6 * start.group.n * problem.m
    rows = np.array(start.rows[:length], np.int64)
    found = rows.copy() if length == len(start) else np.zeros(length, np.int64)
    for heat in _HEATS * 12 * effort:
        anneal(problem, rows, found, max(20, 500_000 // (work + 40)), heat, rng)
        yield tuple(found.tolist()) if found.any() else ()


def _starting_point(group: StabilizerGroup, mirror: bool) -> Measurements:
    """A sequence that is valid in every model, so that there is always one to return."""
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
    from qhft.searches.sequences.annealing import Problem

    syndromes = np.array([] if group.hamming_r else group.syndromes, np.int64)
    classes = np.unique(syndromes[syndromes != 0])
    owner = np.where(syndromes != 0, np.searchsorted(classes, syndromes), -1)
    harmless = np.eye(len(classes), dtype=bool)
    if model != "strong":
        for on_qubit in owner.reshape(-1, 3):
            harmless[np.ix_(on_qubit[on_qubit >= 0], on_qubit[on_qubit >= 0])] = True
    images = np.array([group.mirror(1 << j) for j in range(group.m if mirror else 0)], np.int64)
    # A light Hamming row is worth a third of a collision. Sparse codes need more, or their rows fill up.
    gate_cost = 1.3 * max(1.0, (0.5 * group.n * group.m / sum(map(group.weight, group.generator_rows))) ** 2)
    return Problem(
        group.m, group.hamming_r or 0, MODELS.index(model), gate_cost, syndromes, classes, harmless, owner, images
    )


def wander(sequence: Measurements, rng: np.random.Generator) -> tuple[int, ...]:
    """Other rows of the same length and no more gates, valid in the same model; or its own, if none turn up."""
    from qhft.searches.sequences.annealing import anneal

    group = sequence.group
    model = next((model for model in ("gate", "paper") if judge(sequence, model).ok), None)
    if model is None or max(len(sequence), group.m + 1) > MAX_BITS:
        return sequence.rows
    problem, rows = _problem(group, model, sequence.is_mirror_symmetric), np.array(sequence.rows, np.int64)
    for heat in _HEATS * 20:
        found = np.zeros_like(rows)
        anneal(problem, rows, found, 1000, heat, rng)
        other = Measurements(group, tuple(found.tolist()), sequence.name)
        if (
            found.any()
            and other.rows != sequence.rows
            and other.data_gates <= sequence.data_gates
            and judge(other, model).ok
        ):
            return other.rows
    return sequence.rows

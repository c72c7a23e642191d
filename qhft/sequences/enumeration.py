"""The verifier for any code: it tries every fault."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator

from qhft.sequences.measurements import Measurements
from qhft.sequences.witness import Collisions, make_witness


def confused_inputs(sequence: Measurements) -> Iterator[Collisions]:
    """Input errors that read as an inequivalent one, or as none."""
    group = sequence.group
    columns = group.outcomes(sequence.rows)
    classes: dict[int, dict[int, int | None]] = defaultdict(dict, {0: {0: None}})
    for error, column in enumerate(columns):
        classes[column].setdefault(group.syndromes[error], error)
    for error, column in enumerate(columns):
        own = group.syndromes[error]
        if own and len(classes[column]) > 1:
            mimic = next(other for syndrome, other in classes[column].items() if syndrome != own)
            yield Collisions(1, make_witness(error, mimic, 0, False, column, len(sequence)))


def _mimics(columns: Iterable[int]) -> dict[int, list[tuple[int, int]]]:
    """For each column, the others that agree with it after their own first 1, each with where that 1 is.

    A fault reads zeros until it strikes and its own column after that, so it can read as no others.
    """
    ordered, found = sorted(columns), defaultdict(list)
    for other in ordered:
        low = other & -other
        for column in ordered[bisect_left(ordered, other - low) : bisect_left(ordered, other + low)]:
            if column != other:
                found[column].append((low.bit_length() - 1, other))
    return found


def colliding_faults(sequence: Measurements, model: str) -> Iterator[Collisions]:
    """Faults that read as an input error which the model forbids. Needs distinct columns."""
    group, length = sequence.group, len(sequence)
    columns, syndromes = group.outcomes(sequence.rows), group.syndromes
    # In a degenerate code, several errors share a column.
    inputs = defaultdict(list)
    for error, column in enumerate(columns):
        if column:
            inputs[column].append(error)

    mimics = _mimics(inputs)
    for error, column in enumerate(columns):
        if not syndromes[error]:
            continue
        first = error - error % 3
        support = columns[first] | columns[first + 1]
        own_mimics = sorted(mimics.get(column, ()))
        # It may strike anywhere from its last 1 before t up to t. The latest of those times is the witness.
        faults = [(t + 1 - (column % 2**t).bit_length(), t, False, other) for t, other in own_mimics if column >> t & 1]
        if model == "gate":
            faults += [(1, t + 1, True, other) for t, other in own_mimics if support >> t & 1]
        for count, measurement, flipped, outcomes in faults:
            pairs = [(own, other) for own in inputs[column] for other in inputs[outcomes]]
            same_qubit = [pair for pair in pairs if pair[0] // 3 == pair[1] // 3]
            if same_qubit and model != "strong":
                continue
            mimic = next((other for own, other in same_qubit if own == error), inputs[outcomes][0])
            yield Collisions(count, make_witness(error, mimic, measurement, flipped, outcomes, length))

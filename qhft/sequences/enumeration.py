"""The verifier for any code: it tries every fault."""

from collections import defaultdict
from collections.abc import Iterator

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


def colliding_faults(sequence: Measurements, model: str) -> Iterator[Collisions]:
    """Faults that read as an input error which the model forbids. Needs distinct columns."""
    group, length = sequence.group, len(sequence)
    columns, syndromes = group.outcomes(sequence.rows), group.syndromes
    # In a degenerate code, several errors share a column.
    inputs = defaultdict(list)
    for error, column in enumerate(columns):
        if column:
            inputs[column].append(error)

    for error, column in enumerate(columns):
        if not syndromes[error]:
            continue
        first = error - error % 3
        support = columns[first] | columns[first + 1]
        faults = [(t, False, column >> t << t) for t in range(1, length)]
        if model == "gate":
            faults += [(t + 1, True, (column >> t | 1) << t) for t in range(length) if support >> t & 1]
        for measurement, flipped, outcomes in faults:
            if outcomes == column or outcomes not in inputs:
                continue
            pairs = [(own, other) for own in inputs[column] for other in inputs[outcomes]]
            same_qubit = [pair for pair in pairs if pair[0] // 3 == pair[1] // 3]
            if same_qubit and model != "strong":
                continue
            mimic = next((other for own, other in same_qubit if own == error), inputs[outcomes][0])
            yield Collisions(1, make_witness(error, mimic, measurement, flipped, outcomes, length))

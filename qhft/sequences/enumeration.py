"""Verifies a sequence for one fault on any code, by trying every fault.

The *column* of a weight-1 error is the mask of the measurements that it makes read 1 as an input error.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator

from qhft.sequences.measurements import Measurements
from qhft.sequences.witness import Collisions, make_witness


def confused_inputs(sequence: Measurements) -> Iterator[Collisions]:
    """Yields the input errors that read as an inequivalent one, or as no error."""
    group = sequence.group
    columns = group.outcomes(sequence.rows)
    # For each column, this holds the first error of each syndrome. None stands for no error.
    classes: dict[int, dict[int, int | None]] = defaultdict(dict, {0: {0: None}})
    for error, column in enumerate(columns):
        classes[column].setdefault(group.syndromes[error], error)
    for error, column in enumerate(columns):
        syndrome = group.syndromes[error]
        if syndrome and len(classes[column]) > 1:
            mimic = next(other for other_syndrome, other in classes[column].items() if other_syndrome != syndrome)
            yield Collisions(1, make_witness(error, mimic, 0, False, column, len(sequence)))


def _mimics(columns: Iterable[int]) -> dict[int, list[tuple[int, int]]]:
    """Returns, for each column, the others that agree with it after their own first 1.

    Each comes as the place of that 1 and the column. A fault reads zeros until it strikes and its own column after
    that, so it can read as no others.
    """
    ordered = sorted(columns)
    mimics = defaultdict(list)
    for other in ordered:
        low = other & -other
        for column in ordered[bisect_left(ordered, other - low) : bisect_left(ordered, other + low)]:
            if column != other:
                mimics[column].append((low.bit_length() - 1, other))
    return mimics


def colliding_faults(sequence: Measurements, model: str) -> Iterator[Collisions]:
    """Yields the faults that read as an input error which the model forbids.

    It holds only for a sequence that has no `confused_inputs`.
    """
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
        x_error = error - error % 3
        support = columns[x_error] | columns[x_error + 1]  # the measurements that act on its qubit
        candidates = sorted(mimics.get(column, ()))
        faults = []
        for t, outcomes in candidates:
            if column >> t & 1:
                # It may strike anywhere from its last 1 before t up to t. The latest of those times is the witness.
                times = t + 1 - (column % 2**t).bit_length()
                faults.append((times, t, False, outcomes))
        if model == "gate":
            faults += [(1, t + 1, True, outcomes) for t, outcomes in candidates if support >> t & 1]
        for count, measurement, flipped, outcomes in faults:
            pairs = [(equivalent, other) for equivalent in inputs[column] for other in inputs[outcomes]]
            same_qubit = [pair for pair in pairs if pair[0] // 3 == pair[1] // 3]
            if same_qubit and model != "strong":
                continue
            mimic = next((other for equivalent, other in same_qubit if equivalent == error), inputs[outcomes][0])
            yield Collisions(count, make_witness(error, mimic, measurement, flipped, outcomes, length))

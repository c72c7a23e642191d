"""The detectors of a circuit are parities of its results. These functions read them, and write others in their place.

They work on a circuit with its loops written out, and number its results from 0.
"""

from collections.abc import Iterator, Sequence

from qhft.circuits import statements
from qhft.circuits.statement_gates import RECORD
from qhft.circuits.statements import Item, Statement
from qhft.errors import InputError

MAX_STATEMENTS = 2 * 10**6


def written_out(items: Sequence[Item], purpose: str) -> list[Statement]:
    """Returns the statements as they run, or refuses too many. `purpose` opens the message, as in "Without resets"."""
    if statements.total(items, lambda _: 1) > MAX_STATEMENTS:
        raise InputError(
            f"{purpose}, loops are written out, and this circuit is then past the limit of {MAX_STATEMENTS:,} "
            "statements. Use fewer cycles."
        )
    return list(statements.as_run(items))


def with_results_before(flat: Sequence[Statement]) -> Iterator[tuple[Statement, int]]:
    """Yields each statement with the number of results before it."""
    results = 0
    for statement in flat:
        yield statement, results
        results += statement.results


def parity_of(statement: Statement, results: int) -> set[int]:
    """Returns the results that a statement names an odd number of times, if it stands after so many."""
    parity = set[int]()
    for lookback in RECORD.findall(" ".join(statement.groups)):
        parity ^= {results - int(lookback)}
    return parity


def targets_of(parity: set[int], results: int) -> tuple[str, ...]:
    """Returns the targets that name a parity, in a statement that stands after so many results."""
    return tuple(f"rec[{result - results}]" for result in sorted(parity))


def of_detectors(flat: Sequence[Statement]) -> list[set[int]]:
    """Returns the parity of each detector."""
    return [parity_of(*entry) for entry in with_results_before(flat) if entry[0].name == "DETECTOR"]


def with_detectors(flat: Sequence[Statement], parities: Sequence[set[int]]) -> list[Item]:
    """Returns the circuit with these parities in its detectors, which keep their places and their coordinates."""
    waiting = iter(parities)
    return [
        statement._replace(groups=targets_of(next(waiting), results)) if statement.name == "DETECTOR" else statement
        for statement, results in with_results_before(flat)
    ]

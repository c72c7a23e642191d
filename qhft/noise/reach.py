"""This module finds which observables a circuit's noise can flip.

A circuit that no fault reaches only seems protected.
"""

import re

import stim

from qhft.circuits import statements
from qhft.circuits.statements import NoisyCircuit, as_written

_FLIPPED = re.compile(r"(?m)^\s*error(?:\[[^\]]*\])?\([^)]*\)(.*)$")


def unreached_observables(circuit: NoisyCircuit) -> tuple[list[int], bool]:
    """Returns the numbers of the observables that no fault flips, and whether those are all of them.

    The detectors are left out, which keeps the error model small however long the circuit is.
    """

    def plain(statement: statements.Statement) -> list[statements.Statement]:
        if statement.name == "DETECTOR":
            return []
        # All faults get one chance, so that Stim drops no faint one.
        chances = tuple(0.01 if chance else 0.0 for chance in statement.arguments)
        return [statement._replace(arguments=chances) if statement.is_noisy else statement]

    text = "\n".join(statements.lines_of(statements.rewritten(circuit.items, plain), 1.0))
    model = stim.Circuit(text).detector_error_model(approximate_disjoint_errors=True)
    reached = {int(target[1:]) for targets in _FLIPPED.findall(str(model)) for target in targets.split()}
    included = {int(s.arguments[0]) for s in as_written(circuit.items) if s.name == "OBSERVABLE_INCLUDE" and s.groups}
    return sorted(included - reached), not reached

"""A circuit is rewritten here with *local* detectors, which each compare a reading with the last ones that fix it.

Where detectors are raw readings, a fault fires them to the end of the shot, and the error model grows with the square
of the rounds. Sums of them hold the same information. They are found on a copy with short loops, and written into the
whole circuit before Stim makes its error model.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from qhft.circuits import statements
from qhft.circuits.statements import Item, Loop, NoisyCircuit, Statement
from qhft.decoders.beam import detector_order
from qhft.decoders.mechanisms import mechanisms_of
from qhft.decoders.whole_shots import error_model
from qhft.errors import InputError
from qhft.models.detectors import fault_list

# A fault of a circuit with local detectors typically fires fewer than this.
_MOST_LOCAL_EVENTS = 12
# Above so many events a fault, the events of all faults together are limited.
_SPREAD_EVENTS, MAX_EVENTS = 32, 2 * 10**7
_SHOTS = 256
# A long loop is cut to at least so many passes. The cut is a multiple of the period, since a pass may permute qubits
# or bases. A sum may reach back over the passes that are peeled off its start.
_SHORT_PASSES, _PERIOD, _PEELED = 8, 12, 3


def events_a_fault(noisy: NoisyCircuit) -> float:
    """Estimates how many detectors a fault fires, from some shots with about one fault each.

    All channels count alike.
    """

    def evened(statement: Statement) -> list[Statement]:
        total = sum(statement.arguments) if statement.is_noisy else 1.0
        return [statement._replace(arguments=tuple(value / total for value in statement.arguments))]

    even = NoisyCircuit(statements.rewritten(noisy.items, evened), 1.0, 1.0)
    p = 1 / max(even.weight, 10.0)
    events = even.at(p).compile_detector_sampler(seed=0).sample(_SHOTS, bit_packed=True)
    return float(np.bitwise_count(events).sum() / max(_SHOTS * p * even.weight, 1.0))


def _is_too_spread(noisy: NoisyCircuit) -> bool:
    events = events_a_fault(noisy)
    return events > _SPREAD_EVENTS and events * fault_list.size_of(noisy) > MAX_EVENTS


def check_size(noisy: NoisyCircuit, label: str) -> None:
    """Refuses a circuit whose detectors are so far from local that its error model would be too large."""
    if _is_too_spread(noisy):
        raise InputError(
            f"The faults of {label} fire detectors to the end of the shot, and together they are past the limit of "
            f"{MAX_EVENTS:,} detection events. Let each DETECTOR compare a reading with the last one, or write the "
            "rounds as one REPEAT block and use --decoder beam, which then does that itself."
        )


def _is_long(item: Item) -> bool:
    return isinstance(item, Loop) and item.times >= _SHORT_PASSES + _PERIOD


def _short_passes(loop: Loop[Statement]) -> int:
    return _SHORT_PASSES + (loop.times - _SHORT_PASSES) % _PERIOD


def _shortened(items: list[Item]) -> list[Item]:
    """Returns the circuit with its long loops cut, and without observables, which may reach back past a loop."""
    cut = [
        item._replace(times=_short_passes(item)) if isinstance(item, Loop) and _is_long(item) else item
        for item in items
    ]
    return statements.rewritten(cut, lambda statement: [statement] * (statement.name != "OBSERVABLE_INCLUDE"))


class _NoLocalForm(Exception):
    """A sum reaches so far back that it would mean something else once the loops are long again."""


class _Rewriter:
    """A rewriter walks along the short circuit, and adds to each detector the earlier ones that `sums` lists for it."""

    def __init__(self, sums: list[list[int]]) -> None:
        self.sums = sums
        self.results_of: list[set[int]] = []  # [detector]
        self.results = 0
        self.floor = 0  # No detector may name a result before this one.

    def _detector(self, statement: Statement) -> Statement:
        own = set[int]()
        for lookback in re.findall(r"\d+", " ".join(statement.groups)):
            own ^= {self.results - int(lookback)}
        # A detector that may discard a shot has to keep its meaning.
        earlier = [] if any(statement.arguments[3:4]) else self.sums[len(self.results_of)]
        self.results_of.append(own.copy())
        for detector in earlier:
            own ^= self.results_of[detector]
        if min(own, default=self.floor) < self.floor:
            raise _NoLocalForm
        return statement._replace(groups=tuple(f"rec[{result - self.results}]" for result in sorted(own)))

    def _written_out(self, items: list[Item]) -> list[Item]:
        found: list[Item] = []
        for statement in statements.as_run(items):
            found.append(self._detector(statement) if statement.name == "DETECTOR" else statement)
            self.results += statement.results
        return found

    def _loop(self, loop: Loop[Statement]) -> Iterator[Item]:
        """Yields the first passes written out, and then a loop of the short loop's last pass for all the others."""
        starts, passes = list[int](), list[list[Item]]()
        for number in range(_short_passes(loop)):
            starts.append(self.results)
            if number == _short_passes(loop) - 1:
                self.floor = starts[number - _PEELED]
            passes.append(self._written_out(loop.body))
        self.floor = starts[0]
        for peeled in islice(passes, _PEELED):
            yield from peeled
        yield Loop(loop.times - _PEELED, passes[-1], loop.line)

    def rewritten(self, items: list[Item]) -> Iterator[Item]:
        for item in items:
            yield from self._loop(item) if isinstance(item, Loop) and _is_long(item) else self._written_out([item])


def localised(noisy: NoisyCircuit) -> NoisyCircuit:
    """Returns the circuit with local detectors. That is the very same object if it has such, or if none are found."""
    shifts_marks = any(s.name == "SHIFT_COORDS" and any(s.arguments[3:4]) for s in statements.as_written(noisy.items))
    if shifts_marks or events_a_fault(noisy) <= _MOST_LOCAL_EVENTS:
        return noisy
    short = replace(noisy, items=_shortened(noisy.items))
    try:
        if fault_list.size_of(short) > fault_list.MAX_SIZE or _is_too_spread(short):
            return noisy
        model = error_model(short.at(0.01 / short.strongest))
    except (ValueError, IndexError):  # A detector names a result from before a loop that has been cut.
        return noisy
    sums = detector_order.local_sums(detector_order.check_matrix_of(list(mechanisms_of(model)), model.num_detectors))
    try:
        return replace(noisy, items=[*_Rewriter(sums).rewritten(noisy.items)]) if any(sums) else noisy
    except _NoLocalForm:
        return noisy

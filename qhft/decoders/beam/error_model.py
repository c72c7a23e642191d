"""A detector error model is held here as groups of mechanisms.

Equal groups are kept once, so a long memory stays small.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import stim

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders.beam import detector_order
from qhft.decoders.beam.firing import Groups
from qhft.decoders.beam.states import span_of
from qhft.decoders.mechanisms import Mechanism, mechanism_of, mechanisms_of
from qhft.errors import InputError

# A model with more mechanisms is taken with its detectors as they are, and its loops are not unrolled.
MOST_TO_REARRANGE = 200_000
# Each mechanism takes a bit for every detector within the longest reach of any. Together they may take so many.
MAX_BITS = 2**32

# A group maps a mechanism's detectors after its first, and its observables, to its chance.
_Group = dict[tuple[int, int], float]


class ErrorModel(NamedTuple):
    """An ErrorModel is a detector error model in the form that the search reads.

    The search may see other detectors than the model's own: sums of them, and in another order.
    """

    groups: Groups
    group_of: Array  # [detector of the search]: the group of the mechanisms whose first detector it is
    detectors: int  # the number of the model's own detectors
    reach: int  # the furthest that a mechanism's last detector lies after its first
    # The model's detector i flips the search's detectors `targets[starts[i] : starts[i + 1]]`. If the search sees the
    # model's own detectors, `targets` is empty.
    starts: Array
    targets: Array
    # These bit arrays hold all that the mechanisms which are likelier than not flip. The groups hold their absence.
    usual_events: Array
    usual_flips: Array
    # This bit array is as long as `usual_events`, or empty. It has the switches that switches.py describes, each of
    # which comes before all other detectors of its mechanisms. One that fires adds `switch_cost` to any explanation.
    switches: Array = np.zeros(0, np.int64)
    switch_cost: float = 0.0


def degrees_of(model: ErrorModel) -> Array:
    """Returns the number of detectors of each mechanism."""
    span = span_of(model.reach)
    rows = model.groups.flips.reshape(len(model.groups.odds), span + len(model.usual_flips))
    return np.asarray(1 + np.bitwise_count(rows[:, :span].view(np.uint64)).sum(axis=1, dtype=np.int64))


def _words(values: list[int], count: int) -> Array:
    """Returns the integers as an array [value, word] of `count` words each, with the lowest word first."""
    data = b"".join(value.to_bytes(8 * count, "little") for value in values)
    return np.frombuffer(data, "<i8").reshape(len(values), count)


class _Grouper:
    """A _Grouper takes mechanisms as they come, and closes a group once no later one can join it."""

    def __init__(self) -> None:
        self.open: dict[int, _Group] = defaultdict(dict)  # by the first detector
        self.unseen: _Group = {}  # the mechanisms that flip observables alone
        self.numbers: dict[tuple[tuple[float, int, int], ...], int] = {}  # the number of each distinct group
        self.group_of: list[Array] = []  # the numbers of the closed groups, in chunks
        self.offset = 0  # the groups before this detector are closed
        self.usual_events: set[int] = set()
        self.usual_flips = 0
        self.usual_count = 0
        self.count = 0  # the number of mechanisms so far
        self.reach = 0  # the longest reach of any of them

    def add(self, mechanism: Mechanism) -> None:
        """Adds a mechanism to the group of its first detector, and merges it with any that flips the same."""
        chance, detectors, observables = mechanism
        self.count += 1
        if detectors:
            self.reach = max(self.reach, detectors[-1] - detectors[0])
        if self.count * self.reach > MAX_BITS:
            raise InputError(
                f"A fault flips detectors that lie {self.reach:,} apart, and so the error model is past the limit of "
                f"{MAX_BITS:,} for its faults times that distance. Let each detector compare a reading with the last "
                "one, or use fewer rounds."
            )
        if chance > 0.5:
            self.usual_events ^= set(detectors)
            self.usual_flips ^= observables
            self.usual_count += 1
            chance = 1 - chance
        if chance and (detectors or observables):
            group = self.open[detectors[0]] if detectors else self.unseen
            later = sum(1 << detector - detectors[0] - 1 for detector in detectors[1:])
            key = later, observables
            before = group.get(key, 0.0)
            group[key] = before + chance - 2 * before * chance

    def close(self, count: int) -> None:
        """Closes the groups of the next `count` detectors."""
        numbers = []
        for detector in range(self.offset, self.offset + count):
            members = sorted(((chance, *key) for key, chance in self.open.pop(detector, {}).items()), reverse=True)
            numbers.append(self.numbers.setdefault(tuple(members), len(self.numbers)))
        self.group_of.append(np.array(numbers, np.int32))
        self.offset += count

    def finish(self, detectors: int) -> None:
        """Closes the remaining groups of a model with so many detectors.

        The mechanisms that flip no detector get one more, which never fires. A mechanism of even odds in its group lets
        any number of them strike.
        """
        self.close(max(detectors - self.offset, 0))
        self.group_of = [np.concatenate(self.group_of)[:detectors]]
        if self.unseen:
            self.open[self.offset] = self.unseen | {(0, 0): 0.5}
            self.close(1)

    def read(self, model: stim.DetectorErrorModel) -> None:
        """Adds all mechanisms of a Stim model, without unrolling more of its loops than it has to."""
        for instruction in model:
            if instruction.type == "repeat":
                self._repeat(instruction.body_copy(), instruction.repeat_count)
            elif instruction.type == "error":
                self.add(mechanism_of(instruction, self.offset))
            elif instruction.type == "shift_detectors":
                self.close(instruction.targets_copy()[0])

    def _repeat(self, body: stim.DetectorErrorModel, times: int) -> None:
        """Reads the body of a loop so many times.

        Once a pass leaves the open groups as it found them, all further passes close the same groups.
        """
        for done in range(1, times + 1):
            before = self._state()
            chunks = len(self.group_of)
            offset = self.offset
            self.read(body)
            if self._state() == before:
                shift = (times - done) * (self.offset - offset)
                closed_in_pass = np.concatenate([np.zeros(0, np.int32), *self.group_of[chunks:]])
                self.group_of.append(np.tile(closed_in_pass, times - done))
                self.open = defaultdict(dict, {first + shift: group for first, group in self.open.items()})
                self.offset += shift
                return

    def _state(self) -> tuple[int, dict[int, _Group]]:
        """Returns all that a further pass of a loop depends on, with the detectors counted from the offset."""
        return self.usual_count, {first - self.offset: dict(group) for first, group in self.open.items()}

    def groups(self, observable_words: int) -> tuple[Groups, int]:
        """Returns the distinct groups as arrays, and the longest reach of any of their mechanisms."""
        members = [member for group in self.numbers for member in group]
        chances = np.array([chance for chance, _, _ in members], float)
        reach = max((later.bit_length() for _, later, _ in members), default=0)
        span = span_of(reach)
        flips = np.hstack(
            [
                _words([later for _, later, _ in members], span),
                _words([observables for _, _, observables in members], observable_words),
            ]
        )
        supports = _words([gf2.union(later for _, later, _ in group) for group in self.numbers], span)
        starts = np.cumsum([0, *map(len, self.numbers)])
        return Groups(starts, supports.ravel().copy(), chances / (1 - chances), flips.ravel()), reach


class Switches(NamedTuple):
    """These are the numbers of the `detectors` of a model that are switches, and the `cost` that each adds.

    The model `is_short` if its circuit has a low distance, which the switches would hide.
    """

    detectors: list[int]
    cost: float
    is_short: bool


def from_stim(model: stim.DetectorErrorModel, switches: Switches | None = None) -> ErrorModel:
    """Returns a Stim model in the form that the search reads.

    It gets better detectors if it is small enough for that, and has no `switches`.
    """
    grouper = _Grouper()
    images: list[list[int]] = []
    if model.num_errors <= MOST_TO_REARRANGE and not switches:
        mechanisms, images = detector_order.rearranged(list(mechanisms_of(model)), model.num_detectors)
        for mechanism in mechanisms:
            grouper.add(mechanism)
    else:
        grouper.read(model)
    grouper.finish(model.num_detectors)
    observable_words = max(1, -(-model.num_observables // 64))
    groups, reach = grouper.groups(observable_words)
    usual_events = sum(1 << detector for detector in grouper.usual_events)
    event_words = model.num_detectors // 64 + span_of(reach) + 3
    found = ErrorModel(
        groups=groups,
        group_of=np.concatenate(grouper.group_of),
        detectors=model.num_detectors,
        reach=reach,
        starts=np.cumsum([0, *map(len, images)]),
        targets=np.array([target for image in images for target in image], np.int64),
        usual_events=_words([usual_events], event_words)[0].copy(),
        usual_flips=_words([grouper.usual_flips], observable_words)[0].copy(),
    )
    if not switches:
        return found
    is_switch = np.zeros(64 * event_words, bool)
    is_switch[switches.detectors] = True
    return found._replace(switches=np.packbits(is_switch, bitorder="little").view(np.int64), switch_cost=switches.cost)

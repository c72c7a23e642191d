"""The error model of one cycle is built here, in compiled code, for the path that the cycle took.

A protocol with branches has no single error model, but each path has one. Its detectors are the checks of its
preparations, and each result less what the latest readings predict for it. After the cycle, the syndrome that it read
last is corrected. What a fault leaves of its syndrome then follows the detectors, and is all that the next cycle sees.

A fault belongs to the cycle that first detects it. So the model of a cycle has the faults that the cycle before did not
see, and depends on both paths. One more detector ends it, which never fires. Its group holds the faults that neither
cycle saw, with a mechanism of even odds that lets any number of them strike.
"""

from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.decoders.beam import paths
from qhft.decoders.beam.firing import Groups
from qhft.decoders.beam.paths import LatestReadings, ProtocolGraph
from qhft.decoders.beam.states import at, bits_from, span_of
from qhft.faults.fault_table import FaultTable
from qhft.jit import inlined, outlined, popcount, signed, trailing_zeros, unsigned
from qhft.protocols.timeline import READOUT
from qhft.shots.hashing import mix

# A model's `detectors` have the groups from `first` on. After those come as many more as the code has generators, for
# the bits of the syndrome that the cycle starts with. Only their `images` are used.
MODEL = np.dtype([(name, np.int64) for name in ("key", "first", "detectors")])
_MODELS, _MECHANISM_WORDS = 2**12, 2**22


class Path(NamedTuple):
    """A Path lists the blocks that one cycle ran."""

    blocks: Array  # their numbers, in the first `length` places
    length: int
    key: int  # a hash of those numbers


class Draft(NamedTuple):
    """A Draft holds the mechanisms of the model in hand, before they are sorted into groups.

    Their detectors count from the cycle's start.
    """

    rows: Array  # [mechanism, word]
    odds: Array
    firsts: Array  # the first detector of each
    order: Array  # the numbers of the rows, once they are sorted
    slots: Array  # a hash table of the rows, from 1


class ModelStore(NamedTuple):
    """A ModelStore holds the models that have been built. When there is no room for another, all are dropped."""

    span: int  # the words of a row that hold detectors
    directory: Array  # a hash table of `MODEL` records
    groups: Groups
    positions: Array  # [group]: the bit of the record that its detector reads, or -1
    images: Array  # [group, word]: what a flip of that bit flips, from the cycle's start on
    used: Array  # one word: the number of groups so far
    most_groups: int  # the most that one model has
    draft: Draft
    reading: LatestReadings
    seen: Array  # independent operators that a path reads later


def reach_of(table: FaultTable) -> int:
    """Returns the most groups that the model of one cycle has, which also bounds the reach of its mechanisms.

    They are the detectors of the longest cycle, and the bits of the syndrome after them.
    """
    protocol = table.protocol
    detectors = protocol.longest([len(block.bits) + len(block.checks) for block in protocol.blocks])
    return max(int(detectors), protocol.group.m) + 1 + protocol.group.m


def most_mechanisms(table: FaultTable) -> int:
    """Returns the most mechanisms that the model of one cycle has."""
    return 2 * table.most_effects + table.protocol.group.m + 2


def make_store(graph: ProtocolGraph, reach: int, most: int) -> ModelStore:
    """Returns an empty store for models of up to `reach` groups and `most` mechanisms."""
    span = span_of(reach)
    size = span + graph.logicals.shape[1]
    mechanisms = max(_MECHANISM_WORDS // size, 2 * most)
    groups = max(2**16, 2 * reach + 2)
    draft = Draft(
        rows=np.zeros((most, size + 1), np.int64),
        odds=np.zeros(most),
        firsts=np.zeros(most, np.int64),
        order=np.zeros(most, np.int64),
        slots=np.zeros(1 << (2 * most).bit_length(), np.int32),
    )
    return ModelStore(
        span=span,
        directory=np.zeros(_MODELS, MODEL),
        groups=Groups(
            starts=np.zeros(groups + 1, np.int64),
            supports=np.zeros(groups * span, np.int64),
            odds=np.zeros(mechanisms),
            flips=np.zeros(mechanisms * size, np.int64),
        ),
        positions=np.zeros(groups, np.int64),
        images=np.zeros((groups, span), np.int64),
        used=np.zeros(1, np.int64),
        most_groups=reach,
        draft=draft,
        reading=paths.make_reading(graph),
        seen=np.zeros(graph.generators, np.int64),
    )


@inlined
def add_images(models: ModelStore, first: int, mask: int, target: Array) -> None:
    """Adds to `target` the image of group `first + i`, for each bit i of the mask."""
    while mask:
        group = first + trailing_zeros(mask)
        mask &= mask - 1
        for word in range(models.span):
            target[word] ^= models.images[group, word]


@inlined
def _lay_out_detectors(graph: ProtocolGraph, models: ModelStore, path: Path, first: int) -> int:
    """Fills `positions` and `images` for the path's detectors, and returns their number."""
    reading = models.reading
    detector = 0
    for group in range(first, first + models.most_groups):
        models.positions[group] = -1
        for word in range(models.span):
            models.images[group, word] = 0
    paths.forget(reading)
    for step in range(path.length):
        block = graph.blocks[path.blocks[step]]
        detector += block["checks"]
        for position in range(block["offset"], block["offset"] + block["bits"]):
            models.positions[first + detector] = position
            paths.flip(models.images[first + detector], detector)
            mask, oldest = paths.predicting(reading, graph.rows[position])
            for place in range(graph.generators):
                if mask >> place & 1 and reading.times[place] >= 0:
                    paths.flip(models.images[first + reading.times[place]], detector)
            if mask:
                paths.replace(reading, mask, oldest, detector)
            detector += 1
    detectors = detector + 1
    # What the end does not read is dropped, so that states which differ only in that are summed.
    is_closing = path.length > 0 and path.blocks[0] == graph.entries[READOUT]
    for place in range(graph.generators):
        if not is_closing or graph.read_at_end >> place & 1:
            paths.flip(models.images[first + detectors + place], detectors + place)
        # A flip of one of the latest readings is corrected as a syndrome, and so leaves one.
        for bit in range(graph.generators):
            if reading.times[place] >= 0 and reading.syndromes[place] >> bit & 1:
                paths.flip(models.images[first + reading.times[place]], detectors + bit)
    return detectors


@inlined
def _start_row(graph: ProtocolGraph, models: ModelStore, count: int, effect: int) -> None:
    """Starts row `count` of the draft with no detectors, and with the logical flips of the effect unless that is -1."""
    row = models.draft.rows[count]
    for word in range(models.span):
        row[word] = 0
    for word in range(graph.logicals.shape[1]):
        row[models.span + word] = graph.logicals[effect, word] if effect >= 0 else 0


@inlined
def _first_detector(row: Array, span: int) -> int:
    """Returns the first detector that the row flips, or `64 * span` if it flips none."""
    for word in range(span):
        if row[word]:
            return 64 * word + signed(trailing_zeros(row[word]))
    return 64 * span


@outlined
def _add_row(models: ModelStore, count: int, odds: float) -> int:
    """Takes in the row after the draft's last, and returns the new number of rows. Equal rows are merged."""
    draft = models.draft
    key = signed(1)
    size = draft.rows.shape[1] - 1
    for word in range(size):
        key = mix(key, draft.rows[count, word])
    slot = key & len(draft.slots) - 1
    while draft.slots[slot]:
        other = draft.slots[slot] - 1
        difference = 0
        for word in range(size):
            difference |= draft.rows[other, word] ^ draft.rows[count, word]
        if not difference:
            draft.odds[other] = (draft.odds[other] + odds) / (1 + draft.odds[other] * odds)
            return count
        slot = slot + 1 & len(draft.slots) - 1
    draft.slots[slot] = count + 1
    draft.odds[count] = odds
    draft.firsts[count] = _first_detector(draft.rows[count], models.span)
    return count + 1


@inlined
def _add_detected(graph: ProtocolGraph, models: ModelStore, path: Path, first: int, detectors: int) -> int:
    """Fills the draft with the faults that strike on the path and are seen on it. Returns the number of rows.

    It walks backwards, so that the images of the syndrome's bits are always those of the place in hand.
    """
    count = signed(0)
    syndrome_groups = first + detectors
    detector = detectors - 1
    for step in range(path.length - 1, -1, -1):
        block = graph.blocks[path.blocks[step]]
        first_result = detector - block["bits"]
        detector = first_result - block["checks"]
        for number in range(block["effects"], block["effects_end"]):
            effect = graph.effects[number]
            row = models.draft.rows[count]
            _start_row(graph, models, count, number)
            for check in range(block["checks"]):
                if effect["checks"] >> check & 1:
                    paths.flip(row, detector + check)
            add_images(models, first + first_result, effect["bits"], row)
            add_images(models, syndrome_groups, effect["syndrome"], row)
            if _first_detector(row, models.span) < detectors:
                count = _add_row(models, count, effect["odds"])
        for bit in range(block["bits"]):
            for place in range(graph.generators):
                if graph.rows[block["offset"] + bit] >> place & 1:
                    add_images(models, first + first_result + bit, signed(1), models.images[syndrome_groups + place])
    return count


@inlined
def _add_carried(graph: ProtocolGraph, models: ModelStore, before: Path, first: int, detectors: int, count: int) -> int:
    """Adds to the draft's `count` rows the faults that the path before did not see, and returns the new number.

    It walks that path backwards, and stops once the operators that are read later would show any syndrome.
    """
    rank = 0
    has_unseen = False
    for step in range(before.length - 1, -1, -1):
        if rank == graph.generators:
            break
        block = graph.blocks[before.blocks[step]]
        for number in range(block["effects"], block["effects_end"]):
            effect = graph.effects[number]
            is_seen = effect["checks"] | effect["bits"]
            for place in range(rank):
                is_seen |= popcount(models.seen[place] & effect["syndrome"]) & 1
            if effect["syndrome"] and not is_seen:
                row = models.draft.rows[count]
                _start_row(graph, models, count, number)
                add_images(models, first + detectors, effect["syndrome"], row)
                if _first_detector(row, models.span) >= detectors:
                    paths.flip(row, detectors - 1)
                    has_unseen = True
                count = _add_row(models, count, effect["odds"])
        for position in range(block["offset"], block["offset"] + block["bits"]):
            operator = graph.rows[position]
            for place in range(rank):
                operator = min(operator, operator ^ models.seen[place])
            if operator:
                models.seen[rank] = operator
                rank += 1
    if has_unseen:
        _start_row(graph, models, count, signed(-1))
        paths.flip(models.draft.rows[count], detectors - 1)
        count = _add_row(models, count, 1.0)
    return count


@inlined
def _sort(draft: Draft, count: int) -> None:
    """Sorts the draft's `order` by the first detector, and then the likeliest first.

    It is Shell's sort, as NumPy's would allocate.
    """
    for row in range(count):
        draft.order[row] = row
    gap = count
    while gap > 1:
        gap = max(1, gap * 5 // 11)
        for unsorted in range(gap, count):
            row = draft.order[unsorted]
            place = unsorted
            while place >= gap:
                other = draft.order[place - gap]
                if (draft.firsts[other], -draft.odds[other]) <= (draft.firsts[row], -draft.odds[row]):
                    break
                draft.order[place] = other
                place -= gap
            draft.order[place] = row


@inlined
def _store(graph: ProtocolGraph, models: ModelStore, first: int, detectors: int, count: int) -> None:
    """Turns the `count` sorted rows of the draft into the groups from `first` on."""
    draft, groups, span = models.draft, models.groups, models.span
    size = draft.rows.shape[1] - 1
    mechanism = groups.starts[first]
    place = 0
    for detector in range(detectors + graph.generators):
        group = first + detector
        for word in range(span):
            groups.supports[at(group, span, word)] = 0
        while place < count and draft.firsts[draft.order[place]] == detector:
            row = draft.rows[draft.order[place]]
            for word in range(span, size):
                groups.flips[at(mechanism, size, word)] = row[word]
                row[word] = 0  # so that no observable is shifted in among the detectors
            for word in range(span):
                start = detector + 1 + 64 * word
                later = bits_from(row, start) if start < 64 * span else 0
                groups.flips[at(mechanism, size, word)] = later
                groups.supports[at(group, span, word)] |= later
            groups.odds[mechanism] = draft.odds[draft.order[place]]
            mechanism += 1
            place += 1
        groups.starts[group + 1] = mechanism


@inlined
def _make_room(models: ModelStore) -> None:
    """Drops all models if the largest possible one would not fit after them."""
    first = models.used[0]
    mechanisms = models.groups.starts[first] + len(models.draft.odds)
    if first + models.most_groups >= len(models.positions) or mechanisms > len(models.groups.odds):
        models.used[0] = 0
        for slot in range(len(models.directory)):
            models.directory[slot]["key"] = 0


@outlined
def model_of(graph: ProtocolGraph, models: ModelStore, before: Path, path: Path) -> tuple[int, int]:
    """Returns the first group and the number of detectors of the model of a cycle that took `path` after `before`.

    The model is built unless the store has it. Building one may drop all others.
    """
    key = mix(before.key, path.key)
    entry = models.directory[unsigned(key & len(models.directory) - 1)]
    if entry["key"] != key:
        _make_room(models)
        first = models.used[0]
        for slot in range(len(models.draft.slots)):
            models.draft.slots[slot] = 0
        detectors = _lay_out_detectors(graph, models, path, first)
        count = _add_detected(graph, models, path, first, detectors)
        count = _add_carried(graph, models, before, first, detectors, count)
        _sort(models.draft, count)
        _store(graph, models, first, detectors, count)
        models.used[0] = first + detectors + graph.generators
        entry["key"], entry["first"], entry["detectors"] = key, first, detectors
    return entry["first"], entry["detectors"]

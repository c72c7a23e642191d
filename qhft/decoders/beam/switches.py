"""`beam` takes heralds and marks by way of a larger error model, in which they turn mechanisms on.

Each piece of a worldline gets a *switch*, which is a detector that all its outcomes flip. The switch fires if a flag
says that the qubit may have been out during the piece. Its outcomes are so unlikely that an explanation then has just
one of them, and otherwise none. Their odds are in proportion to their chances, and the common factor changes no answer
and no doubt. A *link* is a detector between two pieces that never fires. Both flip it if the qubit is out in between,
so they have to agree on that.

An outage that raises no flag gets plain mechanisms. Where it is too long for one piece, each piece counts as a fault.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import stim
from scipy import sparse

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders.beam import detector_order
from qhft.decoders.beam.blocks.decoder import BlockDecoder
from qhft.decoders.beam.blocks.levels import levels_of, levels_with
from qhft.decoders.beam.error_model import MOST_TO_REARRANGE, Switches
from qhft.decoders.beam.pieces import IN, OUT, Piece, pieces_of, rank_of, unseen_chances
from qhft.decoders.beam.shot_decoder import ShotDecoder
from qhft.decoders.beam.shot_search import ShotSearch
from qhft.decoders.heralded import NO_FLAG, Herald, Heralded, Stage, Start, Stop, Worldline
from qhft.decoders.mechanisms import mechanisms_of
from qhft.decoders.predictions import Predictions
from qhft.decoders.whole_shots import error_model
from qhft.jit import compiled, signed, trailing_zeros

# Pieces have about the first rank. For an outage without a flag they have the second, or the third if one is enough.
_RANK, _UNSEEN_RANK, WHOLE_RANK = 4, 6, 11
# The outcomes of a switch have no more than these odds together, so that two of them hardly ever stand in for a fault.
_MOST_ODDS = 1e-3
# A flag turns on the pieces that its outage reaches unseen with at least this chance.
_LEAST_REACH = 1e-4
# An outcome without a flag is left out if it is less likely than this share of the worldline's outages.
_LEAST_SHARE = 1e-7
_ERROR = re.compile(r"(?m)^error\((.*?)\).*$")
_DETECTOR = re.compile(r"D(\d+)")


def _can_go_unseen(stages: Sequence[Stage]) -> bool:
    """Says whether an outage can end without having raised a flag."""
    is_unseen = False
    for stage in stages:
        if isinstance(stage, Herald):
            is_unseen &= stage.flag == NO_FLAG or stage.missing > 0
        elif isinstance(stage, Stop) and is_unseen:
            return True
        is_unseen |= isinstance(stage, Start)
    return is_unseen


def has_long_unseen_outages(worldlines: Sequence[Worldline]) -> bool:
    """Says whether the model splits any outage without a flag into several faults."""
    return any(_can_go_unseen(x) and rank_of(x) > WHOLE_RANK for x in {line.stages for line in worldlines})


def _unseen(stages: Sequence[Stage]) -> list[tuple[float, int]]:
    """Returns the chance and the effect of each mechanism for the outages of a worldline that raise no flag."""
    if not _can_go_unseen(stages):
        return []
    pieces = pieces_of(stages, WHOLE_RANK if rank_of(stages) <= WHOLE_RANK else _UNSEEN_RANK, ends_at_flags=False)
    least = _LEAST_SHARE * max(piece.chances[IN].sum(axis=(0, 1))[1:].sum() for piece in pieces)
    found = []
    for piece, chances in zip(pieces, unseen_chances(pieces), strict=True):
        odds = chances / max(chances[0], 1e-300)
        found += [
            (x / (1 + x), effect) for x, effect in zip(odds.tolist()[1:], piece.effects[1:], strict=True) if x > least
        ]
    return found


def _link_factors(pieces: list[Piece]) -> list[float]:
    """Returns for the link after each piece how much likelier the next flag is if the qubit is out there.

    An outcome's odds are multiplied by the factor after it and divided by the one before it, which cancels along any
    outage. An outage that leads to a flag then costs no more at its start than at any later piece.
    """
    factors, to_flag = [1.0], np.zeros(2)
    for piece in pieces[:0:-1]:
        to_flag = piece.chances[:, :, 1].sum(axis=(1, 2)) if piece.flag != NO_FLAG else piece.quiet @ to_flag
        factors.append(float(to_flag[OUT] / to_flag[IN]) if to_flag.all() else 1.0)
    return factors[::-1]


def _reached(pieces: list[Piece], flagged: int) -> Iterator[int]:
    """Yields the other pieces during which the outage may have lasted that this one has flagged."""
    for step in (-1, 1):
        place = flagged + step
        reach = 1.0 if step < 0 else float(pieces[flagged].chances[:, OUT, 1].any())
        while 0 <= place < len(pieces) and reach > _LEAST_REACH and (step > 0 or pieces[place].quiet[:, OUT].any()):
            yield place
            reach *= pieces[place].quiet[OUT, OUT]
            place += step


class _Seen(NamedTuple):
    """This holds what the worldlines with the same stages share."""

    pieces: list[Piece]  # with the factors of the links in their chances
    turning_on: list[list[int]]  # [piece]: the flags of the other pieces that turn it on


def _seen(stages: Sequence[Stage]) -> _Seen:
    pieces = pieces_of(stages, _RANK, ends_at_flags=True)
    turning_on = [list[int]() for _ in pieces]
    for place, piece in enumerate(pieces):
        for other in _reached(pieces, place) if piece.flag != NO_FLAG else ():
            turning_on[other].append(piece.flag)
    factors, scaled = _link_factors(pieces), []
    for place, piece in enumerate(pieces):
        chances = piece.chances.copy()
        chances[OUT] *= 1 / factors[place - 1] if place else 0.0
        chances[:, OUT] *= factors[place]
        if place == len(pieces) - 1:
            chances[:, IN] += chances[:, OUT]
            chances[:, OUT] = 0.0
        scaled.append(piece._replace(chances=chances))
    return _Seen(scaled, turning_on)


class _Builder:
    """A _Builder collects the mechanisms. The detectors that it adds get their places only at the end."""

    def __init__(self, heralded: Heralded, order: list[int]) -> None:
        self.order, self.observables = order, heralded.paulis.num_observables
        paulis = [*_ERROR.finditer(str(error_model(heralded.paulis).flattened().without_tags()))]
        self.errors = [error[0] for error in paulis]
        starts = (sum(x.chances) for line in heralded.worldlines for x in line.stages if isinstance(x, Start))
        self.odds = min(_MOST_ODDS, max((float(error[1]) for error in paulis), default=0) or max(starts))
        self.flag_counts = Counter(flag for line in heralded.worldlines for flag in line.flags)
        self.keys = [(place, 2) for place in order]  # by which the detectors are put in order
        # Each pair has a bit of a shot, and a detector that it sets or clears.
        self.setting = [(detector, detector) for detector in range(len(order)) if detector not in self.flag_counts]
        self.clearing = list[tuple[int, int]]()
        self.scales: dict[int, float] = {}  # the factor on the chances of each switch
        self.shared: dict[int, int] = {}  # the detector of each flag that several worldlines can raise
        self._seen, self._unseen = cache(_seen), cache(_unseen)
        for line in heralded.worldlines:
            self._add(line)

    def finished(self) -> tuple[stim.DetectorErrorModel, Array]:
        """Returns the model, and the place in it of each detector. A flag has none."""
        kept = [x for x in range(len(self.keys)) if x >= len(self.order) or x not in self.flag_counts]
        places = np.full(len(self.keys), -1)
        places[sorted(kept, key=self.keys.__getitem__)] = np.arange(len(kept))
        names = [f"D{place}" for place in places.tolist()]
        text = _DETECTOR.sub(lambda found: names[int(found[1])], "\n".join(self.errors))
        return stim.DetectorErrorModel(text + _declarations(len(kept), self.observables)), places

    def _detector(self, before: int, rank: int) -> int:
        self.keys.append((before, rank))
        return len(self.keys) - 1

    def _switch(self, chances: Array, targets: list[str], joined: tuple[str, str, str], key: int) -> int:
        """Adds a switch with these outcomes. `joined` has the two links and any shared flag, as targets."""
        switch = self._detector(key, 0)
        self.scales[switch] = scale = self.odds / max(float(chances.sum(axis=(1, 2, 3)).max()), 1e-300)
        for before, after, flagged, effect in np.argwhere(chances).tolist():
            odds = scale * float(chances[before, after, flagged, effect])
            more = joined[0] * before + joined[1] * after + joined[2] * flagged
            self.errors.append(f"error({odds / (1 + odds)!r}) D{switch}{more}{targets[effect]}")
        return switch

    def _flagged(self, piece: Piece, flag: int, targets: list[str], links: tuple[str, str], key: int) -> None:
        """Adds the switch for a piece whose flag is raised. If another worldline may have raised it, either has."""
        chances, shared = piece.chances.copy(), ""
        if self.flag_counts[flag] == 1:
            chances[:, :, 0] = 0.0
        else:
            if flag not in self.shared:
                self.shared[flag] = self._detector(key, 1)
                self.setting.append((flag, self.shared[flag]))
            self.keys[self.shared[flag]] = max(self.keys[self.shared[flag]], (key, 1))
            shared = f" D{self.shared[flag]}"
            chances[:, :, 1] /= self.odds
        self.setting.append((flag, self._switch(chances, targets, (*links, shared), key)))

    def _add(self, line: Worldline) -> None:
        names = [f" D{bit}" if bit >= 0 else f" L{-1 - bit}" for bit in line.bits]

        def targets_of(effect: int) -> str:
            return "".join([names[place] for place in gf2.ones(effect)])

        self.errors += [f"error({chance!r}){targets_of(effect)}" for chance, effect in self._unseen(line.stages)]
        if not line.flags:
            return
        pieces, turning_on = self._seen(line.stages)
        keys, key = [], min((self.order[bit] for bit in line.bits if bit >= 0), default=0)
        for piece in pieces:
            bits = (line.bits[place] for place in gf2.ones(gf2.union(piece.effects)))
            keys.append(key := min((self.order[bit] for bit in bits if bit >= 0), default=key))
        links = ["", *(f" D{self._detector(max(pair), 1)}" for pair in zip(keys, keys[1:], strict=False)), ""]
        for place, piece in enumerate(pieces):
            targets, own_links = [*map(targets_of, piece.effects)], (links[place], links[place + 1])
            if piece.flag != NO_FLAG:
                self._flagged(piece, line.flags[piece.flag], targets, own_links, keys[place])
            if turning_on[place]:
                quiet = piece.chances * np.array([1.0, 0.0])[:, None]
                switch = self._switch(quiet, targets, (*own_links, ""), keys[place])
                self.setting += [(line.flags[flag], switch) for flag in turning_on[place]]
                self.clearing += [(line.flags[piece.flag], switch)] if piece.flag != NO_FLAG else []


class Wiring(NamedTuple):
    """Wiring has the detectors of the larger model that each bit of a shot sets, and those that it then clears."""

    set_starts: Array
    set_detectors: Array
    clear_starts: Array
    clear_detectors: Array


@compiled
def _wire(wiring: Wiring, shots: Array, events: Array) -> None:
    for shot in range(len(shots)):
        for is_clearing in range(2):
            starts = wiring.clear_starts if is_clearing else wiring.set_starts
            detectors = wiring.clear_detectors if is_clearing else wiring.set_detectors
            for byte in range(shots.shape[1]):
                fired = signed(shots[shot, byte])
                while fired:
                    bit = 8 * byte + trailing_zeros(fired)
                    fired &= fired - 1
                    for entry in range(starts[bit], starts[bit + 1]):
                        place, mask = detectors[entry] >> 3, 1 << (detectors[entry] & 7)
                        events[shot, place] = events[shot, place] & ~mask if is_clearing else events[shot, place] | mask


def _without_flags(heralded: Heralded) -> stim.DetectorErrorModel:
    """Returns the averaged error model, in which no fault flips a detector that is a flag."""
    flags = {str(flag) for line in heralded.worldlines for flag in line.flags}
    text = "\n".join(
        error[0] for error in _ERROR.finditer(str(error_model(heralded.averaged).flattened().without_tags()))
    )
    declared = _declarations(heralded.averaged.num_detectors, heralded.averaged.num_observables)
    return stim.DetectorErrorModel(_DETECTOR.sub(lambda found: found[0] * (found[1] not in flags), text) + declared)


def _declarations(detectors: int, observables: int) -> str:
    return f"\ndetector D{max(detectors - 1, 0)}\nlogical_observable L{observables - 1}"


def _good_order(plain: stim.DetectorErrorModel) -> list[int]:
    """Returns the place of each detector in an order that suits the sweep."""
    if plain.num_errors <= MOST_TO_REARRANGE:
        matrix = detector_order.check_matrix_of(list(mechanisms_of(plain)), plain.num_detectors)
        if (order := detector_order.better_order(matrix)) is not None:
            return np.argsort(order).tolist()
    return list(range(plain.num_detectors))


class SwitchedSearch(ShotSearch):
    """This search takes shots with their flags, and hands them to a search of the larger model.

    The averaged model says which search that is. The other arguments are those of `ShotSearch`.
    """

    def __init__(self, heralded: Heralded, width: int, *, has_doubts: bool, max_doubt: float | None) -> None:
        observables = heralded.paulis.num_observables
        super().__init__(heralded.width, observables, width, has_doubts=has_doubts, max_doubt=max_doubt)
        plain = _without_flags(heralded)
        builder = _Builder(heralded, _good_order(plain))
        model, places = builder.finished()
        self.search: ShotSearch
        if levels := levels_of(plain):
            levels = levels_with(model, places[np.flatnonzero(levels.outer_numbers >= 0)])
            self.search = BlockDecoder(levels, observables, width, has_doubts=has_doubts, max_doubt=max_doubt)
        else:
            switches = Switches(places[list(builder.scales)].tolist(), -math.log(builder.odds))
            self.search = ShotDecoder(model, width, has_doubts=has_doubts, max_doubt=max_doubt, switches=switches)
        parts = []
        for pairs in (builder.setting, builder.clearing):
            bits, detectors = np.array(pairs, int).reshape(-1, 2).T
            shape = (8 * ((heralded.width + 7) // 8), model.num_detectors)
            matrix = sparse.csr_array((np.ones(len(bits), bool), (bits, places[detectors])), shape)
            parts += [matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)]
        self.wiring = Wiring(*parts)
        self._surcharges = np.zeros(model.num_detectors)
        self._surcharges[places[list(builder.scales)]] = -np.log(list(builder.scales.values()))

    def _wired(self, events: Array) -> Array:
        wired = np.zeros((len(events), (self.search.detectors + 7) // 8), np.uint8)
        _wire(self.wiring, self._checked(events), wired)
        return wired

    def __call__(self, events: Array) -> Predictions:
        return self.search(self._wired(events))

    def extents(self, events: Array) -> Array:
        return self.search.extents(self._wired(events))

    def review(self, events: Array, true_cost: float = math.inf) -> int:
        [wired] = self._wired(events[None])
        surcharge = float(np.unpackbits(wired, count=self.search.detectors, bitorder="little") @ self._surcharges)
        return self.search.review(wired, true_cost + surcharge)

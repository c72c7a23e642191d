"""`beam` takes heralds and marks by way of a larger error model, in which they turn mechanisms on.

Each piece of a worldline gets a *switch*, which is a detector that all its outcomes flip. The switch fires if a flag
says that the qubit may have been out during the piece. Its outcomes are so unlikely that an explanation then has just
one of them, and otherwise none. Their odds are in proportion to their chances, and the common factor changes no answer
and no doubt. A *link* is a detector between two pieces that never fires. Both flip it if the qubit is out in between,
so they have to agree on that.

unseen.py adds the outages that raise no flag, and switched_search.py is the front.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import stim

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders.beam.pieces import IN, OUT, Piece, pieces_of
from qhft.decoders.beam.unseen import SHORT_RANK, tabled_rank, unseen_mechanisms, unseen_rank
from qhft.decoders.heralded import NO_FLAG, Heralded, Stage, Start, Worldline
from qhft.decoders.whole_shots import error_model

# Pieces have about this rank.
_RANK = 4
# The outcomes of a switch have no more than these odds together, so that two of them hardly ever stand in for a fault.
_MOST_ODDS = 1e-3
# A flag turns on the pieces that its outage reaches unseen with at least this chance.
_LEAST_REACH = 1e-4
_ERROR = re.compile(r"(?m)^error.*$")
DETECTOR = re.compile(r"D(\d+)")


def errors_of(circuit: stim.Circuit) -> list[str]:
    """Returns the line of each mechanism of a circuit's error model."""
    return _ERROR.findall(str(error_model(circuit).flattened().without_tags()))


def _chance_of(error: str) -> float:
    return float(error[len("error(") : error.index(")")])


def declared(text: str, detectors: int, observables: int) -> stim.DetectorErrorModel:
    """Returns the model of some lines of errors, with so many detectors and observables."""
    return stim.DetectorErrorModel(f"{text}\ndetector D{max(detectors - 1, 0)}\nlogical_observable L{observables - 1}")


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


class SwitchedModel:
    """A SwitchedModel collects the mechanisms. The detectors that it adds get their places only at the end."""

    def __init__(self, heralded: Heralded, order: list[int]) -> None:
        self.order, self.observables = order, heralded.paulis.num_observables
        self.errors = errors_of(heralded.paulis)
        starts = (sum(x.chances) for line in heralded.worldlines for x in line.stages if isinstance(x, Start))
        self.odds = min(_MOST_ODDS, max(map(_chance_of, self.errors), default=0) or max(starts))
        self.flag_counts = Counter(flag for line in heralded.worldlines for flag in line.flags)
        self.keys = [(place, 2) for place in order]  # by which the detectors are put in order
        # Each pair has a bit of a shot, and a detector that it sets or clears.
        self.setting = [(x, x) for x in range(heralded.paulis.num_detectors) if x not in self.flag_counts]
        self.tabled_rank = tabled_rank(heralded.worldlines, self.observables)[0]
        self.tabled: list[Worldline] = []
        self.stand_ins: list[str] = []  # the mechanisms for the pieces of those
        self.clearing = list[tuple[int, int]]()
        self.scales: dict[int, float] = {}  # the factor on the chances of each switch
        self.shared: dict[int, int] = {}  # the detector of each flag that several worldlines can raise
        self._seen, self._unseen = cache(_seen), cache(unseen_mechanisms)
        self._unseen_rank = cache(unseen_rank)
        for line in heralded.worldlines:
            self._add(line)

    @cached_property
    def places(self) -> Array:
        """These are the numbers that the detectors have in the end. A flag has -1."""
        kept = [x for x in range(len(self.keys)) if x >= len(self.order) or x not in self.flag_counts]
        places = np.full(len(self.keys), -1)
        places[sorted(kept, key=self.keys.__getitem__)] = np.arange(len(kept))
        return places

    def stim_model(self, errors: list[str]) -> stim.DetectorErrorModel:
        """Returns the model of these errors, with the detectors in their places."""
        names = [f"D{place}" for place in self.places.tolist()]
        text = DETECTOR.sub(lambda found: names[int(found[1])], "\n".join(errors))
        return declared(text, int(self.places.max(initial=0)) + 1, self.observables)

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

        is_tabled = SHORT_RANK < self._unseen_rank(line.stages) <= self.tabled_rank
        self.tabled += [line] * is_tabled
        errors = self.stand_ins if is_tabled else self.errors
        errors += [f"error({chance!r}){targets_of(effect)}" for chance, effect in self._unseen(line.stages)]
        if not line.flags:
            return
        pieces, turning_on = self._seen(line.stages)
        keys, key = [], min((self.order[bit] for bit in line.bits if bit >= 0), default=0)
        for piece in pieces:
            bits = (line.bits[place] for place in gf2.ones(gf2.union(piece.effects)))
            keys.append(key := min((self.order[bit] for bit in bits if bit >= 0), default=key))
        links = ["", *(f" D{self._detector(max(pair), 1)}" for pair in pairwise(keys)), ""]
        for place, piece in enumerate(pieces):
            targets, own_links = [*map(targets_of, piece.effects)], (links[place], links[place + 1])
            if piece.flag != NO_FLAG:
                self._flagged(piece, line.flags[piece.flag], targets, own_links, keys[place])
            if turning_on[place]:
                quiet = piece.chances * np.array([1.0, 0.0])[:, None]
                switch = self._switch(quiet, targets, (*own_links, ""), keys[place])
                self.setting += [(line.flags[flag], switch) for flag in turning_on[place]]
                self.clearing += [(line.flags[piece.flag], switch)] if piece.flag != NO_FLAG else []

"""A worldline is cut into *pieces* here, each short enough for all its outcomes to be listed with their chances.

An outcome of a piece says whether the qubit is out before it and after it, whether it raises its one flag, and what it
flips. Joined by those states, the pieces give the chances of the whole worldline exactly.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders.heralded import NO_FLAG, Herald, Mix, Stage, Start

IN, OUT = 0, 1


class Piece(NamedTuple):
    """A piece has the `chances` of its outcomes as [state before, state after, whether it is flagged, effect]."""

    effects: list[int]
    chances: Array
    flag: int

    @property
    def quiet(self) -> Array:
        """These are the chances of going from each state to each without a flag."""
        return np.asarray(self.chances[:, :, 0].sum(axis=2))


def _flag_of(stage: Stage) -> int:
    return stage.flag if isinstance(stage, Herald) else NO_FLAG


def rank_of(stages: Sequence[Stage]) -> int:
    """Returns the dimension of all that these stages can flip."""
    return len(gf2.Span(effect for stage in stages for effect in stage.effects))


def _runs(stages: Sequence[Stage], most_rank: int, ends_at_flags: bool) -> Iterator[Sequence[Stage]]:
    begin, has_flag, span = 0, False, gf2.Span()
    for place, stage in enumerate(stages):
        rank = len(span)
        for effect in stage.effects:
            span.add(effect)
        is_full = rank and len(span) > max(most_rank, rank)
        if is_full or (has_flag and (isinstance(stage, Start) or _flag_of(stage) != NO_FLAG)):
            yield stages[begin:place]
            begin, has_flag, span = place, False, gf2.Span(stage.effects)
        has_flag |= ends_at_flags and _flag_of(stage) != NO_FLAG
    yield stages[begin:]


def _piece(stages: Sequence[Stage]) -> Piece:
    span, effects = gf2.Span(), [0]
    for effect in (effect for stage in stages for effect in stage.effects):
        if span.add(effect, len(effects)):
            effects += [effect ^ other for other in effects]
    numbers = np.arange(len(effects))
    chances = np.zeros((2, 2, 2, len(effects)))
    chances[IN, IN, 0, 0] = chances[OUT, OUT, 0, 0] = 1.0
    inside, out = chances[:, IN], chances[:, OUT]

    def flipped(part: Array, effect: int) -> Array:
        return part[..., numbers ^ (span.express(effect) or 0)]

    def mixed(part: Array, generators: tuple[int, ...]) -> Array:
        for effect in generators:
            part = (part + flipped(part, effect)) / 2
        return part

    for stage in stages:
        if isinstance(stage, Start):
            for subset, chance in enumerate(stage.chances):
                out += chance * flipped(inside, gf2.combine(stage.effects, subset))
            inside *= max(1 - sum(stage.chances), 0.0)
        elif isinstance(stage, Mix):
            out[:] = mixed(out, stage.effects)
        elif isinstance(stage, Herald):
            seen = (1 - stage.missing) * flipped(out, gf2.combine(stage.effects, 2 ** len(stage.effects) - 1))
            out *= stage.missing
            if stage.flag == NO_FLAG:
                out += seen
            else:
                out[:, 1] += seen.sum(axis=1)
        else:
            inside += stage.chance * mixed(out, stage.effects)
            out *= 1 - stage.chance
    return Piece(effects, chances, max(map(_flag_of, stages)))


def pieces_of(stages: Sequence[Stage], most_rank: int, *, ends_at_flags: bool) -> list[Piece]:
    """Returns pieces of about this rank at most. Unless one `ends_at_flags`, its flag stands for any of several."""
    return [_piece(run) for run in _runs(stages, most_rank, ends_at_flags)]


def unseen_chances(pieces: list[Piece]) -> Iterator[Array]:
    """Yields for each piece the chance of each of its effects, given that the whole worldline raises no flag."""
    laters = [np.ones(2)]
    for piece in pieces[:0:-1]:
        later = piece.quiet @ laters[-1]
        laters.append(later / max(later.max(), 1e-300))
    earlier = np.array([1.0, 0.0])
    for piece, later in zip(pieces, laters[::-1], strict=True):
        chances = np.einsum("b,bae,a->e", earlier, piece.chances[:, :, 0], later)
        yield chances / max(chances.sum(), 1e-300)
        earlier = earlier @ piece.quiet
        earlier /= max(earlier.sum(), 1e-300)

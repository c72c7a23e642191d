"""Under `--postselect retry`, the faults that can reach a marked detector are drawn again until it does not fire.

Each marked detector closes a *preparation*. That holds the sites which can reach the detector, and every earlier
preparation that shares a site with it. So preparations nest like those of a concatenated code, and two that are not
nested are independent. A kept shot therefore has exactly the distribution that it has under `marked`.

The faults lie along one axis, on which each preparation takes up one stretch. A shot is a walk along it, from hit to
hit. At the end of a preparation whose detector has fired, the walk goes back to where that one begins.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qhft.codes.gf2 import Array
from qhft.errors import InputError
from qhft.jit import drawing, inlined
from qhft.models.detectors.fault_list import FaultList
from qhft.models.detectors.sampling import DrawnFaults, Shots
from qhft.models.outcomes import Judged
from qhft.models.sampler import draw_binomial

MAX_RETRIES = 10**6  # in one shot
_HITS_AT_ONCE = 2**16
_TOO_MANY = -1


class _Axis(NamedTuple):
    """The axis has the faults in the order of their preparations, and then those that reach no marked detector.

    The chance that no fault within some length of it strikes is the exponential of minus that length. Preparations are
    numbered in the order in which they end.
    """

    ends: Array  # [fault]: where its stretch ends
    site_ends: Array  # [fault]: where that of its site ends
    effects: Array  # [fault]
    # An effect fires the detectors of the preparations `fired[starts[effect] : starts[effect + 1]]`.
    starts: Array
    fired: Array
    begin_of: Array  # [preparation]
    end_of: Array  # [preparation]


def nested(reaching: sparse.csr_array) -> tuple[Array, Array]:
    """Takes the marked detectors that each site can reach, and returns the order of the preparations.

    The first array has the number of each detector's preparation. The second has, by that number, the number of the
    first preparation within it.
    """
    count = reaching.shape[1]
    sharing = sparse.csr_array(sparse.tril(reaching.T @ reaching, -1))
    outermost, within = list(range(count)), [list[int]() for _ in range(count)]
    sizes = np.ones(count, int)
    for detector in range(count):
        for earlier in sharing.indices[sharing.indptr[detector] : sharing.indptr[detector + 1]].tolist():
            while outermost[earlier] != earlier:
                outermost[earlier] = outermost[outermost[earlier]]
                earlier = outermost[earlier]
            if earlier != detector:
                outermost[earlier] = detector
                within[detector].append(earlier)
                sizes[detector] += sizes[earlier]
    firsts, free = np.zeros(count, int), count
    for detector in reversed(range(count)):
        if outermost[detector] == detector:
            free -= sizes[detector]
            firsts[detector] = free
        inner = within[detector]
        firsts[inner] = firsts[detector] + np.cumsum(sizes[inner]) - sizes[inner]
    numbers = firsts + sizes - 1
    return numbers, firsts[np.argsort(numbers)]


def _axis(faults: FaultList, marked: Array, p: float) -> _Axis:
    """Returns the axis of the faults at this p. `marked` has the numbers of the marked detectors."""
    chances = faults.chances(p)
    live = np.flatnonzero(chances * faults.effect_of)
    firing = sparse.csr_array(faults.effects[:, marked], dtype=np.int64)
    shape = (int(faults.sites.max(initial=0)) + 1, faults.effect_count)
    of_sites = sparse.csr_array((np.ones(len(live), np.int64), (faults.sites[live], faults.effect_of[live])), shape)
    reaching = sparse.csr_array(of_sites @ firing).sorted_indices()
    numbers, firsts = nested(reaching)
    preparation_of = np.full(shape[0], len(marked))  # [site]: the innermost one that holds it
    reaches_any = np.diff(reaching.indptr) > 0
    preparation_of[reaches_any] = numbers[reaching.indices[reaching.indptr[:-1][reaches_any]]]

    live = live[np.argsort(preparation_of[faults.sites[live]], kind="stable")]
    sites, chances = faults.sites[live], chances[live]
    openings = np.flatnonzero(np.diff(sites, prepend=-1))
    counts = np.diff(openings, append=len(live))
    # A site has one fault at most, so each strikes only if those before it have not.
    before = np.cumsum(chances) - chances
    none_before = np.maximum(1 - (before - np.repeat(before[openings], counts)), 1e-300)
    ends = np.cumsum(-np.log1p(-np.minimum(chances / none_before, 1 - 1e-16)))
    bounds = np.append(0.0, ends)[np.searchsorted(preparation_of[sites], np.arange(len(marked) + 1))]
    return _Axis(
        ends=ends,
        site_ends=np.repeat(ends[openings + counts - 1], counts),
        effects=faults.effect_of[live].astype(np.int64),
        starts=firing.indptr.astype(np.int64),
        fired=numbers[firing.indices].astype(np.int64),
        begin_of=bounds[firsts],
        end_of=bounds[1:].copy(),
    )


@inlined
def _toggle(axis: _Axis, fault: int, failing: Array, count: int) -> int:
    """Adds what a fault fires to the first `count` preparations in `failing`, and returns how many there then are."""
    effect = axis.effects[fault]
    for entry in range(axis.starts[effect], axis.starts[effect + 1]):
        place = 0
        while place < count and failing[place] != axis.fired[entry]:
            place += 1
        if place == count:
            failing[count] = axis.fired[entry]
            count += 1
        else:
            count -= 1
            failing[place] = failing[count]
    return count


@drawing
def _walk(axis: _Axis, rng: np.random.Generator, hits: Array, counts: Array) -> tuple[int, int]:
    """Draws shots whose first draw has a hit, until `counts` is full or `hits` has no room for another.

    It writes the faults of all kept shots to `hits`, and how many each has to `counts`. It returns the number of shots
    and of their retries.
    """
    length, used, retries = axis.ends[-1], 0, 0
    failing = np.full(len(axis.end_of) + 1, -1)
    for shot in range(len(counts)):
        if used > _HITS_AT_ONCE or retries > MAX_RETRIES:
            return shot, retries
        first, earlier_retries, fails = used, retries, 0
        place = min(-math.log1p(rng.random() * math.expm1(-length)), length * (1 - 1e-15))
        while fails or place < length:
            failed = failing[:fails].min() if fails else -1
            if fails and axis.end_of[failed] <= place:
                retries += 1
                if retries - earlier_retries > MAX_RETRIES:
                    return _TOO_MANY, retries
                place = axis.begin_of[failed]
                while used > first and axis.ends[hits[used - 1]] > place:
                    used -= 1
                    fails = _toggle(axis, hits[used], failing, fails)
            else:
                hits[used] = np.searchsorted(axis.ends, place, "right")
                fails = _toggle(axis, hits[used], failing, fails)
                place = axis.site_ends[hits[used]]
                used += 1
            place += rng.standard_exponential()
        counts[shot] = used - first
    return len(counts), retries


def too_many_retries(p: float, limit: int) -> InputError:
    """Returns the refusal of a shot that has been tried so often."""
    return InputError(
        f"At p = {p:g}, a shot is past the limit of {limit:,} retries, since some marked detectors are hardly ever "
        "quiet together. Lower p, or mark only the checks of preparations."
    )


class RetriedShots:
    """These shots are drawn with their preparations repeated, so none has a marked detector that fires.

    `discarding` has the marked detectors, bit-packed. With `by_stim`, the shots are those, and only their retries are
    drawn here. That is exact, since what is kept does not depend on how often it was tried.
    """

    def __init__(self, drawn: DrawnFaults, discarding: Array, p: float, by_stim: Shots | None = None) -> None:
        self.drawn, self.p, self.by_stim = drawn, p, by_stim
        self.axis = _axis(drawn.faults, np.flatnonzero(np.unpackbits(discarding, bitorder="little")), p)

    def _walks(self, shots: int, rng: np.random.Generator) -> Iterator[tuple[Array, Array, int]]:
        """Yields the effects of some kept shots one after another, how many each shot has, and their retries."""
        hits = np.empty(_HITS_AT_ONCE + len(self.axis.ends) + 1, np.int64)
        while shots:
            counts = np.empty(min(shots, _HITS_AT_ONCE), np.int64)
            done, retries = _walk(self.axis, rng, hits, counts)
            if done == _TOO_MANY:
                raise too_many_retries(self.p, MAX_RETRIES)
            yield self.axis.effects[hits[: counts[:done].sum()]], counts[:done], retries
            shots -= done

    def _with_one_at_most(self, effects: Array, counts: Array, retries: int = 0) -> Judged:
        """Returns so many shots with each of these effects alone. Effect 0 stands for no fault."""
        sets = effects[:, None]
        return Judged(self.drawn.verdicts_on(sets), counts, partial(self.drawn.review_of, sets), retries)

    def _judged(self, effects: Array, counts: Array, retries: int, rng: np.random.Generator) -> Iterator[Judged]:
        starts = np.cumsum(counts) - counts
        alone = np.append(effects[starts[counts == 1]], np.zeros(np.count_nonzero(counts == 0), np.int64))
        yield self._with_one_at_most(*np.unique(alone, return_counts=True), retries)
        for hits in np.unique(counts[counts > 1]).tolist():
            yield from self.drawn.judged(effects[starts[counts == hits, None] + np.arange(hits)], rng)

    def __call__(self, shots: int, rng: np.random.Generator) -> Iterator[Judged]:
        struck = draw_binomial(shots, -math.expm1(-self.axis.ends[-1]), rng) if len(self.axis.ends) else 0
        if self.by_stim:
            retries = sum(retries for *_, retries in self._walks(struck, rng))
            for number, judged in enumerate(self.by_stim(shots, rng)):
                yield judged._replace(retries=0 if number else retries)
            return
        yield self._with_one_at_most(np.zeros(1, np.int64), np.array([shots - struck]))
        for walked in self._walks(struck, rng):
            yield from self._judged(*walked, rng)

"""An error budget says which noise the failures of an experiment are owed to."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qhft.analysis.chained import note_on_chains, parts_of_chains, rate_of_chains, run_chains, with_half_width
from qhft.analysis.estimating import check_precision, is_wide
from qhft.codes.gf2 import Array
from qhft.deadlines import Deadline, OutOfTime
from qhft.errors import InputError, check_choice, check_seed, note
from qhft.models import rates
from qhft.models.chains import Chain
from qhft.models.fault_model import FaultModel
from qhft.noise.noise_models import as_ps
from qhft.noise.sites import GROUPINGS
from qhft.tables import Part, Shown, Table

# A group that no sampled failure was owed to may still have the part of about so many of them.
_UNSEEN_FAILURES = 3
# A share of one half is known about so many times as well, absolutely, as the rate is relatively.
_SHARE_TO_RATE = 2
_MOST_ROWS = 40


class BudgetGroup(NamedTuple):
    """This group of noise has this `share` of a budget, with the 95% interval from `low` to `high`."""

    name: str
    share: float
    low: float
    high: float


@dataclass(frozen=True)
class Budget(Shown):
    """A budget splits the failure `rate` of a shot at `p` among the `groups` of its noise, the largest first.

    A group's *part* is d ln(rate) / d ln(its probabilities), with the decoder held fixed. The `slope` is the sum of the
    parts, and a group's share is its part over that. So if a group's noise falls by 1%, the rate falls by share times
    slope percent. A share is negative where more of that noise would lower the rate, as by discarding bad shots.

    `low` and `high` are the 95% interval of the rate, and `slope_low` and `slope_high` that of the slope. The groups
    are `by` kind, qubit or place, and `metadata` names the experiment as that of a `Point` does.
    """

    p: float
    rate: float
    low: float
    high: float
    slope: float
    slope_low: float
    slope_high: float
    by: str
    groups: list[BudgetGroup]
    metadata: dict[str, Any]

    def _parts(self) -> Iterator[Part]:
        yield (
            f"At p = {self.p:g}, a shot fails with {self.rate:.3e}, from {self.low:.3e} to {self.high:.3e}. The slope "
            f"is {self.slope:.3f}, from {self.slope_low:.3f} to {self.slope_high:.3f}.\n"
        )
        rows = ([name, *(f"{value:.4f}" for value in figures)] for name, *figures in self.groups[:_MOST_ROWS])
        yield Table([self.by, "share", "95% low", "95% high"], rows)
        if rest := self.groups[_MOST_ROWS:]:
            together = sum(group.share for group in rest)
            yield f"The other {len(rest):,} have {together:.4f} together. --json lists them all."
        yield "\nIf a group's noise falls by 1%, the rate falls by its share times the slope, in percent."


def _shares(done: list[Chain]) -> tuple[Array, Array]:
    """Returns the share of each group, and how far its interval reaches."""
    parts = parts_of_chains(done)
    slopes = parts.sum(axis=1, keepdims=True)
    shares, reaches = with_half_width(parts / np.where(slopes, slopes, 1))
    unseen = _UNSEEN_FAILURES / sum(chain.failing.shots for chain in done) / max(abs(slopes[0, 0]), 1)
    return shares, np.hypot(reaches, unseen)


def _width(p: float, done: list[Chain]) -> float:
    _, rate, low, high = rate_of_chains(p, done)
    return max((high - low) / 2 / rate, _SHARE_TO_RATE * float(_shares(done)[1].max()))


def budget(
    model: FaultModel, p: float | None, by: str, precision: float, seed: int | None, deadline: Deadline
) -> Budget:
    """Works out the model's error budget. The arguments are those of `qhft.budget`."""
    ps = as_ps(p, model.p_limit, model.written_p)
    if len(ps) > 1:
        raise InputError("A budget is for one p. Give a single value.")
    p = ps[0]
    check_choice("grouping", by, GROUPINGS)
    check_seed(seed)
    check_precision(precision)
    if p > (most := model.largest_estimated_p):
        raise InputError(f"p = {p:g} is past the limit of {most:.3g} for a budget of this shot. Use a lower p.")
    rng = np.random.Generator(np.random.SFC64(seed))
    try:
        if not p or (chains := model.chains(p, by, rng, deadline)) is None:
            raise InputError(
                f"At p = {p:g}, no shot was found that is kept and fails, so there is nothing to share out. Use other "
                "noise, or another p."
            )
        if (done := run_chains(chains, precision, rng, deadline, lambda so_far: _width(p, so_far))) is None:
            raise OutOfTime
    except OutOfTime:
        raise InputError(
            "Too few failures were found in the time. Give a longer --time-limit, or a higher p."
        ) from None

    note_on_chains(p, chains, done)
    found = rate_of_chains(p, done)
    if is_wide(found, precision) or _width(p, done) > 1.25 * precision:
        note(f"The time ran out before the precision of {precision:g} was reached. A --time-limit can allow more.")
    slope, reach = map(float, with_half_width(parts_of_chains(done).sum(axis=1)))
    if abs(slope) < 3 * reach:
        note("The rate hardly changes with the noise here, so the shares say little. Use a lower p, or fewer cycles.")
    rate, low, high = (rates.any_of(value, model.copies) for value in found[1:])
    # Where a shot is several copies, its rate saturates sooner than that of one.
    flattening = model.copies * found.rate * (1 - found.rate) ** (model.copies - 1) / rate
    slopes = (flattening * (slope + side * reach) for side in (0, -1, 1))
    rows = zip(chains.groups, *(values.tolist() for values in _shares(done)), strict=True)
    groups = [BudgetGroup(name, share, share - reach, share + reach) for name, share, reach in rows]
    groups.sort(key=lambda group: -group.share)
    return Budget(p, rate, low, high, next(slopes), next(slopes), next(slopes), by, groups, model.metadata)

"""These are the results of an estimate, as users get them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from qhft.tables import Part, Shown, Table, number


class EstimatedRate(NamedTuple):
    """This is the failure `rate` of a shot at `p`, with its 95% interval from `low` to `high`."""

    p: float
    rate: float
    low: float
    high: float


@dataclass(frozen=True)
class Estimate(Shown):
    """An estimate holds the `rates`, and the exact expansion `linear * p + quadratic * p^2` of the rate a shot.

    `quadratic` is None where pairs are too many to enumerate. The `pseudo_threshold` is the p at which a cycle
    fails as often as k unencoded qubits that each depolarize with p. It is None if no crossing is found
    before the shot saturates.

    For a circuit without branches, `limit` is the least coefficient of p^2 a cycle that any decoder can reach in an
    endless memory.

    In a steady estimate all rates and terms are those of a cycle, and `mean_depths` has the mean time steps of a cycle
    at each p. Its `resting_pseudo_threshold` is against unencoded qubits that rest through those steps. Its `linear`
    and `quadratic` are None where an error can wait for the next fault, which then adds to them.

    Where an experiment is for several faults and no two fail a shot, `cubic` is the coefficient of p^3. Triples are too
    many to enumerate, so it is sampled, and `cubic_low` and `cubic_high` are its 95% interval.

    Under post-selection, the rates and terms are among the shots that are kept, and `rejection` is the coefficient of p
    in the chance of a discard. Such an experiment has no pseudo-threshold and no limit, and nor has a whole circuit,
    or one with a real start or end.

    On a device, `bare` has for each p the chance that any of k unprotected qubits fails, as a `Point` has it.
    """

    rates: list[EstimatedRate]
    linear: float | None
    quadratic: float | None
    pseudo_threshold: float | None
    limit: float | None = None
    mean_depths: list[float] | None = None
    resting_pseudo_threshold: float | None = None
    cubic: float | None = None
    cubic_low: float | None = None
    cubic_high: float | None = None
    rejection: float = 0.0
    bare: list[float] | None = None

    def _parts(self) -> Iterator[Part]:
        yield f"{leading_terms(self)}\n"
        rows = ([f"{p:g}", *map(number, figures)] for p, *figures in self.rates)
        yield Table(["p", "rate" if self.mean_depths is None else "per cycle", "95% low", "95% high"], rows)
        if self.pseudo_threshold:
            yield f"\nThe pseudo-threshold is p = {self.pseudo_threshold:.2e}."


def leading_terms(result: Estimate) -> str:
    """Returns the first line of the report, which has the terms of the rate that are known."""
    steady = result.mean_depths is not None
    if result.linear is None:
        return "One fault can leave an error that waits for the next, so the rate a cycle has a term linear in p."
    text = f"Exact leading terms of the rate a {'cycle' if steady else 'shot'}: {result.linear:.6g} p"
    if result.cubic is not None:
        return (
            f"{text} + 0 p^2. The next is sampled: "
            f"{result.cubic:.4g} p^3, from {result.cubic_low:.4g} to {result.cubic_high:.4g}."
        )
    if result.quadratic is not None:
        return f"{text} + {result.quadratic:.6g} p^2"
    if steady:
        return f"{text}; pairs alone do not give p^2 here, or are too many"
    return f"{text}; too many pairs to enumerate for p^2"

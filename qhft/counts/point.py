"""A point is the counts of one experiment at one p.

`Point` is public. The functions below it are for qhft's other modules, and are the only way to its private fields.
"""

# ruff: noqa: SLF001

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from qhft.counts.csv_row import REVIEWS_FORMAT
from qhft.counts.point_rates import PointRates
from qhft.counts.tally import Totals
from qhft.models import cycle_rates, rates
from qhft.models.coincidences import Coincidences
from qhft.models.outcomes import Outcomes
from qhft.models.rates import Rate
from qhft.models.sampler import Durations, Sample, Sampler, surveyed
from qhft.models.tradeoff import Tradeoff
from qhft.shots.reviews import Reviews
from qhft.tables import Part, Shown, number


class Origin(NamedTuple):
    """An origin is what is known of a point's files besides their names, which are all that its metadata has."""

    written_p: float | None = None  # at which written noise runs as written
    circuit_hash: str = ""  # of a whole circuit as its file has it
    paths: tuple[tuple[str, str], ...] = ()  # by the key of the metadata, where a sweep has two files of one name
    bare: float | None = None  # the rate of bare qubits on its device


@dataclass(frozen=True)
class Point(Shown):
    """A point holds the counts of one experiment at one p: `errors` of its `shots` failed.

    `metadata` names the experiment, and `seconds` is the time of sampling and decoding, summed over workers. `gave_up`
    counts the errors in which the decoder's search found no explanation. As in sinter, `shots` includes the `discards`,
    and every rate is among the shots that were kept.

    In a steady run, a shot is one cycle from a clean state and all that follows until the state is clean again.
    """

    metadata: dict[str, Any]
    shots: int
    errors: int
    seconds: float
    _flips: tuple[int, ...] = field(default=(), repr=False)
    _durations: Durations = field(default=Durations(), repr=False, compare=False)
    _operators: tuple[str, ...] = field(default=(), repr=False, compare=False)
    gave_up: int = 0
    discards: int = 0
    _reviews: Reviews = field(default=Reviews(), repr=False, compare=False)
    _coincidences: Coincidences = field(default=Coincidences(), repr=False, compare=False)
    _origin: Origin = field(default=Origin(), repr=False, compare=False)
    _tradeoff: Tradeoff = field(default=Tradeoff(), repr=False)
    _retries: int = field(default=0, repr=False)

    @property
    def missed(self) -> int | None:
        """So many errors are the fault of `beam`: it gave no outcome, or a likelier one exists than the one it gave.

        The second kind is scaled up from a random sample of `reviewed` errors, which are searched again much wider. It
        is None for other decoders, and for counts that hold no such sample.
        """
        return _sample_of(self).outcomes.missed if _is_reviewed(self) else None

    @property
    def reviewed(self) -> int:
        """This is the size of the sample behind `missed`."""
        return self._reviews.reviewed

    @property
    def retries(self) -> float | None:
        """Under the post-selection `retry`, this is how often a preparation was repeated in a shot, on average."""
        is_known = self.metadata.get("postselect") == "retry" and self._durations.shots
        return self._retries / self._durations.shots if is_known else None

    @property
    def _kept(self) -> int:
        return self.shots - self.discards

    @property
    def p(self) -> float:
        """This is the physical error rate."""
        return float(self.metadata["p"])

    @property
    def noise_scale(self) -> float | None:
        """This is the factor by which `p` scales written noise or a device.

        It is None under a noise model, and for written noise in counts that are read from a file.
        """
        written_p = self.metadata.get("device_p") or self._origin.written_p
        return self.p / written_p if written_p else None

    @property
    def bare(self) -> float | None:
        """On a device, this is the chance that any of k unprotected qubits fails in the time of a shot.

        Each is the chip's median qubit, and is prepared and read in the same basis. It is None under other noise, and
        for counts that are read from a file.
        """
        return self._origin.bare

    @property
    def rate(self) -> float:
        """This share of the kept shots failed."""
        return self.errors / max(self._kept, 1)

    @property
    def low(self) -> float:
        """This is the lower end of the 95% Clopper-Pearson interval of `rate`."""
        return float(rates.interval(self.errors, self._kept)[0])

    @property
    def high(self) -> float:
        """This is the upper end of the 95% Clopper-Pearson interval of `rate`."""
        return float(rates.interval(self.errors, self._kept)[1])

    @property
    def rate_per_cycle(self) -> float | None:
        """This is the failure rate of one cycle.

        It is None if a shot of several cycles fails so often that what it flips does not tell. A steady run has one.
        """
        rate = rates_of(self).per("cycle")
        return None if rate is None else rate.value

    @property
    def cycle_low(self) -> float | None:
        """This is the lower end of the 95% interval of `rate_per_cycle`.

        The interval holds whichever logical operators the failures flip.
        """
        rate = rates_of(self).per("cycle")
        return None if rate is None else rate.low

    @property
    def cycle_high(self) -> float | None:
        """This is the upper end of the 95% interval of `rate_per_cycle`."""
        rate = rates_of(self).per("cycle")
        return None if rate is None else rate.high

    @property
    def mean_depth(self) -> float | None:
        """This is the mean number of time steps of a cycle, branches included. Counts of format 1 do not hold it."""
        return rates_of(self).mean_depth

    @property
    def rate_per_step(self) -> float | None:
        """This is the failure rate of one time step. It is None without a `rate_per_cycle` and a `mean_depth`."""
        rate = rates_of(self).per("step")
        return None if rate is None else rate.value

    @property
    def rate_per_second(self) -> float | None:
        """This is the failure rate a second on a device with durations, and otherwise None.

        The steps of a branch are taken to last as long as the mean step of a quiet cycle.
        """
        return rates.per_second(self.rate_per_step, self.metadata)

    @property
    def _has_bases(self) -> bool:
        return bool(self._flips) and rates.has_both_bases(self.metadata)

    @property
    def errors_x(self) -> int | None:
        """So many shots flipped any logical X operator, if the run counted observables.

        It is None unless the experiment has the observables of both bases.
        """
        return self._flips[0] if self._has_bases else None

    @property
    def errors_z(self) -> int | None:
        """So many shots flipped any logical Z operator. It is None wherever `errors_x` is."""
        return self._flips[1] if self._has_bases else None

    @property
    def observables(self) -> list[dict[str, Any]] | None:
        """This lists the `name`, `operator` and `errors` of each observable, if the run counted them.

        They are those of `Code.logicals`, or else are named L0, L1, ... A counts file does not hold the operators.
        """
        rows = [
            {
                "name": f"{'XZ'[i % 2]}{i // 2 + 1}" if self._has_bases else f"L{i}",
                "operator": self._operators[i] if self._operators else None,
                "errors": errors,
            }
            for i, errors in enumerate(self._flips[2:])
        ]
        return rows or None

    @property
    def tradeoff(self) -> list[dict[str, Any]] | None:
        """This lists the `discards` and `errors` that there would be at each `max_doubt`, if the run counted them.

        The limits fall from 1 to 1e-8, with four to a decade. The shots that the point itself discards stay discarded.
        """
        return self._tradeoff.rows()

    def _parts(self) -> list[Part]:
        counts = f"At p = {self.p:g}, {self.errors:,} of {self._kept:,} {'kept ' * bool(self.discards)}shots failed."
        unit, rate, low, high = "shot", self.rate, self.low, self.high
        if self.metadata.get("steady") and (steady := rates_of(self).per("cycle")):
            unit, (rate, low, high) = "cycle", steady
        return [f"{counts} The rate of a {unit} is {number(rate)}, from {number(low)} to {number(high)} at 95%."]

    def to_dict(self) -> dict[str, Any]:
        """Returns the counts, the rates and the metadata in one dictionary, as `qhft run --json` prints them."""
        keys: tuple[str, ...] = ("p", "shots", "errors", "seconds", "rate", "low", "high", "rate_per_cycle")
        keys += ("cycle_low", "cycle_high", "mean_depth", "rate_per_step", "discards", "gave_up", "missed", "reviewed")
        if "cycle_seconds" in self.metadata:
            keys += ("rate_per_second",)
        if self.noise_scale is not None:
            keys += ("noise_scale",)
        if self.bare is not None:
            keys += ("bare",)
        if self.metadata.get("postselect") == "retry":
            keys += ("retries",)
        if self._flips:
            keys += ("errors_x", "errors_z", "observables")
        if "by_doubt" in self.metadata:
            keys += ("tradeoff",)
        paths = {"paths": dict(self._origin.paths)} if self._origin.paths else {}
        return {key: getattr(self, key) for key in keys} | self.metadata | paths


def _sample_of(point: Point) -> Sample:
    outcomes = Outcomes(point.errors, point.gave_up, point.discards, point._reviews, point._tradeoff, point._retries)
    return Sample(outcomes, point._durations, point._flips, point._coincidences)


def rates_of(point: Point) -> PointRates:
    """Returns the source of the point's rates, which also has those that are not public."""
    return PointRates(point.metadata, point._kept, _sample_of(point))


def extended(point: Point, shots: int, sample: Sample, seconds: float) -> Point:
    """Returns the point with so many shots more, which gave this sample in this time."""
    all_shots, total = Totals(point.shots, _sample_of(point)).plus(shots, sample)
    return replace(
        point,
        shots=all_shots,
        errors=total.outcomes.errors,
        seconds=point.seconds + seconds,
        _flips=total.flips,
        _durations=total.durations,
        gave_up=total.outcomes.gave_up,
        discards=total.outcomes.discards,
        _reviews=total.outcomes.reviews,
        _coincidences=total.coincidences,
        _tradeoff=total.outcomes.tradeoff,
        _retries=total.outcomes.retries,
    )


def with_survey(point: Point, sampler: Sampler) -> Point:
    """Returns the point with further coincidences from the sampler, if its own are too few to give the rate a cycle."""
    if point.rate_per_cycle is not None or not point.errors:
        return point
    of_a_shot = Rate(point.rate, point.low, point.high)
    if not cycle_rates.needs_likeness(of_a_shot, point.metadata["cycles"], rates.operator_pairs(point.metadata)):
        return point
    return replace(point, _coincidences=point._coincidences.plus(surveyed(sampler, point.rate)))


def _is_reviewed(point: Point) -> bool:
    """Says whether the point's counts are of a format that holds reviews of its failures."""
    return bool(point.metadata.get("qhft_format", 0) >= REVIEWS_FORMAT)


def wants_reviews(point: Point) -> bool:
    """Says whether more of the point's failures should be reviewed."""
    return _is_reviewed(point) and not point._reviews.are_enough


def note_decoder(point: Point) -> None:
    """Tells the user if too many of the errors may be the decoder's own, or if its doubts do not fit them."""
    point._tradeoff.note_miscalibration(point.shots, point.p)
    if _is_reviewed(point):
        _sample_of(point).outcomes.note_missed(point.p, point.metadata["scheme"])


def origin_of(point: Point) -> Origin:
    """Returns what is known of the files that the point's experiment came from."""
    return point._origin


def with_paths(point: Point, paths: dict[str, str]) -> Point:
    """Returns the point with these paths, which reports show in place of the names under the same metadata keys."""
    return replace(point, _origin=origin_of(point)._replace(paths=tuple(paths.items())))

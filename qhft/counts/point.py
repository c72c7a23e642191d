"""The counts of one point."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from qhft.counts.csv_row import REVIEWS_FORMAT
from qhft.counts.tally import added
from qhft.engines.sampler import Durations, Sample, Sampler, surveyed
from qhft.models import cycle_rates, rates
from qhft.models.coincidences import Coincidences
from qhft.models.rates import Rate
from qhft.noise.noise_models import DEVICE, WRITTEN
from qhft.protocols.round import ROUNDS
from qhft.sequences.schemes import SCHEMES
from qhft.shots.reviews import Reviews

# This serves older counts, which do not say how alike their failures are. Where `_has_spread_failures`, the likeness
# measures below 0.04 on hamming:4, or 0.08 with the gadget `bare`.
_MOST_LIKENESS_IF_SPREAD = 0.2


class Origin(NamedTuple):
    """What is known of a point's files besides their names, which are all that its metadata has."""

    written_p: float | None = None  # at which written noise runs as written
    circuit_hash: str = ""  # of a whole circuit as its file has it
    paths: tuple[tuple[str, str], ...] = ()  # by the key of the metadata, where a sweep has two files of one name


@dataclass(frozen=True)
class Point:
    """`errors` of `shots` failed. `metadata` says of what; `seconds` is sampling and decoding, summed over workers.

    In a steady run, a shot is one cycle from a clean state and all that follows until the state is clean again.
    `gave_up` counts the errors in which the decoder's search found no explanation. As in sinter, `shots` includes the
    `discards`, and every rate is among the shots that were kept.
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

    @property
    def missed(self) -> int | None:
        """The errors that are the fault of `beam`: it gave no outcome, or a likelier one exists than that which it
        gave.

        The second kind is scaled up from a random sample of `reviewed` errors, which are searched again much wider. It
        is None for other decoders, and for counts that hold no such sample.
        """
        return self._reviews.missed(self.errors, self.gave_up) if self._is_reviewed else None

    @property
    def _is_reviewed(self) -> bool:
        return bool(self.metadata.get("qhft_format", 0) >= REVIEWS_FORMAT)

    def _note_missed(self) -> None:
        if self._is_reviewed:
            self._reviews.note(self.errors, self.gave_up, self.p)

    def _wants_reviews(self) -> bool:
        return self._is_reviewed and not self._reviews.are_enough

    @property
    def reviewed(self) -> int:
        """The size of the sample behind `missed`."""
        return self._reviews.reviewed

    @property
    def _kept(self) -> int:
        return self.shots - self.discards

    @property
    def p(self) -> float:
        return float(self.metadata["p"])

    @property
    def noise_scale(self) -> float | None:
        """The factor by which `p` scales written noise or a device.

        It is None under a noise model, and for written noise in counts that are read from a file.
        """
        written_p = self.metadata.get("device_p") or self._origin.written_p
        return self.p / written_p if written_p else None

    @property
    def rate(self) -> float:
        return self.errors / max(self._kept, 1)

    @property
    def low(self) -> float:
        """Of the 95% Clopper-Pearson interval."""
        return float(rates.interval(self.errors, self._kept)[0])

    @property
    def high(self) -> float:
        return float(rates.interval(self.errors, self._kept)[1])

    @property
    def rate_per_cycle(self) -> float | None:
        """None if a shot of several cycles fails so often that what it flips does not tell. A steady run has one."""
        found = self._per("cycle")
        return None if found is None else found.value

    @property
    def cycle_low(self) -> float | None:
        """Of the 95% interval of `rate_per_cycle`, which holds whichever logical operators the failures flip."""
        found = self._per("cycle")
        return None if found is None else found.low

    @property
    def cycle_high(self) -> float | None:
        found = self._per("cycle")
        return None if found is None else found.high

    @property
    def mean_depth(self) -> float | None:
        """The mean number of time steps of a cycle, branches included. Counts of format 1 do not hold it."""
        return self._durations.steps / self._durations.cycles if self._durations.cycles else None

    @property
    def rate_per_step(self) -> float | None:
        found = self._per("step")
        return None if found is None else found.value

    @property
    def rate_per_second(self) -> float | None:
        """For a device with durations.

        The steps of a branch are taken to last as long as the mean step of a quiet cycle.
        """
        return rates.per_second(self.rate_per_step, self.metadata)

    def _likeness(self, basis: str | None = None) -> Rate:
        """Gives what the counts tell of the chance that two failures flip the same operators, of one basis or all."""
        failures, flips = self.errors, self._flips[2:]
        measured, bounds = self._coincidences.likeness, [1.0]
        if basis:
            index = "xz".index(basis)
            failures, flips, measured = self._flips[index], flips[index::2], Coincidences().likeness
        elif _has_spread_failures(self.metadata) and measured.value < _MOST_LIKENESS_IF_SPREAD:
            bounds.append(_MOST_LIKENESS_IF_SPREAD)
        if flips and failures:
            # No logical error is likelier than the flip of one of its operators.
            bounds.append(float(rates.interval(max(flips), failures)[1]))
        return Rate(*(min(value, *bounds) for value in measured))

    def _per(self, per: str, basis: str | None = None) -> Rate | None:
        """The rate of a shot, a cycle or a step. A steady run has none of a shot, and gives that of a cycle for it.

        With the `basis` x or z, only the flips of those logical operators count.
        """
        errors, k = self.errors, rates.operator_pairs(self.metadata)
        if basis:
            errors, k = self._flips["xz".index(basis)], k / 2  # it has half of the logical operators
        of_a_shot = Rate(errors / max(self._kept, 1), *map(float, rates.interval(errors, self._kept)))
        found: Rate | None = of_a_shot
        if self.metadata.get("steady"):
            timed = self._durations
            found = Rate(*(rate * timed.shots / timed.cycles for rate in of_a_shot)) if timed.cycles else None
        elif per != "shot":
            found = cycle_rates.per_cycle_with_interval(of_a_shot, self.metadata["cycles"], k, self._likeness(basis))
        if per != "step" or found is None:
            return found
        return Rate(*(rates.any_of(rate, 1 / self.mean_depth) for rate in found)) if self.mean_depth else None

    def _mean_waits(self) -> float:
        return self._durations.waits / max(self._durations.cycles, 1)

    @property
    def _has_bases(self) -> bool:
        return bool(self._flips) and rates.has_both_bases(self.metadata)

    @property
    def errors_x(self) -> int | None:
        """The shots in which any logical X operator is flipped, if the run counted observables.

        It is None unless the experiment has the observables of both bases.
        """
        return self._flips[0] if self._has_bases else None

    @property
    def errors_z(self) -> int | None:
        return self._flips[1] if self._has_bases else None

    @property
    def observables(self) -> list[dict[str, Any]] | None:
        """The `name`, `operator` and `errors` of each of `Code.logicals`, or else of each observable, as L0, L1, ...

        A counts file does not hold the operators.
        """
        found = [
            {
                "name": f"{'XZ'[i % 2]}{i // 2 + 1}" if self._has_bases else f"L{i}",
                "operator": self._operators[i] if self._operators else None,
                "errors": errors,
            }
            for i, errors in enumerate(self._flips[2:])
        ]
        return found or None

    def to_dict(self) -> dict[str, Any]:
        keys: tuple[str, ...] = ("p", "shots", "errors", "seconds", "rate", "low", "high", "rate_per_cycle")
        keys += ("cycle_low", "cycle_high", "mean_depth", "rate_per_step", "discards", "gave_up", "missed", "reviewed")
        keys += ("rate_per_second",) * ("cycle_seconds" in self.metadata)
        keys += ("noise_scale",) * (self.noise_scale is not None)
        keys += ("errors_x", "errors_z", "observables") * bool(self._flips)
        paths = {"paths": dict(self._origin.paths)} if self._origin.paths else {}
        return {key: getattr(self, key) for key in keys} | self.metadata | paths

    def _extended(self, shots: int, sample: Sample, seconds: float) -> "Point":
        so_far = Sample(
            self.errors, self._durations, self._flips, self.gave_up, self.discards, self._reviews, self._coincidences
        )
        total = added(self.shots, so_far, sample)
        return replace(
            self,
            shots=self.shots + shots,
            errors=total.errors,
            seconds=self.seconds + seconds,
            _flips=total.flips,
            _durations=total.durations,
            gave_up=total.gave_up,
            discards=total.discards,
            _reviews=total.reviews,
            _coincidences=total.coincidences,
        )

    def _surveyed(self, sampler: Sampler) -> "Point":
        """Gives the point with further coincidences, if its own are too few to give the rate a cycle."""
        cycles, k = self.metadata["cycles"], rates.operator_pairs(self.metadata)
        of_a_shot = Rate(self.rate, self.low, self.high)
        if self.rate_per_cycle is not None or not self.errors or not cycle_rates.needs_likeness(of_a_shot, cycles, k):
            return self
        return replace(self, _coincidences=self._coincidences.plus(surveyed(sampler, self.rate)))


def _has_spread_failures(setup: dict[str, Any]) -> bool:
    """Says whether it is a built-in scheme on a Hamming code of several logical qubits, under noise without bias."""
    is_unbiased = setup["noise"] not in (WRITTEN, DEVICE) and "bias" not in setup
    is_hamming = setup["code"].startswith("hamming:") and setup["k"] > 1
    is_built_in = setup["scheme"] in (*SCHEMES, *ROUNDS) and "decoder_name" not in setup
    return is_unbiased and is_hamming and is_built_in and rates.has_both_bases(setup)


def origin_of(point: Point) -> Origin:
    return point._origin  # noqa: SLF001


def with_paths(point: Point, paths: dict[str, str]) -> Point:
    return replace(point, _origin=origin_of(point)._replace(paths=tuple(paths.items())))


def shown_setup(point: Point) -> dict[str, Any]:
    """Gives the metadata for a table or a figure, with a path in place of each file's name that would be ambiguous."""
    return point.metadata | dict(origin_of(point).paths)


def with_distinct_codes(setups: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """For tables and figures. Different codes of one name get their size after it, or if need be their hash."""
    hashes: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    sizes = [f"[[{setup.get('n')},{setup['k']}]]" for setup in setups]
    for setup, size in zip(setups, sizes, strict=True):
        hashes[setup["code"]][size].update([setup["code_hash"]] if "code_hash" in setup else [])

    def name(setup: dict[str, Any], size: str) -> str:
        by_size = hashes[setup["code"]]
        if "circuit" in setup:
            return str(setup["code"])
        marks = [size] * (len(by_size) > 1) + [f"#{setup.get('code_hash', '?')}"] * (len(by_size[size]) > 1)
        return " ".join([setup["code"], *marks])

    return [setup | {"code": name(setup, size)} for setup, size in zip(setups, sizes, strict=True)]


# For qhft's other modules, but not for users.
extended, rate_per, mean_waits = Point._extended, Point._per, Point._mean_waits  # noqa: SLF001
wants_reviews, note_missed = Point._wants_reviews, Point._note_missed  # noqa: SLF001
likeness_of, with_survey = Point._likeness, Point._surveyed  # noqa: SLF001

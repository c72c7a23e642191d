"""An experiment is built here from what the user gave. Its fault model and its decoder are chosen here, once."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from qhft.building import circuit_building, idle_options
from qhft.building.finding_circuits import CircuitLike, ErrorModelLike, StartLike, read_round, read_whole_circuit
from qhft.building.finding_noise import NoiseLike, checked, noise_of
from qhft.building.finding_schemes import AnyScheme, is_own_circuit
from qhft.building.options import (
    DEFAULT_DECODER,
    DecoderLike,
    Options,
    can_discard,
    check_options,
    check_postselect,
    check_resets,
    check_whole_shot_decoder,
    choose_decoder,
)
from qhft.building.scheme_building import NeedsWholeShots, build_model, check_has_no_branches
from qhft.building.surface import SurfaceCodes
from qhft.building.timeline_building import read_ends, with_defaults
from qhft.circuits.written_circuit import WrittenCircuit, WrittenEnds
from qhft.codes.distance import check_fault_count
from qhft.codes.structure import taking_distance_two
from qhft.decoders.beam.guiding import DEFAULT_WIDTH, check_max_doubt, check_width
from qhft.errors import InputError, check_count
from qhft.models.branching.model import BranchingModel
from qhft.models.detecting import LEAST_CYCLES, DetectingFaults
from qhft.models.detectors.model import DetectorModel
from qhft.models.fault_listing import FaultListing
from qhft.models.fault_model import MAX_CYCLES, FaultModel
from qhft.noise import noise_models as noises
from qhft.noise.noise_models import DEFAULT_NOISE, WRITTEN, Default
from qhft.protocols.padding import check_period
from qhft.protocols.protocol import DEFAULT_TRIES, MARKING_CHECKS, Protocol
from qhft.protocols.round import Round
from qhft.searches.rounds.relay import RELAY


@dataclass(eq=False)
class SchemeExperiment:
    """A scheme experiment keeps what it was built from, so that it can be built again with a change."""

    options: Options
    scheme: AnyScheme
    follow_up: WrittenCircuit | None
    model: BranchingModel

    @classmethod
    def build(cls, options: Options, scheme: AnyScheme, follow_up: WrittenCircuit | None) -> "SchemeExperiment":
        with taking_distance_two(can_discard(options.postselect, options.max_doubt)):
            return cls(options, scheme, follow_up, build_model(options, scheme, follow_up))

    @cached_property
    def sampled(self) -> BranchingModel | DetectorModel:
        """This model gives the rates. A decoder that takes only whole shots sees the scheme as its exported circuit."""
        is_by_cycle = self.model.choice.corrects_cycles and not self.model.is_only_a_circuit
        return self.model if is_by_cycle else circuit_building.from_scheme(self.model)

    def as_given(self, *, with_doubts: bool = False) -> BranchingModel | DetectorModel:
        """Returns the model that a trace, an export and stored results are of."""
        if self.model.is_only_a_circuit:
            return self.sampled_with_doubts if with_doubts else self.sampled
        return self._with_doubts if with_doubts else self.model

    @cached_property
    def _with_doubts(self) -> BranchingModel:
        """This is `model` with a decoder that reports each shot's doubt."""
        check_has_no_branches(self.model.protocol, self.model.cycles)
        choice = self.model.choice.with_doubts(self.options.max_doubt, are_reported=True)
        return replace(self.model, choice=choice, labels=self.model.labels | choice.labels, known_decoder=None)

    @cached_property
    def sampled_with_doubts(self) -> DetectorModel:
        """This is `sampled` with a decoder that reports each shot's doubt."""
        return circuit_building.from_scheme(self._with_doubts)

    def listing(self) -> FaultListing:
        """Returns the faults for an audit. Under a limit on the doubt, they are judged a whole shot at a time."""
        if self.options.max_doubt is not None:
            return self.sampled.listing()
        singles = replace(self.sampled, tolerated=self.model.tolerated) if self.model.is_only_a_circuit else self.model
        if self.model.tolerated == self.options.faults:
            return singles.listing()
        cycles = self.model.cycles and max(self.model.cycles, LEAST_CYCLES)
        longer = replace(
            self.model, noisy=replace(self.model.noisy, timeline=replace(self.model.timeline, cycles=cycles))
        )
        return DetectingFaults(singles.listing(), lambda: circuit_building.of_quiet_path(longer).listing())

    def varied(self, **changes: Any) -> "SchemeExperiment":
        """Returns the same experiment but for these options, without reading any circuit again."""
        return self.build(replace(self.options, **changes), self.scheme, self.follow_up)

    def model_with(self, scheme: AnyScheme) -> BranchingModel:
        """Returns the model of another scheme under the same options."""
        return self.build(self.options, scheme, self.follow_up).model

    def without_tables(self) -> "SchemeExperiment":
        """Returns the same experiment without what it has computed, so that keeping it takes little memory."""
        return replace(self, model=self.model.without_tables())


@dataclass(eq=False)
class CircuitExperiment:
    """A circuit experiment is a user's circuit that runs whole."""

    options: Options
    model: DetectorModel

    @property
    def sampled(self) -> FaultModel:
        return self.model

    @cached_property
    def sampled_with_doubts(self) -> DetectorModel:
        """This is `model` with a decoder that reports each shot's doubt."""
        choice = self.model.choice.with_doubts(self.options.max_doubt, are_reported=True)
        return replace(self.model, choice=choice, labels=self.model.labels | choice.labels)

    def as_given(self, *, with_doubts: bool = False) -> DetectorModel:
        return self.sampled_with_doubts if with_doubts else self.model

    def listing(self) -> FaultListing:
        return self.model.listing()


BuiltExperiment = SchemeExperiment | CircuitExperiment


@dataclass(kw_only=True)
class SchemeRequest:
    """A request holds the options of `Experiment` as they were given, some of whose defaults depend on the scheme.

    It checks them as soon as it is made, so that a mistake is refused before any search for a scheme starts.
    """

    gadget: str = "flag"
    noise: NoiseLike = DEFAULT_NOISE
    decoder: DecoderLike = DEFAULT_DECODER
    cycles: int = 1
    reuse: bool = False
    tries: int = DEFAULT_TRIES
    control: str | None = None
    follow_up: CircuitLike | None = None
    faults: int = 1
    ahead: bool = False
    period: int | None = None
    width: int = DEFAULT_WIDTH
    postselect: str | None = None
    start: StartLike | None = None
    end: str | None = None
    basis: str | None = None
    max_doubt: float | None = None
    resets: bool | None = None

    def __post_init__(self) -> None:
        check_options(self.gadget, self.decoder, self.cycles, self.tries, self.control, least_cycles=0)
        self._given_ends = read_ends(self.start, self.end, self.basis)
        check_width(self.width)
        check_period(self.period)
        check_postselect(self.postselect, is_whole_circuit=False)
        check_max_doubt(self.max_doubt)
        check_resets(self.resets)
        self.noise = checked(self.noise)
        check_fault_count(self.faults)

    def _options_for(self, scheme: AnyScheme) -> Options:
        ends = with_defaults(self._given_ends, scheme.ends if isinstance(scheme, Protocol) else WrittenEnds())
        if not ends.basis:
            check_count("The number of cycles", self.cycles, 1, MAX_CYCLES)
        options = Options(
            ends=ends,
            noise=noise_of(self.noise, has_own_circuit=is_own_circuit(scheme)),
            decoder=self.decoder,
            cycles=int(self.cycles),
            faults=int(self.faults),
            width=int(self.width),
            postselect=self.postselect,
            gadget=self.gadget,
            reuse=bool(self.reuse),
            tries=int(self.tries),
            control=self.control,
            ahead=bool(self.ahead),
            period=None if self.period is None else int(self.period),
            max_doubt=None if self.max_doubt is None else float(self.max_doubt),
            resets=self.resets,
        )
        if not isinstance(self.decoder, Default):
            return options
        is_one_circuit = self.max_doubt is not None or options.forbids_resets or self.postselect in MARKING_CHECKS
        # A scan of the loss keeps its decoder at 0 too, and `lookup` does not survive every fault of `relay`.
        is_one_circuit |= bool(noises.strengths(options.noise).specials or noises.special_knobs(options.noise))
        is_one_circuit |= isinstance(scheme, Round) and scheme.name == RELAY
        return replace(options, decoder="beam" if ends.basis or is_one_circuit else "lookup")

    def experiment(self, scheme: AnyScheme) -> SchemeExperiment:
        """Builds the experiment of this scheme, and notes any option that changes nothing in it."""
        options = self._options_for(scheme)
        follow_up = None if self.follow_up is None else read_round(self.follow_up, "follow-up")[1]
        is_decoder_chosen = not isinstance(self.decoder, Default)
        try:
            built = SchemeExperiment.build(options, scheme, follow_up)
        except NeedsWholeShots:
            if is_decoder_chosen:
                raise
            # A round may come without its code, so only building it shows that the code is too large for tables.
            options = replace(options, decoder="beam")
            built = SchemeExperiment.build(options, scheme, follow_up)
        idle_options.note_for_scheme(options, scheme, built.model, self._given_ends.basis, is_decoder_chosen)
        return built


def circuit_experiment(
    circuit: CircuitLike | ErrorModelLike,
    *,
    noise: NoiseLike | None,
    decoder: DecoderLike,
    cycles: int,
    faults: int,
    width: int,
    postselect: str | None,
    max_doubt: float | None = None,
    resets: bool | None = None,
    allow_gauge_detectors: bool = False,
    on_top: dict[str, Any] | None = None,
) -> CircuitExperiment:
    """Builds the experiment of a whole circuit. The arguments are those of `Experiment.from_circuit`.

    If the noise is left to its default, that gets the special faults `on_top`.
    """
    check_whole_shot_decoder(decoder)
    check_count("The number of cycles", cycles, 1, MAX_CYCLES)
    check_count("The number of faults of a whole circuit", faults, 1, 2)
    check_width(width)
    check_postselect(postselect, is_whole_circuit=True)
    check_max_doubt(max_doubt)
    check_resets(resets)
    read = read_whole_circuit(circuit, allows_gauges=allow_gauge_detectors)
    if noise is None:
        noise = noises.Noise("depolarizing" if read.written_p is None else WRITTEN, **(on_top or {}))
    limit = None if max_doubt is None else float(max_doubt)
    options = Options(noise_of(noise), decoder, int(cycles), int(faults), int(width), postselect)
    options = replace(options, max_doubt=limit, resets=resets)
    idle_options.note_width(options)
    return CircuitExperiment(options, circuit_building.from_users_circuit(read, options, allow_gauge_detectors))


def surface_experiment(
    k: int, *, noise: NoiseLike, cycles: int, ahead: bool, period: int | None, decoder: DecoderLike = "pymatching"
) -> tuple[SurfaceCodes, DetectorModel]:
    """Returns k surface codes and their model. The arguments are those of `SurfaceYardstick`."""
    check_whole_shot_decoder(decoder)
    check_period(period)
    check_count("The number of surface codes", k, 1, 10**4)
    check_count("The number of surface-code cycles", cycles, 1, MAX_CYCLES // 100)
    noise = noise_of(noise)
    strengths = noises.strengths(noise)
    if strengths.by_qubit or strengths.by_pair or strengths.couplers:
        raise InputError(
            "The device's single qubits and pairs are not those of a surface code. Use a file without them."
        )
    if not strengths.has_resets:
        raise InputError("The surface codes reset their ancillas, and the device cannot. Give it `resets = true`.")
    noises.check_only_paulis(noise, "The surface codes take")
    if noise.model == WRITTEN:
        raise InputError("The surface codes have no written noise. Use a noise model, such as depolarizing.")
    codes = SurfaceCodes(int(k), noise, int(cycles), bool(ahead), None if period is None else int(period))
    return codes, circuit_building.from_surface_codes(codes, choose_decoder(decoder))

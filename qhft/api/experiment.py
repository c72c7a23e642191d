"""An experiment holds everything that decides a failure rate, except p. These are its public fronts."""

import stim

from qhft.api.code import Code, CodeLike, code_from, optional_group
from qhft.api.design import start_of
from qhft.api.scheme import SchemeLike, resolve
from qhft.api.sequence import Sequence
from qhft.building.experiments import (
    BuiltExperiment,
    CircuitExperiment,
    SchemeExperiment,
    SchemeRequest,
    circuit_experiment,
    surface_experiment,
)
from qhft.building.finding_circuits import CircuitLike, ErrorModelLike
from qhft.building.finding_noise import NoiseLike
from qhft.building.finding_schemes import check_before_search
from qhft.building.options import DEFAULT_DECODER, DecoderLike, can_discard
from qhft.building.timeline_building import labels_of
from qhft.codes.structure import taking_distance_two
from qhft.decoders.beam.guiding import DEFAULT_WIDTH
from qhft.errors import InputError, NotApplicable
from qhft.models.branching.model import BranchingModel
from qhft.models.detectors.model import DetectorModel
from qhft.models.fault_listing import FaultListing
from qhft.models.fault_model import FaultModel
from qhft.noise.noise_models import DEFAULT_NOISE
from qhft.protocols.protocol import DEFAULT_TRIES
from qhft.sequences.schemes import SequenceScheme


def _built(scheme: SchemeLike, code: CodeLike | None, request: SchemeRequest) -> SchemeExperiment:
    with taking_distance_two(can_discard(request.postselect, request.max_doubt)):
        # This comes first, or `minimal` would start a search for a code that is refused anyway.
        if group := optional_group(code):
            check_before_search(scheme, group, request.control)
        return request.experiment(resolve(scheme, None if group is None else code_from(group), faults=request.faults))


def _sequence_of(built: SchemeExperiment) -> Sequence:
    """Returns the sequence that the experiment was given, or else what its cycle measures if it takes no branch."""
    protocol = built.model.protocol
    if isinstance(built.scheme, SequenceScheme):
        rows = built.scheme.sequence.rows
    else:
        rows = tuple(row for block in protocol.quiet_blocks for row in block.rows if row)
    return Sequence(code_from(protocol.group), rows, protocol.name)


class Experiment:
    """An experiment runs a scheme under a noise model, with a decoder, for some cycles.

    `scheme` is a name, a file, a `Sequence`, the result of `tune` or `design`, a `stim.Circuit` of one round, or a
    `Protocol`. A sequence is compiled with a `gadget`: `reuse` runs the second half of a mirror-symmetric one between
    layers of H, and `tries` bounds the preparations of a cat state or an encoded block. A round gets a `control`, by
    default `adaptive` except for `knill` and `relay`, and may have another round as its `follow_up`. For your own
    circuits the default noise is `depolarizing`.

    `decoder` is `lookup`, `ml`, `window`, `beam`, a CSV file, or a function. That gets the record of a cycle, such as
    `{"round": "0100"}`, and returns a Pauli string or None. It must always give the same answer for one record. `width`
    is how many states the search of `beam` keeps at least. An experiment without branches also takes `pymatching`,
    `pymatching-correlated`, `tesseract` or any `sinter.Decoder`, for `run`, `estimate` and `decode`.

    `faults` is how many to tolerate. It sets the rounds, the gadgets, the decoder and what `audit` tries. On a code
    of distance 4, a scheme for two faults corrects one and detects two. With `ahead`, ancillas are prepared while
    earlier measurements run.

    `noise` is a name, a `Noise` or a device file. With a `period`, the data rests until a cycle that takes no branch
    has lasted so many time steps.

    The `start` is `perfect`, `reset`, `verified`, or a circuit or file of your own, and the `end` is `perfect` or
    `readout`. Unless both are perfect, only the logical operators of the `basis` Z or X count, there may be 0 cycles,
    and the default decoder is `beam`.

    `postselect` discards the shots in which any of the `flags` is raised, or for `all` those that read anything but
    zeros. For `checks`, a preparation is not tried again, and a failed one discards the shot. For `retry`, it is
    repeated until it passes, while the data waits without noise. `heralds` acts as `checks`, and also discards the
    shots with a herald or a mark. `max_doubt` discards the shots whose prediction is wrong with a higher chance than
    that. With that or with `flags` or `all`, a code may have distance 2.

    With `resets` False, ancillas are used again as they were measured. By default, the device and a designed round say
    whether there are resets. That option, `max_doubt`, `checks`, `retry`, `heralds`, a code with more than 22
    generators, and noise with erasure, loss or leakage need a scheme without branches, and make `beam` the default
    decoder. `from_circuit` makes an experiment of a whole Stim circuit, or of an error model.

    >>> Experiment("cyclic", code="hamming:4").resources["two_qubit_gates"]
    118
    """

    code: Code
    sequence: Sequence

    def __init__(
        self,
        scheme: SchemeLike | BuiltExperiment,
        *,
        code: CodeLike | None = None,
        gadget: str = "flag",
        noise: NoiseLike = DEFAULT_NOISE,
        decoder: DecoderLike = DEFAULT_DECODER,
        cycles: int = 1,
        reuse: bool = False,
        tries: int = DEFAULT_TRIES,
        control: str | None = None,
        follow_up: CircuitLike | None = None,
        faults: int = 1,
        ahead: bool = False,
        period: int | None = None,
        width: int = DEFAULT_WIDTH,
        postselect: str | None = None,
        start: CircuitLike | None = None,
        end: str | None = None,
        basis: str | None = None,
        max_doubt: float | None = None,
        resets: bool | None = None,
    ) -> None:
        if isinstance(scheme, SchemeExperiment | CircuitExperiment):
            # This is how qhft itself puts a front on an experiment that it has built.
            self._built: BuiltExperiment = scheme
        else:
            request = SchemeRequest(
                gadget=gadget,
                noise=noise,
                decoder=decoder,
                cycles=cycles,
                reuse=reuse,
                tries=tries,
                control=control,
                follow_up=follow_up,
                faults=faults,
                ahead=ahead,
                period=period,
                width=width,
                postselect=postselect,
                start=None if start is None else start_of(start),
                end=end,
                basis=basis,
                max_doubt=max_doubt,
                resets=resets,
            )
            self._built = _built(scheme, code, request)
        options = self._built.options
        self.noise, self.decoder, self.cycles = options.noise, options.decoder, options.cycles
        self.faults, self.width, self.postselect = options.faults, options.width, options.postselect
        self.gadget, self.reuse, self.tries = options.gadget, options.reuse, options.tries
        self.control, self.ahead, self.period = options.control, options.ahead, options.period
        ends = labels_of(options.ends)
        self.start, self.end = ends.get("start", "perfect"), ends.get("end", "perfect")
        self.basis, self.max_doubt = options.ends.basis, options.max_doubt
        self.resets = not options.forbids_resets
        if isinstance(self._built, SchemeExperiment):
            self.resets = self._built.model.protocol.has_resets
            self.sequence = _sequence_of(self._built)
            self.code = self.sequence.code

    @classmethod
    def from_circuit(
        cls,
        circuit: CircuitLike | ErrorModelLike,
        *,
        noise: NoiseLike | None = None,
        decoder: DecoderLike = "beam",
        cycles: int = 1,
        faults: int = 1,
        width: int = DEFAULT_WIDTH,
        postselect: str | None = None,
        max_doubt: float | None = None,
        resets: bool | None = None,
        allow_gauge_detectors: bool = False,
    ) -> "Experiment":
        """Makes an experiment of a Stim circuit or file with its own preparation, readout, detectors and observables.

        The default `noise` is `written` if the circuit has any, and else `depolarizing`. The `decoder` is `beam` or an
        outside one. `cycles` only says by what to divide the rate of a shot, and `faults` how many `audit` tries.
        `postselect` discards a shot if a `marked` detector fires, which is one whose fourth coordinate is not 0, or
        for `all` if any does. For `retry`, the faults that can reach a marked detector are drawn again until it is
        quiet, so no shot is lost. `heralds` acts as `marked`, and also discards a shot with a herald or a mark.
        `max_doubt` discards a shot whose prediction is wrong with a higher chance than that. With `resets` False, it
        runs without its resets. With `allow_gauge_detectors`, it may have detectors that are random by design. Such an
        experiment has no `code` and no `sequence`.

        A `stim.DetectorErrorModel` or a .dem file serves too, for all that needs no gates.

        >>> memory = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=2)
        >>> Experiment.from_circuit(memory).resources["detectors"]
        16
        """
        built = circuit_experiment(
            circuit,
            noise=noise,
            decoder=decoder,
            cycles=cycles,
            faults=faults,
            width=width,
            postselect=postselect,
            max_doubt=max_doubt,
            resets=resets,
            allow_gauge_detectors=allow_gauge_detectors,
        )
        return cls(built)

    def __repr__(self) -> str:
        return f"<Experiment {' '.join(f'{key}={value}' for key, value in self._built.model.metadata.items())}>"

    @property
    def resources(self) -> dict[str, int]:
        """This dictionary counts what the experiment uses.

        For a scheme, it has the `measurements`, `two_qubit_gates`, `ancillas`, `qubits`, `depth` and
        `distinct_circuits` of a cycle that takes no branch, and the `max_measurements` of the longest cycle. For a
        whole circuit, it has `qubits`, `measurements`, `two_qubit_gates`, `depth`, `detectors` and `observables`.
        """
        return self._built.model.resources

    @property
    def written_p(self) -> float | None:
        """Under `written` noise or that of a device, this is the p at which the channels run as they are written."""
        return self._built.model.written_p

    def circuit(self, p: float, *, detectors: str | None = None) -> stim.Circuit:
        """Returns the path that takes no branch, as a memory experiment. See docs/reference/exports.md.

        Its `detectors` are the `results` themselves, or their `changes` since the last reading of the same operator.
        The default is `results` between a perfect start and end. A whole circuit keeps its own, and gets the noise of
        this p.
        """
        return self._built.as_given().circuit(p, detectors)


class SurfaceYardstick:
    """The yardstick is `k` separate distance-3 surface codes, with one round a cycle.

    `run` and `estimate` take it as an experiment. A shot starts and ends as any other, and fails if X or Z of any
    patch is flipped. The `decoder` is `pymatching`, `pymatching-correlated`, `beam`, `tesseract` or any
    `sinter.Decoder`.
    """

    def __init__(
        self,
        k: int,
        *,
        noise: NoiseLike = "internal",
        cycles: int = 1,
        ahead: bool = False,
        period: int | None = None,
        decoder: DecoderLike = "pymatching",
    ) -> None:
        codes, self._model = surface_experiment(
            k, noise=noise, cycles=cycles, ahead=ahead, period=period, decoder=decoder
        )
        self.k, self.noise, self.cycles, self.ahead = codes.k, codes.noise, codes.cycles, codes.ahead
        self.period, self.decoder = codes.period, decoder

    def circuit(self, p: float) -> stim.Circuit:
        """Returns the circuit of one patch, with both observables."""
        return self._model.circuit(p)


def _opened(experiment: Experiment) -> BuiltExperiment:
    if isinstance(experiment, SurfaceYardstick):
        raise NotApplicable(
            "The surface codes serve `run` and `estimate` only. For one patch, give their `circuit` to "
            "Experiment.from_circuit."
        )
    if not isinstance(experiment, Experiment):
        raise InputError(
            f"{experiment!r} is not an experiment. Make one, as in Experiment('minimal', code='hamming:4')."
        )
    return experiment._built


def model_of(experiment: Experiment, *, with_doubts: bool = False) -> BranchingModel | DetectorModel:
    """Returns the fault model of an experiment as it was given, for a trace, an export or stored results."""
    return _opened(experiment).as_given(with_doubts=with_doubts)


def sampled_model_of(experiment: Experiment | SurfaceYardstick, *, with_doubts: bool = False) -> FaultModel:
    """Returns the fault model that gives an experiment's rates. For a scheme, it may be that of its export."""
    if not isinstance(experiment, SurfaceYardstick):
        return _opened(experiment).sampled_with_doubts if with_doubts else _opened(experiment).sampled
    if with_doubts:
        raise NotApplicable("The surface codes have no doubts. Give their `circuit` to Experiment.from_circuit.")
    return experiment._model


def listing_of(experiment: Experiment) -> FaultListing:
    """Returns the faults of an experiment for its audit."""
    return _opened(experiment).listing()


def scheme_experiment_of(experiment: Experiment) -> SchemeExperiment:
    """Opens an experiment for something that only a scheme can do."""
    if isinstance(built := _opened(experiment), CircuitExperiment):
        raise NotApplicable("This needs a scheme, and the experiment is a whole circuit. Give one round as the scheme.")
    return built

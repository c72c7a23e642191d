"""An experiment: everything that decides a failure rate, except p."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import stim

from qhft.api.code import Code, CodeLike, code_from, optional_group
from qhft.api.protocol import CircuitLike, written_round
from qhft.api.scheme import SchemeLike, resolve
from qhft.api.sequence import Sequence
from qhft.building import circuit_building, idle_options
from qhft.building.finding_noise import NoiseLike, checked, noise_of
from qhft.building.finding_schemes import AnyScheme, is_own_circuit
from qhft.building.options import (
    DEFAULT_TRIES,
    DecoderLike,
    Options,
    check_options,
    check_postselect,
    check_whole_shot_decoder,
)
from qhft.building.scheme_building import build_simulation
from qhft.building.surface import SurfaceCodes
from qhft.building.timeline_building import labels_of, read_ends, with_defaults
from qhft.circuits import statements
from qhft.circuits.written_circuit import WrittenEnds
from qhft.codes.distance import check_fault_count
from qhft.codes.structure import taking_distance_two
from qhft.decoders.beam.guiding import DEFAULT_WIDTH, check_width
from qhft.decoders.ideal import check_size
from qhft.decoders.whole_shots import Choice
from qhft.engines.simulation import MAX_CYCLES, Simulation
from qhft.errors import InputError, NotApplicable, check_count
from qhft.models.detectors.whole_circuit import WholeCircuit
from qhft.noise import noise_models as noises
from qhft.noise.noise_models import DEFAULT_NOISE, WRITTEN, Default
from qhft.protocols.padding import check_period
from qhft.protocols.protocol import Protocol
from qhft.sequences.schemes import SequenceScheme

Subject = Simulation | WholeCircuit
DEFAULT_DECODER: str = Default("lookup")


class Experiment:
    """A scheme under a noise model, with a decoder, for some cycles.

    `scheme` is a name, a file, a `Sequence`, the result of `tune` or `design`, a `stim.Circuit` of one round, or a
    `Protocol`. A sequence is compiled with a `gadget`: `reuse` runs the second half of a mirror-symmetric one between
    layers of H, and `tries` bounds the preparations of a cat state or of `steane-ec`'s block. A round gets a `control`,
    by default `adaptive`, and may have another round as its `follow_up`. For your own circuits the default noise is
    `depolarizing`.

    `decoder` is `lookup`, `ml`, `window`, `beam`, a CSV file, or a function. That gets the record of a cycle, such as
    `{"round": "0100"}`, and returns a Pauli string or None. It must always give the same answer for one record. `width`
    is how many states the search of `beam` keeps at least. An experiment without branches also takes `pymatching`,
    `pymatching-correlated`, `tesseract` or any `sinter.Decoder`, for `run`, `estimate` and `decode`.

    `faults` is how many to tolerate. It sets the rounds, the gadgets, the decoder and what `audit` tries. With `ahead`,
    ancillas are prepared while earlier measurements run. `noise` is a name, a `Noise` or a device file. With a
    `period`, the data rests until a cycle that takes no branch has lasted so many time steps.

    The `start` is `perfect`, `reset`, `verified`, or a circuit or file of your own, and the `end` is `perfect` or
    `readout`. Unless both are perfect, only the logical operators of the `basis` Z or X count, there may be 0 cycles,
    and the default decoder is `beam`.

    `postselect` discards the shots in which any of the `flags` is raised, or for `all` those that read anything but
    zeros. With it, a code may have distance 2. `from_circuit` makes an experiment of a whole Stim circuit.

    >>> Experiment("cyclic", code="hamming:4").resources["two_qubit_gates"]
    118
    """

    code: Code
    sequence: Sequence

    def __init__(
        self,
        scheme: SchemeLike,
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
    ) -> None:
        check_options(gadget, decoder, cycles, tries, control, least_cycles=0)
        given_ends = read_ends(start, end, basis)
        check_width(width)
        check_period(period)
        check_postselect(postselect, is_whole_circuit=False)
        noise = checked(noise)
        check_fault_count(faults)
        with taking_distance_two(bool(postselect)):
            # Before `minimal` starts a search for a code that would be refused anyway.
            if known := optional_group(code):
                check_size(known)
            resolved = resolve(scheme, None if known is None else code_from(known), faults=faults)
            ends = with_defaults(given_ends, resolved.ends if isinstance(resolved, Protocol) else WrittenEnds())
            if not ends.basis:
                check_count("The number of cycles", cycles, 1, MAX_CYCLES)
            is_decoder_chosen = not isinstance(decoder, Default)
            if not is_decoder_chosen:
                decoder = "beam" if ends.basis else "lookup"
            options = Options(
                ends=ends,
                noise=noise_of(noise, has_own_circuit=is_own_circuit(resolved)),
                decoder=decoder,
                cycles=int(cycles),
                faults=int(faults),
                width=int(width),
                postselect=postselect,
                gadget=gadget,
                reuse=bool(reuse),
                tries=int(tries),
                control=control,
                ahead=bool(ahead),
                period=None if period is None else int(period),
            )
            self._given = resolved, None if follow_up is None else written_round(follow_up, "follow-up")[1]
            simulation = build_simulation(options, *self._given)
        self._adopt(options, simulation)
        idle_options.note_for_scheme(options, resolved, simulation, given_ends.basis, is_decoder_chosen)

        protocol = simulation.protocol
        self.code = code_from(protocol.group)
        rows = [row for block in protocol.quiet_blocks for row in block.rows if row]
        self.sequence = Sequence(
            self.code, resolved.sequence.rows if isinstance(resolved, SequenceScheme) else rows, protocol.name
        )

    @classmethod
    def from_circuit(
        cls,
        circuit: CircuitLike,
        *,
        noise: NoiseLike | None = None,
        decoder: DecoderLike = "beam",
        cycles: int = 1,
        faults: int = 1,
        width: int = DEFAULT_WIDTH,
        postselect: str | None = None,
    ) -> "Experiment":
        """A Stim circuit or file that runs whole, with its own preparation, readout, detectors and observables.

        The default `noise` is `written` if the circuit has any, and else `depolarizing`. The `decoder` is `beam` or an
        outside one. `cycles` only says by what to divide the rate of a shot, and `faults` how many `audit` tries.
        `postselect` discards a shot if a `marked` detector fires, which is one whose fourth coordinate is not 0, or
        for `all` if any does. Such an experiment has no `code` and no `sequence`.

        >>> memory = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=2)
        >>> Experiment.from_circuit(memory).resources["detectors"]
        16
        """
        check_whole_shot_decoder(decoder)
        check_count("The number of cycles", cycles, 1, MAX_CYCLES)
        check_count("The number of faults of a whole circuit", faults, 1, 2)
        check_width(width)
        check_postselect(postselect, is_whole_circuit=True)
        read = circuit_building.read_circuit(circuit)
        if noise is None:
            noise = "depolarizing" if read.written_p is None else WRITTEN
        options = Options(noise_of(noise), decoder, int(cycles), int(faults), int(width), postselect)
        idle_options.note_width(options)
        made = object.__new__(cls)
        made._adopt(options, circuit_building.from_users_circuit(read, options))
        return made

    def _adopt(self, options: Options, simulation: Subject) -> None:
        self._options, self._simulation = options, simulation
        self.noise, self.decoder, self.cycles = options.noise, options.decoder, options.cycles
        self.faults, self.width, self.postselect = options.faults, options.width, options.postselect
        self.gadget, self.reuse, self.tries = options.gadget, options.reuse, options.tries
        self.control, self.ahead, self.period = options.control, options.ahead, options.period
        ends = labels_of(options.ends)
        self.start, self.end = (ends.get(part, "perfect") for part in ("start", "end"))
        self.basis = options.ends.basis

    @cached_property
    def _subject(self) -> Subject:
        """An outside decoder sees a scheme as its exported circuit."""
        simulation = self._simulation
        if isinstance(simulation, Simulation) and isinstance(simulation.decoding, Choice):
            return circuit_building.from_scheme(simulation, simulation.decoding)
        return simulation

    def __repr__(self) -> str:
        return f"<Experiment {' '.join(f'{key}={value}' for key, value in self._simulation.metadata.items())}>"

    @property
    def resources(self) -> dict[str, int]:
        """Of a cycle that takes no branch: `measurements`, `two_qubit_gates`, `ancillas`, `qubits`,
        `depth` and `distinct_circuits`. `max_measurements` is that of the longest cycle.

        Of a whole circuit: `qubits`, `measurements`, `two_qubit_gates`, `depth`, `detectors` and `observables`.
        """
        if isinstance(self._simulation, WholeCircuit):
            return statements.resources(self._simulation.noisy)
        return self._simulation.protocol.resources()

    @property
    def written_p(self) -> float | None:
        """Under `written` noise or that of a device, the p at which the channels run as they are written."""
        return self._simulation.written_p

    def circuit(self, p: float, *, detectors: str | None = None) -> stim.Circuit:
        """The path that takes no branch, as a memory experiment. See docs/how-to/faults-and-exports.md.

        Its `detectors` are the `results` themselves, or their `changes` since the last reading of the same operator.
        The default is `results` between a perfect start and end. A whole circuit keeps its own, and gets the noise of
        this p.
        """
        return self._simulation.circuit(p, detectors)


class SurfaceYardstick:
    """`k` separate distance-3 surface codes, one round a cycle. `run` and `estimate` take it as an experiment.

    A shot starts and ends as any other, and fails if X or Z of any patch is flipped. The `decoder` is `pymatching`,
    `pymatching-correlated`, `beam`, `tesseract` or any `sinter.Decoder`.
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
        check_whole_shot_decoder(decoder)
        check_period(period)
        check_count("The number of surface codes", k, 1, 10**4)
        check_count("The number of surface-code cycles", cycles, 1, MAX_CYCLES // 100)
        self.k, self.noise, self.cycles, self.ahead = int(k), noise_of(noise), int(cycles), bool(ahead)
        self.period, self.decoder = None if period is None else int(period), decoder
        strengths = noises.strengths(self.noise)
        if strengths.by_qubit or strengths.by_pair or strengths.couplers:
            raise InputError(
                "The device's single qubits and pairs are not those of a surface code. Use a file without them."
            )
        if self.noise.model == WRITTEN:
            raise InputError("The surface codes have no written noise. Use a noise model, such as depolarizing.")
        codes = SurfaceCodes(self.k, self.noise, self.cycles, self.ahead, self.period)
        self._subject = circuit_building.from_surface_codes(codes, Choice(decoder))

    def circuit(self, p: float) -> stim.Circuit:
        """One patch, with both observables."""
        return self._subject.circuit(p)


def model_of(experiment: Experiment) -> Subject:
    """The simulation of its scheme, or its whole circuit."""
    if isinstance(experiment, SurfaceYardstick):
        raise NotApplicable(
            "The surface codes serve `run` and `estimate` only. For one patch, give their `circuit` to "
            "Experiment.from_circuit."
        )
    if not isinstance(experiment, Experiment):
        raise InputError(
            f"{experiment!r} is not an experiment. Make one, as in Experiment('minimal', code='hamming:4')."
        )
    return experiment._simulation


def simulation_of(experiment: Experiment) -> Simulation:
    """For what only a scheme can do."""
    if isinstance(simulation := model_of(experiment), WholeCircuit):
        raise NotApplicable("This needs a scheme, and the experiment is a whole circuit. Give one round as the scheme.")
    return simulation


def subject_of(given: Experiment | SurfaceYardstick) -> Subject:
    """What is sampled."""
    if not isinstance(given, SurfaceYardstick):
        model_of(given)
    return given._subject


def without_tables(experiment: Experiment) -> Experiment:
    """Gives the same experiment without what it has computed, so that keeping it takes little memory."""
    made = copy.copy(experiment)
    vars(made).pop("_subject", None)
    made._simulation = replace(experiment._simulation)
    return made


def varied(model: Experiment, scheme: AnyScheme | None = None, **changes: Any) -> Experiment:
    """The same experiment but for its scheme or these options, without reading any circuit again."""
    made, options = object.__new__(Experiment), replace(model._options, **changes)
    made.code, made.sequence = model.code, model.sequence
    made._given = scheme or model._given[0], model._given[1]
    with taking_distance_two(bool(options.postselect)):
        made._adopt(options, build_simulation(options, *made._given))
    return made

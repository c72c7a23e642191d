"""These are the decoders that a user can choose, each with all that the rest of qhft has to know about it.

A *choice* is made once, when an experiment is built. It holds no tables. The fault model later asks it for a decoder
that fits: one that corrects a protocol cycle by cycle, or one that decodes the detection events of a whole shot.
"""

import hashlib
import importlib.util
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from qhft import sources
from qhft.decoders import matching
from qhft.decoders.beam import doubting
from qhft.decoders.beam import learning as beam_learning
from qhft.decoders.beam.decoder import BeamDecoder, cluster_table_of, no_entries, settings_for
from qhft.decoders.beam.guiding import DEFAULT_WIDTH
from qhft.decoders.beam.search import VERSION
from qhft.decoders.beam.shot_decoder import search_for
from qhft.decoders.beam.switched_search import SwitchedSearch
from qhft.decoders.heralded import Heralded
from qhft.decoders.lookup.decoder import Decoder
from qhft.decoders.lookup.from_function import DecoderFunction, FunctionDecoder, function_lookup
from qhft.decoders.lookup.making import make_lookup
from qhft.decoders.lookup.table import Lookup
from qhft.decoders.ml import learning as ml_learning
from qhft.decoders.predictions import Decode
from qhft.decoders.whole_shots import Weights, decomposed_model, error_model, sinter_decoding, tesseract_decoding
from qhft.decoders.window import learning as window_learning
from qhft.errors import InputError, NotApplicable, check_choice
from qhft.faults.noisy_timeline import NoisyTimeline
from qhft.protocols.compiling import BuiltIn
from qhft.protocols.protocol import Protocol


class DecodingProblem(NamedTuple):
    """A decoding problem holds all from which the decoder of a protocol is made."""

    noisy: NoisyTimeline
    tolerated: int  # how many faults the protocol is to tolerate
    built_in: BuiltIn | None  # the sequence that the protocol was compiled from, if there is one
    is_steady: bool  # the cycles run on without end

    @property
    def protocol(self) -> Protocol:
        """This is the protocol of the cycle that is to be decoded."""
        return self.noisy.timeline.cycle

    @property
    def is_one_cycle(self) -> bool:
        return self.noisy.timeline.cycles == 1 and not self.is_steady


@dataclass(frozen=True, eq=False)
class DecoderChoice:
    """This is the base class of all choices. A subclass overrides `for_protocol`, `for_circuit` or both.

    The default of each trait below is safe for a new decoder.
    """

    # The user gives this name, and the column `decoder` of a counts file has it.
    name: ClassVar[str]
    # It never gives up on a shot and never discards one, so its counts fit the oldest format of counts files.
    always_answers: ClassVar[bool] = False
    # It may put off a correction until later cycles. A sequence is then compiled without the round after a flag, and
    # may not end in a readout.
    waits: ClassVar[bool] = False
    # It is refused for a protocol that is to tolerate several faults.
    is_for_one_fault: ClassVar[bool] = False
    # It can correct cycles after a start that leaves some generators random, such as `reset`.
    takes_random_readings: ClassVar[bool] = False
    # Its tables differ between a shot of one cycle and an endless memory, so the two cannot share them.
    learns_the_length: ClassVar[bool] = True
    # It is a search. Some of its failures are searched again much wider, to tell whether they were its own.
    is_reviewed: ClassVar[bool] = False
    # It came as an argument and not by a name. So it may do anything, even to a shot without faults, and may fit only
    # the user's own scheme.
    is_users_own: ClassVar[bool] = False
    # It gets the error model with its errors split into edges, where Stim can do that.
    takes_edges: ClassVar[bool] = False

    # These two follow from the methods that a subclass overrides.
    corrects_cycles: ClassVar[bool]
    decodes_whole_shots: ClassVar[bool]

    width: int = field(default=DEFAULT_WIDTH, kw_only=True)  # of the search of `beam`
    # Only `with_doubts` sets these two. Shots with a higher doubt are discarded, and the doubts may be reported.
    max_doubt: float | None = field(default=None, kw_only=True)
    reports_doubts: bool = field(default=False, kw_only=True)

    def __init_subclass__(cls) -> None:
        cls.corrects_cycles = cls.for_protocol is not DecoderChoice.for_protocol
        cls.decodes_whole_shots = cls.for_circuit is not DecoderChoice.for_circuit

    def for_protocol(self, problem: DecodingProblem) -> Decoder:
        """Returns a decoder that corrects the protocol after each of its cycles."""
        raise NotImplementedError

    def for_circuit(self, circuit: Weights) -> Decode:
        """Returns a decoder for whole shots of this circuit or error model, whose noise gives the weights."""
        raise NotImplementedError

    def for_heralded(self, heralded: Heralded) -> Decode:
        """Returns a decoder for whole shots with erasure, loss or leakage. By default it sees only the detectors."""
        decode, size = self.for_circuit(heralded.averaged), (heralded.averaged.num_detectors + 7) // 8
        return lambda events: decode(np.ascontiguousarray(events[:, :size]))

    def with_doubts(self, max_doubt: float | None, *, are_reported: bool = False) -> "DecoderChoice":
        """Returns the choice that works out each shot's doubt, or raises `NotApplicable` if this decoder has none."""
        name = self.labels.get("decoder_name", self.name)
        raise NotApplicable(
            f"The decoder `{name}` does not know how sure it is, so it has no doubts. Use --decoder beam."
        )

    def bound_to(self, protocol: Protocol) -> "DecoderChoice":
        """Returns the choice as it stands once the protocol is known. A table in a file is read only then."""
        return self

    @property
    def labels(self) -> dict[str, Any]:
        """These entries name the decoder in the metadata of a point.

        A user's text stays out of the entry `decoder`, which is a plain cell of the counts file.
        """
        return {"decoder": self.name}

    @property
    def fingerprint(self) -> str:
        """This text tells the stored counts of a whole circuit under this decoder from those under any other.

        By default it changes with any source file of qhft, so counts never resume under a decoder that has been edited.
        A decoder that is stable overrides it, with a version that is raised whenever its decisions change.
        """
        return f"{self.name} {sources.DIGEST}"

    def seconds_a_shot(self, detectors: int, faults: float) -> float:
        """Guesses how long a whole shot with so many faults takes to decode. The guess is the same on every machine."""
        return faults * 1e-6


class LookupChoice(DecoderChoice):
    """`lookup` corrects each cycle by a table of its records."""

    name = "lookup"
    always_answers = True
    learns_the_length = False

    def for_protocol(self, problem: DecodingProblem) -> Decoder:
        return Decoder(make_lookup(problem.noisy.cycle_table, problem.tolerated, problem.built_in))


class MlChoice(DecoderChoice):
    """`ml` adds to `lookup` the likeliest correction for each history that one or two faults can cause."""

    name = "ml"
    always_answers = True
    is_for_one_fault = True

    def for_protocol(self, problem: DecodingProblem) -> Decoder:
        table = problem.noisy.cycle_table
        lookup = make_lookup(table, problem.tolerated, problem.built_in)
        remembers = problem.noisy.timeline.cycles > 1 or problem.is_steady
        return ml_learning.learn(table, lookup, problem.noisy.cycle_hash, remembers=remembers)


class WindowChoice(DecoderChoice):
    """`window` is a table that may wait for later cycles before it corrects."""

    name = "window"
    always_answers = True
    waits = True
    learns_the_length = False

    def for_protocol(self, problem: DecodingProblem) -> Decoder:
        return window_learning.learn(problem.noisy.cycle_table, problem.tolerated, problem.noisy.cycle_hash)


class BeamChoice(DecoderChoice):
    """`beam` searches for the likeliest logical outcome. It alone serves both protocols and whole circuits."""

    name = "beam"
    takes_random_readings = True
    is_reviewed = True

    def for_protocol(self, problem: DecodingProblem) -> Decoder:
        noisy, timeline = problem.noisy, problem.noisy.timeline
        is_one_cycle = problem.is_one_cycle and noisy.has_perfect_ends
        settings = settings_for(timeline.cycle.group, self.width, problem.tolerated, is_one_cycle=is_one_cycle)
        if noisy.has_perfect_ends:
            return beam_learning.learn(noisy.cycle_table, settings, noisy.cycle_hash, has_end=not problem.is_steady)
        # A learned table knows only the clusters between usual cycles, so here every cluster is searched.
        empty = cluster_table_of(no_entries(noisy.shot_table), has_pairs=False)
        return BeamDecoder(noisy.shot_table, settings, lambda: empty, timeline=timeline)

    def for_circuit(self, circuit: Weights) -> Decode:
        return search_for(
            error_model(circuit),
            self.width,
            decomposed=lambda: decomposed_model(circuit),
            has_doubts=self.reports_doubts,
            max_doubt=self.max_doubt,
        )

    def for_heralded(self, heralded: Heralded) -> Decode:
        return SwitchedSearch(heralded, self.width, has_doubts=self.reports_doubts, max_doubt=self.max_doubt)

    def with_doubts(self, max_doubt: float | None, *, are_reported: bool = False) -> DecoderChoice:
        return _DoubtingChoice(width=self.width, max_doubt=max_doubt, reports_doubts=are_reported)

    @property
    def labels(self) -> dict[str, Any]:
        return super().labels | ({} if self.width == DEFAULT_WIDTH else {"width": self.width})

    @property
    def fingerprint(self) -> str:
        return f"beam {VERSION} {self.width}"

    def seconds_a_shot(self, detectors: int, faults: float) -> float:
        # Many faults close together go to the ladder, which takes far longer than the first sweep.
        crowding = 100 * faults / max(detectors, 100)
        crowding *= 1 + min(max(faults - 6, 0) / 2, 8) * min(crowding / 3, 1) ** 2
        return (2e-6 * faults + 2e-10 * detectors) * max(1.0, self.width / DEFAULT_WIDTH) * (1 + crowding)


class _DoubtingChoice(BeamChoice):
    """This is `beam` with its doubts. A doubt is that of a whole shot, so it does not correct a protocol's cycles."""

    for_protocol = DecoderChoice.for_protocol

    @property
    def labels(self) -> dict[str, Any]:
        limit = {} if self.max_doubt is None else {"max_doubt": self.max_doubt}
        return super().labels | limit | ({"by_doubt": True} if self.reports_doubts else {})

    @property
    def fingerprint(self) -> str:
        return f"{super().fingerprint} doubts {doubting.VERSION}"

    def seconds_a_shot(self, detectors: int, faults: float) -> float:
        return 5 * super().seconds_a_shot(detectors, faults)


class _LibraryChoice(DecoderChoice):
    """This is the base of the decoders that other libraries provide. Stored counts know them by their names alone."""

    @property
    def fingerprint(self) -> str:
        return self.name


class MatchingChoice(_LibraryChoice):
    """`pymatching` is minimum-weight perfect matching."""

    name = "pymatching"
    takes_edges = True
    always_answers = True

    def for_circuit(self, circuit: Weights) -> Decode:
        return matching.decoding(decomposed_model(circuit), is_correlated=False)


class CorrelatedMatchingChoice(_LibraryChoice):
    """`pymatching-correlated` matches twice, with the weights of the second pass taken from the first."""

    name = "pymatching-correlated"
    takes_edges = True
    always_answers = True

    def for_circuit(self, circuit: Weights) -> Decode:
        return matching.decoding(decomposed_model(circuit), is_correlated=True)


class TesseractChoice(_LibraryChoice):
    """`tesseract` searches for the likeliest set of faults. It is an optional dependency."""

    name = "tesseract"

    def __init__(self, *, width: int = DEFAULT_WIDTH) -> None:
        if not importlib.util.find_spec("tesseract_decoder"):
            raise InputError("Tesseract is not installed. Install it with: pip install 'qhft[tesseract]'")
        super().__init__(width=width)

    def for_circuit(self, circuit: Weights) -> Decode:
        return tesseract_decoding(error_model(circuit))

    def seconds_a_shot(self, detectors: int, faults: float) -> float:
        return faults * (3e-6 * max(detectors, 1))


@dataclass(frozen=True, eq=False)
class SinterChoice(DecoderChoice):
    """This choice holds a user's `sinter.Decoder`."""

    name = "sinter"
    takes_edges = True
    is_users_own = True

    decoder: Any

    def __post_init__(self) -> None:
        if isinstance(self.decoder, type):
            raise InputError(f"The decoder {self.decoder.__name__} is a class. Give an instance of it.")

    def for_circuit(self, circuit: Weights) -> Decode:
        return sinter_decoding(self.decoder, decomposed_model(circuit) or error_model(circuit))

    @property
    def labels(self) -> dict[str, Any]:
        return super().labels | {"decoder_name": type(self.decoder).__name__}

    @property
    def fingerprint(self) -> str:
        """A user's decoder is known by its class and its settings."""
        try:
            settings = pickle.dumps(self.decoder.__getstate__(), protocol=5)
        except Exception:  # Pickling runs the user's code, which can raise anything.
            settings = repr(self.decoder).encode()
        return f"{type(self.decoder).__qualname__} {hashlib.sha256(settings).hexdigest()}"


@dataclass(frozen=True, eq=False)
class FunctionChoice(DecoderChoice):
    """This choice holds a user's Python function from the record of a cycle to its correction."""

    name = "function"
    always_answers = True
    learns_the_length = False
    is_users_own = True

    function: DecoderFunction

    def for_protocol(self, problem: DecodingProblem) -> Decoder:
        return FunctionDecoder(function_lookup(problem.noisy.cycle_table, self.function))

    @property
    def labels(self) -> dict[str, Any]:
        return super().labels | {"decoder_name": getattr(self.function, "__name__", type(self.function).__name__)}


@dataclass(frozen=True, eq=False)
class TableChoice(DecoderChoice):
    """This choice holds a user's table of corrections, under the `label` of the file that it came from.

    At first it has only the function that will `read` the file for a protocol, and after `bound_to` only the `lookup`.
    """

    name = "table"
    always_answers = True
    learns_the_length = False
    is_users_own = True

    label: str
    read: Callable[[Protocol], Lookup] | None
    lookup: Lookup | None = None

    def bound_to(self, protocol: Protocol) -> DecoderChoice:
        assert self.read
        return TableChoice(self.label, None, self.read(protocol), width=self.width)

    def for_protocol(self, problem: DecodingProblem) -> Decoder:
        assert self.lookup
        return Decoder(self.lookup)

    @property
    def labels(self) -> dict[str, Any]:
        return super().labels | {"decoder_name": self.label}


# These are the decoders that have a name. To add one, write its class and list it here.
DECODERS: dict[str, type[DecoderChoice]] = {
    choice.name: choice
    for choice in (
        LookupChoice,
        MlChoice,
        WindowChoice,
        BeamChoice,
        MatchingChoice,
        CorrelatedMatchingChoice,
        TesseractChoice,
    )
}


def named_decoder(name: str, width: int = DEFAULT_WIDTH) -> DecoderChoice:
    """Returns the choice of this name, or raises an `InputError` that lists the names."""
    check_choice("decoder", name, DECODERS)
    return DECODERS[name](width=width)


def is_sinter_decoder(decoder: object) -> bool:
    """Says whether sinter would take this as a decoder. Not all such are subclasses of `sinter.Decoder`."""
    return hasattr(decoder, "compile_decoder_for_dem") or hasattr(decoder, "decode_via_files")

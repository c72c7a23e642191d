"""This module holds the options of an experiment, and the checks on them that depend on no scheme."""

import os
import typing
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import stim

from qhft.circuits.written_circuit import WrittenEnds
from qhft.decoders.beam.guiding import DEFAULT_WIDTH
from qhft.decoders.choices import (
    DECODERS,
    DecoderChoice,
    FunctionChoice,
    SinterChoice,
    TableChoice,
    is_sinter_decoder,
    named_decoder,
)
from qhft.decoders.lookup.from_function import DecoderFunction
from qhft.errors import InputError, NotApplicable, check_choice, check_count
from qhft.files import PathLike
from qhft.formats import file_names
from qhft.formats.decoder_tables import decoder_reader
from qhft.models.fault_model import MAX_CYCLES
from qhft.noise.noise_models import WRITTEN, Default, Noise, strengths
from qhft.protocols.gadgets import GADGETS
from qhft.protocols.protocol import DEFAULT_TRIES, MARKING_CHECKS, MAX_TRIES
from qhft.protocols.written_blocks import CONTROLS

POSTSELECTIONS = ("marked", "flags", "checks", "all", "retry", "heralds")
# This stands for `lookup`, or for `beam` with a real start or end or where the experiment runs as one fixed circuit.
DEFAULT_DECODER: str = Default("lookup")


class SinterDecoder(typing.Protocol):
    """This is what type checkers know of a `sinter.Decoder`."""

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> Any: ...


DecoderLike = str | PathLike | DecoderFunction | SinterDecoder


def is_table(decoder: DecoderLike) -> bool:
    """Says whether a decoder is the path of a table. A decoder's name wins over a file of that name."""
    if isinstance(decoder, str):
        return decoder not in DECODERS and file_names.looks_like_path(decoder)
    return isinstance(decoder, os.PathLike)


def choose_decoder(decoder: Any, width: int = DEFAULT_WIDTH) -> DecoderChoice:
    """Returns the choice that a user's name, path, function or `sinter.Decoder` stands for. It reads no file yet."""
    if is_sinter_decoder(decoder):
        return SinterChoice(decoder, width=width)
    if callable(decoder):
        return FunctionChoice(decoder, width=width)
    if is_table(decoder):
        return TableChoice(file_names.label(decoder), partial(decoder_reader.read, decoder), width=width)
    return named_decoder(decoder, width)


@dataclass(frozen=True)
class Options:
    """These are the options that `Experiment` describes, checked and with every default filled in."""

    noise: Noise
    decoder: DecoderLike  # as the user gave it
    cycles: int
    faults: int
    width: int
    postselect: str | None
    gadget: str = "flag"
    reuse: bool = False
    tries: int = DEFAULT_TRIES
    control: str | None = None
    ahead: bool = False
    period: int | None = None
    ends: WrittenEnds = field(default_factory=WrittenEnds)
    max_doubt: float | None = None
    resets: bool | None = None  # None leaves it to the device and to the design of the round

    @property
    def forbids_resets(self) -> bool:
        """Says whether the experiment has to run without resets, by this option or else by its device."""
        return not (strengths(self.noise).has_resets if self.resets is None else self.resets)

    @cached_property
    def choice(self) -> DecoderChoice:
        """This is the decoder as the rest of qhft knows it."""
        choice = choose_decoder(self.decoder, self.width)
        return choice if self.max_doubt is None else choice.with_doubts(self.max_doubt)


def check_options(
    gadget: str, decoder: DecoderLike, cycles: int, tries: int, control: str | None, least_cycles: int = 1
) -> None:
    """Refuses a value of these options that no scheme could take."""
    check_choice("gadget", gadget, GADGETS)
    choose_decoder(decoder)
    check_count("The number of cycles", cycles, least_cycles, MAX_CYCLES)
    check_count("The number of tries", tries, 1, MAX_TRIES)
    if control is not None:
        check_choice("control", control, CONTROLS)


def check_whole_shot_decoder(decoder: DecoderLike) -> None:
    """Refuses a decoder that cannot serve an experiment which is one circuit, with no cycles to correct after."""
    names = [name for name, kind in DECODERS.items() if kind.decodes_whole_shots]
    is_named = isinstance(decoder, str) and decoder in DECODERS
    if not (is_named or is_sinter_decoder(decoder) or callable(decoder) or is_table(decoder)):
        check_choice("decoder", decoder, names)
    if not choose_decoder(decoder).decodes_whole_shots:
        raise NotApplicable(
            "This decoder corrects a scheme cycle by cycle, and a whole circuit is decoded at once. Choose from "
            f"{', '.join(names)}."
        )


def check_resets(resets: object) -> None:
    """Refuses anything but True, False or None."""
    if not isinstance(resets, bool | None):
        raise InputError(f"`resets` is {resets!r:.40}. Give true or false.")


def check_postselect(postselect: str | None, *, is_whole_circuit: bool) -> None:
    """Refuses a post-selection that is unknown, or that is meant for the other kind of experiment."""
    if postselect is None:
        return
    check_choice("post-selection", postselect, POSTSELECTIONS)
    if postselect in ("flags", "checks") and is_whole_circuit:
        raise NotApplicable(
            f"A whole circuit does not say which detectors are {postselect}. Give those a fourth coordinate of 1, and "
            "use --postselect marked."
        )
    if postselect == "marked" and not is_whole_circuit:
        raise NotApplicable(
            "A scheme has no marked detectors. Use --postselect flags or all, or --circuit. For the checks of its "
            "preparations, use checks or retry."
        )


def can_discard(postselect: str | None, max_doubt: float | None) -> bool:
    """Says whether these options let a shot be discarded. A code then has only to detect an error."""
    return postselect not in (None, *MARKING_CHECKS) or max_doubt is not None


def check_gadget_fits(gadget: str, noise: Noise) -> None:
    """Refuses a noise model that has nothing to act on in this gadget, or that would leave its gates alone."""
    if noise.model == WRITTEN:
        raise NotApplicable(
            "A built-in scheme or a sequence has no written noise. Use a noise model, such as depolarizing."
        )
    if gadget == "ideal" and noise.model not in ("phenomenological", "code-capacity"):
        raise NotApplicable(
            f"The gadget `ideal` has no gates for {noise.model} noise to act on. Add --noise phenomenological."
        )
    if gadget != "ideal" and noise.model == "phenomenological":
        raise NotApplicable(f"Phenomenological noise does not fit the gadget `{gadget}`. Add --gadget ideal.")

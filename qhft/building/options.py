"""The options of an experiment, and the checks on them that depend on no scheme."""

import os
import typing
from dataclasses import dataclass
from typing import Any

import stim

from qhft.circuits.written_circuit import WrittenEnds
from qhft.decoders.lookup.from_function import DecoderFunction
from qhft.decoders.whole_shots import OUTSIDE, Choice, is_outside
from qhft.engines.simulation import DECODERS, MAX_CYCLES
from qhft.errors import NotApplicable, check_choice, check_count
from qhft.files import PathLike
from qhft.formats import file_names
from qhft.noise.noise_models import WRITTEN, Noise
from qhft.protocols.gadgets import GADGETS
from qhft.protocols.protocol import MAX_TRIES
from qhft.protocols.written_blocks import CONTROLS

POSTSELECTIONS = ("marked", "flags", "all")
DEFAULT_TRIES = 3


class SinterDecoder(typing.Protocol):
    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> Any: ...


DecoderLike = str | PathLike | DecoderFunction | SinterDecoder


@dataclass(frozen=True)
class Options:
    """As `Experiment` describes them."""

    noise: Noise
    decoder: DecoderLike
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
    ends: WrittenEnds = WrittenEnds()  # noqa: RUF009 (it is a tuple)


def is_table(decoder: DecoderLike) -> bool:
    """A name wins over a file of that name."""
    if isinstance(decoder, str):
        return decoder not in (*DECODERS, *OUTSIDE) and file_names.looks_like_path(decoder)
    return isinstance(decoder, os.PathLike)


def check_options(
    gadget: str, decoder: DecoderLike, cycles: int, tries: int, control: str | None, least_cycles: int = 1
) -> None:
    check_choice("gadget", gadget, GADGETS)
    if is_outside(decoder):
        Choice(decoder).check()
    elif not callable(decoder) and not is_table(decoder):
        check_choice("decoder", decoder, (*DECODERS, *OUTSIDE))
    check_count("The number of cycles", cycles, least_cycles, MAX_CYCLES)
    check_count("The number of tries", tries, 1, MAX_TRIES)
    if control is not None:
        check_choice("control", control, CONTROLS)


def check_whole_shot_decoder(decoder: DecoderLike) -> None:
    """For an experiment that is one circuit, with no cycles to correct after."""
    if is_outside(decoder):
        Choice(decoder).check()
    elif callable(decoder) or is_table(decoder) or (decoder in DECODERS and decoder != "beam"):
        raise NotApplicable(
            "This decoder corrects a scheme cycle by cycle, and a whole circuit is decoded at once. Choose from beam, "
            f"{', '.join(OUTSIDE)}."
        )
    else:
        check_choice("decoder", decoder, ("beam", *OUTSIDE))


def check_postselect(postselect: str | None, *, is_whole_circuit: bool) -> None:
    if postselect is None:
        return
    check_choice("post-selection", postselect, POSTSELECTIONS)
    if postselect == "flags" and is_whole_circuit:
        raise NotApplicable(
            "A whole circuit does not say which detectors are flags. Give those a fourth coordinate of 1, and use "
            "--postselect marked."
        )
    if postselect == "marked" and not is_whole_circuit:
        raise NotApplicable("A scheme has no marked detectors. Use --postselect flags or all, or --circuit.")


def check_gadget_fits(gadget: str, noise: Noise) -> None:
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

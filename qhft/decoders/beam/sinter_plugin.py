"""This plug-in lets sinter use the decoder `beam`."""

from dataclasses import dataclass

import numpy as np
import sinter
import stim

from qhft.codes.gf2 import Array
from qhft.decoders.beam.guiding import DEFAULT_WIDTH, check_max_doubt, check_width
from qhft.decoders.beam.shot_decoder import search_for
from qhft.decoders.beam.shot_search import ShotSearch


@dataclass
class _Compiled(sinter.CompiledDecoder):  # type: ignore[misc]
    """A _Compiled lets sinter call a ShotSearch."""

    decoder: ShotSearch

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Array) -> Array:
        flips, _, discarded, _ = self.decoder(bit_packed_detection_event_data)
        # sinter discards a shot if a byte after its flips is not 0.
        return flips if discarded is None else np.column_stack([flips, discarded.astype(np.uint8)])


# Stored counts name an outside decoder by its class, so another name here would keep them from going on.
@dataclass
class Beam(sinter.Decoder):  # type: ignore[misc]
    """This sinter decoder makes a search of the given width for each detector error model."""

    width: int

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> _Compiled:
        return _Compiled(search_for(dem, self.width))


@dataclass
class DoubtingBeam(Beam):
    """This sinter decoder also discards each shot whose doubt is above `max_doubt`."""

    max_doubt: float

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> _Compiled:
        return _Compiled(search_for(dem, self.width, max_doubt=self.max_doubt))


def sinter_decoders(*, width: int = DEFAULT_WIDTH, max_doubt: float | None = None) -> dict[str, sinter.Decoder]:
    """Returns the decoder `beam` under the name `qhft`. It takes any detector error model, decomposed or not.

    Use it with `sinter collect --custom_decoders_module_function qhft:sinter_decoders --decoders qhft`. If no faults of
    the model can explain some of a shot's events, it is predicted from the others.

    With `max_doubt`, it discards each shot whose prediction is wrong with a higher chance than that. sinter tells
    stored counts apart only by the decoder's name, so give each limit its own name or its own file.

    >>> list(sinter_decoders())
    ['qhft']
    """
    check_width(width)
    check_max_doubt(max_doubt)
    return {"qhft": Beam(int(width)) if max_doubt is None else DoubtingBeam(int(width), float(max_doubt))}

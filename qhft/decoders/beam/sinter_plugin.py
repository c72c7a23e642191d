"""This plug-in lets sinter use the decoder `beam`."""

from dataclasses import dataclass

import sinter
import stim

from qhft.codes.gf2 import Array
from qhft.decoders.beam.guiding import DEFAULT_WIDTH, check_width
from qhft.decoders.beam.shot_decoder import ShotDecoder


@dataclass
class _Compiled(sinter.CompiledDecoder):  # type: ignore[misc]
    """A _Compiled lets sinter call a ShotDecoder."""

    decoder: ShotDecoder

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Array) -> Array:
        return self.decoder(bit_packed_detection_event_data).flips


# Stored counts name an outside decoder by its class, so another name here would keep them from going on.
@dataclass
class Beam(sinter.Decoder):  # type: ignore[misc]
    """This sinter decoder makes a ShotDecoder of the given width for each detector error model."""

    width: int

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> _Compiled:
        return _Compiled(ShotDecoder(dem, self.width))


def sinter_decoders(*, width: int = DEFAULT_WIDTH) -> dict[str, sinter.Decoder]:
    """Returns the decoder `beam` under the name `qhft`. It takes any detector error model, decomposed or not.

    Use it with `sinter collect --custom_decoders_module_function qhft:sinter_decoders --decoders qhft`. If no faults of
    the model can explain some of a shot's events, it is predicted from the others.

    >>> list(sinter_decoders())
    ['qhft']
    """
    check_width(width)
    return {"qhft": Beam(int(width))}

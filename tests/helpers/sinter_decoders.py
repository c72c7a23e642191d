"""Decoders that keep sinter's contract, and whose answers are easy to tell from those of a good decoder."""

import numpy as np
import sinter


class _Compiled(sinter.CompiledDecoder):
    def __init__(self, predict):
        self.predict = predict

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        return self.predict(bit_packed_detection_event_data).astype(np.uint8)


class Constant(sinter.Decoder):
    """It predicts this for the first observable of every shot, and 0 for the others."""

    def __init__(self, flip):
        self.flip = flip

    def compile_decoder_for_dem(self, *, dem):
        row = np.zeros((dem.num_observables + 7) // 8)
        row[0] = self.flip
        return _Compiled(lambda events: np.tile(row, (len(events), 1)))


class Discarding(sinter.Decoder):
    """It predicts no flip, and uses the extra byte to discard each shot with at least so many events."""

    def __init__(self, events=1):
        self.events = events

    def compile_decoder_for_dem(self, *, dem):
        def predict(events):
            flips = np.zeros((len(events), (dem.num_observables + 7) // 8 + 1))
            flips[:, -1] = 255 * (np.bitwise_count(events).sum(axis=1) >= self.events)
            return flips

        return _Compiled(predict)

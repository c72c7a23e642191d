"""These functions weigh a chip's durations, for which the data waits while ancillas are reset and measured."""

from qhft.circuits.circuit import Gate, Layer
from qhft.noise.noise_models import Noise, strengths, with_strengths
from qhft.noise.strengths import Strengths, total

# On a square grid, a tree for each half of a round breaks even where a wait is about as bad as nine gates.
_GATES_A_WAIT = 3


def like_no_resets(noise: Noise) -> Noise:
    """Returns noise under which a round with resets fails about as often as it does without them.

    A reset takes no time there, and is wrong as often as the result before it. That those two faults come together is
    left out, so this serves only to rank rounds.
    """
    chip = strengths(noise)
    durations = chip.durations and chip.durations._replace(reset=0.0)

    def changed(entry: Strengths) -> Strengths:
        return entry._replace(mid_reset=entry.spam, reset_wait=0.0, durations=durations, has_resets=True)

    by_qubit = tuple((qubit, changed(entry)) for qubit, entry in chip.by_qubit)
    return with_strengths(noise, changed(chip)._replace(by_qubit=by_qubit))


def has_slow_readout(noise: Noise) -> bool:
    """Says whether a qubit's wait for one more step of measurements and resets does more harm than a few gates.

    Only then can it pay to spend gates and ancillas on measuring all at once.
    """
    chip = strengths(noise)
    steps = Layer("measure", (Gate("M", (0,)),)), Layer("prepare", (Gate("R", (0,)),))
    return bool(chip.durations) and sum(map(chip.resting_total, steps)) > _GATES_A_WAIT * total(chip.pair)

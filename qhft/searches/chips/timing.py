"""These functions weigh a chip's durations, for which the data waits while ancillas are reset and measured."""

from collections.abc import Callable

from qhft.circuits.circuit import Gate, Layer
from qhft.noise.noise_models import Noise, strengths, with_strengths
from qhft.noise.strengths import Strengths, total

# On a square grid, a tree for each half of a round breaks even where a wait is about as bad as nine gates.
_GATES_A_WAIT = 3


def _on_each_qubit(noise: Noise, change: Callable[[Strengths], Strengths]) -> Noise:
    chip = strengths(noise)
    by_qubit = tuple((qubit, change(entry)) for qubit, entry in chip.by_qubit)
    return with_strengths(noise, change(chip)._replace(by_qubit=by_qubit))


def with_readout(noise: Noise) -> Noise:
    """Returns noise that ranks rounds for a short experiment, in which the data's own readout errors count too.

    Each cycle gets half of those as input noise, of which two Paulis in three flip a result.
    """
    return _on_each_qubit(noise, lambda qubit: qubit._replace(input=total(qubit.input) + 0.75 * qubit.spam))


def like_no_resets(noise: Noise) -> Noise:
    """Returns noise that ranks rounds with resets as they would fail without them, in a short experiment.

    A reset takes no time there, and is wrong as often as the result before it. That those two faults come together is
    left out.
    """
    durations = strengths(noise).durations
    instant = durations and durations._replace(reset=0.0)
    return _on_each_qubit(
        with_readout(noise),
        lambda qubit: qubit._replace(mid_reset=qubit.spam, reset_wait=0.0, durations=instant, has_resets=True),
    )


def has_slow_readout(noise: Noise) -> bool:
    """Says whether a qubit's wait for one more step of measurements and resets does more harm than a few gates.

    Only then can it pay to spend gates and ancillas on measuring all at once.
    """
    chip = strengths(noise)
    steps = Layer("measure", (Gate("M", (0,)),)), Layer("prepare", (Gate("R", (0,)),))
    return bool(chip.durations) and sum(map(chip.resting_total, steps)) > _GATES_A_WAIT * total(chip.pair)

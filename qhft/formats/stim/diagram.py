"""A circuit is drawn as an SVG timeline by Stim itself."""

import stim

from qhft.errors import InputError
from qhft.files import MARK

MAX_DRAWN = 200_000  # qubits times time steps


def diagram(circuit: stim.Circuit) -> str:
    """Returns the SVG text of the circuit's timeline, or refuses a circuit that is too large to draw."""
    if circuit.num_qubits * circuit.num_ticks > MAX_DRAWN:
        raise InputError(f"The diagram is past the limit of {MAX_DRAWN:,} qubits times steps. Use a smaller code.")
    return f"{circuit.diagram('timeline-svg')}\n<!-- {MARK} -->\n"

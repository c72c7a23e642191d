"""This public function draws a design. It has a module of its own, so that nothing else waits for Matplotlib."""

from qhft.api.design import Design, StateDesign, placement_of
from qhft.errors import InputError
from qhft.files import PathLike
from qhft.reports.placement import save_picture


def draw_placement(design: Design | StateDesign, path: PathLike) -> None:
    """Saves a PNG, SVG or PDF of a design that has couplers. Qubits have their numbers in the circuit."""
    if (placement := placement_of(design)) is None:
        raise InputError("This design couples any qubit to any other, so it has no placement. Design it with couplers.")
    save_picture(placement, design.code.name, design.two_qubit_gates, path)

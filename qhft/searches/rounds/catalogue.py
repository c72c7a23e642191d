"""Reads the rounds that ship with qhft. `python experiments/catalogue.py` remakes them."""

from collections.abc import Sequence
from typing import Any

from qhft.codes.gf2 import Span
from qhft.codes.named import named_code
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.files import shipped_table
from qhft.searches.rounds.scheduling import Plan
from qhft.searches.rounds.subcircuits import Unit

# The rounds of these codes have distance 4. The others that ship are for Hamming codes.
KEEPING_DISTANCE = ("tesseract", "carbon")


def entry_of(plan: Plan) -> dict[str, Any]:
    """Returns the round as an entry of the catalogue. All its gates must be CNOTs."""
    units = []
    for unit in plan.units:
        qubits = [qubit for _, *pair in unit.links for qubit in pair]
        units.append([unit.prepared, unit.measured, qubits])
    return {"ancillas": plan.ancillas, "is_aligned": plan.is_aligned, "units": units}


def _entry_for(name: str, group: StabilizerGroup, distance: int) -> tuple[dict[str, Any] | None, Sequence[int]]:
    """Returns any entry for this code, and the group's own number of each qubit of the entry."""
    if r := group.hamming_r:
        entry = shipped_table("searches.rounds", "rounds").get(f"{name} hamming:{r}")
        return entry, (entry and group.qubits_for(StabilizerGroup.hamming(r))) or ()
    for code in map(named_code, KEEPING_DISTANCE if distance == 4 else ()):
        if code.n == group.n and code.m == group.m == len(Span(code.basis + group.basis)):
            return shipped_table("searches.rounds", "distance_four").get(f"{name} {code.name}"), range(group.n)
    return None, ()


def shipped(name: str, group: StabilizerGroup, distance: int = 3) -> Plan | None:
    """Returns the shipped round of this name and this distance on the group's own qubits, or None if there is none."""
    entry, qubits = _entry_for(name, group, distance)
    if entry is None:
        return None
    units = []
    for prepared, measured, gates in entry["units"]:
        links = tuple(("X", control, target) for control, target in zip(gates[::2], gates[1::2], strict=True))
        units.append(Unit(links, prepared, measured).on(qubits))
    return Plan(group.n, tuple(units), entry["ancillas"], entry["is_aligned"])

"""Reads the rounds that ship with qhft. `python experiments/catalogue.py` remakes them."""

from typing import Any

from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.files import shipped_table
from qhft.searches.rounds.scheduling import Plan
from qhft.searches.rounds.subcircuits import Unit


def entry_of(plan: Plan) -> dict[str, Any]:
    """Returns the round as an entry of the catalogue. All its gates must be CNOTs."""
    units = []
    for unit in plan.units:
        qubits = [qubit for _, *pair in unit.links for qubit in pair]
        units.append([unit.prepared, unit.measured, qubits])
    return {"ancillas": plan.ancillas, "is_aligned": plan.is_aligned, "units": units}


def shipped(name: str, group: StabilizerGroup) -> Plan | None:
    """Returns the shipped round of this name on the group's own qubits, or None. Only Hamming codes have any."""
    r = group.hamming_r
    if r is None:
        return None
    entry = shipped_table("searches.rounds", "rounds").get(f"{name} hamming:{r}")
    if entry is None:
        return None
    qubits = group.qubits_for(StabilizerGroup.hamming(r))
    assert qubits
    units = []
    for prepared, measured, gates in entry["units"]:
        links = tuple(("X", control, target) for control, target in zip(gates[::2], gates[1::2], strict=True))
        units.append(Unit(links, prepared, measured).on(qubits))
    return Plan(group.n, tuple(units), entry["ancillas"], entry["is_aligned"])

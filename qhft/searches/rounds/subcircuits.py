"""The pieces of a round: circuits that each measure some generators with ancillas of their own."""

from collections.abc import Sequence
from typing import NamedTuple

from qhft.codes import pauli
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.protocols.flags import Layout, flag_count

# A controlled Pauli as its letter, its control and its target. Data qubit q is q, and ancilla a is ~a.
Link = tuple[str, int, int]
_OTHER_BASIS = str.maketrans("XZ", "ZX")


class Unit(NamedTuple):
    """Ancilla a is prepared in the basis `prepared[a]`, and measured in `measured[a]`."""

    links: tuple[Link, ...]
    prepared: str
    measured: str

    @property
    def ancillas(self) -> int:
        return len(self.prepared)

    def mirrored(self) -> "Unit":
        """For a unit of CNOTs: the one that measures the same supports with X and Z exchanged."""
        links = tuple((letter, target, control) for letter, control, target in self.links)
        return Unit(links, self.prepared.translate(_OTHER_BASIS), self.measured.translate(_OTHER_BASIS))

    def backwards(self) -> "Unit":
        """It measures the same operators, and its faults have the same hooks up to those."""
        return Unit(self.links[::-1], self.measured, self.prepared)

    def on(self, qubits: Sequence[int]) -> "Unit":
        """With `qubits[q]` in the place of each data qubit q."""
        new = dict(enumerate(qubits))
        return self._replace(links=tuple((letter, new.get(a, a), new.get(b, b)) for letter, a, b in self.links))


def flagged(group: StabilizerGroup, row: int, layout: Layout) -> Unit:
    """One operator with one ancilla and its flags. A Z-type one has the mirrored form, so that all gates are CNOTs."""
    letters = {error // 3: pauli.LETTERS[error % 3] for error in pauli.factors(group.operator(row), group.n)}
    is_z_type, bases = set(letters.values()) == {"Z"}, "X" + "Z" * flag_count(layout)
    links = (("X", ~0, item - 1) if item < 0 else ("X" if is_z_type else letters[item], ~0, item) for item in layout)
    unit = Unit(tuple(links), bases, bases)
    return unit.mirrored() if is_z_type else unit


def trimmed(links: Sequence[Link], prepared: str, measured: str) -> Unit:
    """Without the ancillas that no gate uses."""
    used = sorted({~qubit for _, *pair in links for qubit in pair if qubit < 0})
    new = {~old: ~index for index, old in enumerate(used)}
    return Unit(
        tuple((letter, new.get(control, control), new.get(target, target)) for letter, control, target in links),
        "".join(prepared[a] for a in used),
        "".join(measured[a] for a in used),
    )

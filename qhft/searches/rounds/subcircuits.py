"""A round is made of *units*: circuits that each measure some generators with ancillas of their own."""

from collections.abc import Sequence
from typing import NamedTuple

from qhft.codes import pauli
from qhft.codes.pauli import OTHER_BASIS
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.protocols.flags import Layout, flag_count

# A link is a controlled Pauli, as its letter, its control and its target. Data qubit q is q, and ancilla a is ~a.
Link = tuple[str, int, int]


class Unit(NamedTuple):
    """A Unit prepares ancilla a in the basis `prepared[a]`, runs its `links`, and measures a in `measured[a]`."""

    links: tuple[Link, ...]
    prepared: str
    measured: str

    @property
    def ancillas(self) -> int:
        return len(self.prepared)

    def mirrored(self) -> "Unit":
        """Returns the unit that measures the same supports with X and Z exchanged. All links must be CNOTs."""
        links = tuple((letter, target, control) for letter, control, target in self.links)
        return Unit(links, self.prepared.translate(OTHER_BASIS), self.measured.translate(OTHER_BASIS))

    def backwards(self) -> "Unit":
        """Returns the unit in reverse. It measures the same operators, and has the same hooks up to those."""
        return Unit(self.links[::-1], self.measured, self.prepared)

    def on(self, qubits: Sequence[int]) -> "Unit":
        """Returns the unit with `qubits[q]` in the place of each data qubit q."""
        new = dict(enumerate(qubits))
        return self._replace(links=tuple((letter, new.get(a, a), new.get(b, b)) for letter, a, b in self.links))


def flagged(group: StabilizerGroup, row: int, layout: Layout) -> Unit:
    """Returns the unit that measures one row with one ancilla, and with the gate order and flags of the `layout`.

    A Z-type row gets the mirrored form, so that all its gates are CNOTs.
    """
    letters = {error // 3: pauli.LETTERS[error % 3] for error in pauli.factors(group.operator(row), group.n)}
    is_z_type = set(letters.values()) == {"Z"}
    bases = "X" + "Z" * flag_count(layout)
    links = []
    for item in layout:
        if item < 0:
            flag = ~item
            links.append(("X", ~0, ~(1 + flag)))
        else:
            links.append(("X" if is_z_type else letters[item], ~0, item))
    unit = Unit(tuple(links), bases, bases)
    return unit.mirrored() if is_z_type else unit


def trimmed(links: Sequence[Link], prepared: str, measured: str) -> Unit:
    """Returns the unit of these links and bases, without the ancillas that no gate uses."""
    used = sorted({~qubit for _, *pair in links for qubit in pair if qubit < 0})
    new = {~old: ~index for index, old in enumerate(used)}
    return Unit(
        tuple((letter, new.get(control, control), new.get(target, target)) for letter, control, target in links),
        "".join(prepared[a] for a in used),
        "".join(measured[a] for a in used),
    )

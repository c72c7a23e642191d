"""A sequence is a list of stabilizer-group elements, measured one after another."""

from dataclasses import dataclass
from functools import cached_property

from qhft.codes import gf2, pauli
from qhft.codes.operators import Operators
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError, note


@dataclass(frozen=True)
class Measurements:
    """A Measurements is a named sequence. Each of its `rows` is a mask over the basis of the `group`."""

    group: StabilizerGroup
    rows: tuple[int, ...]
    name: str

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def data_gates(self) -> int:
        """Returns the number of gates on data qubits, which is the sum of the operators' weights."""
        return sum(map(self.group.weight, self.rows))

    @property
    def is_mirror_symmetric(self) -> bool:
        """Returns whether the second half is the first with X and Z exchanged.

        If the length is odd, the last row has to repeat the first.
        """
        rows = self.rows
        half = len(rows) // 2
        mirrored = tuple(map(self.group.mirror, rows[:half]))
        return half > 0 and rows[half : 2 * half] == mirrored and rows[2 * half :] in ((), rows[:1])


def from_operators(source: Operators, group: StabilizerGroup | None, name: str) -> Measurements:
    """Returns the sequence that measures these operators. Without a `group`, they generate one.

    Refuses the identity, and an operator that the group does not hold or holds with the opposite sign.
    """
    if group is None:
        try:
            group = StabilizerGroup.from_operators(name, source, prefer_css=True)
        except InputError as error:
            raise InputError(f"{error} (With no code given, the measurements generate it.)") from None
    if source.n != group.n:
        raise InputError(f"It acts on {source.n} qubits and {group.name} has {group.n}. Give the matching code.")
    rows = []
    for operator, sign, place in source.rows:
        row = group.span.express(operator)
        if row is None:
            raise InputError(
                f"The operator of {place}, {pauli.name(operator, group.n)[:80]}, is outside the stabilizer "
                f"group of {group.name}. Measure products of its generators only.{source.hint}"
            )
        if row == 0:
            raise InputError(f"The operator of {place} is the identity and measures nothing. Remove it.")
        if sign and group.element(row).sign != sign:
            raise InputError(
                f"In {group.name} the operator of {place} has the opposite sign. Change the sign, or "
                "write the operator as text with no sign."
            )
        rows.append(row)
    if missing := group.m - len(gf2.Span(rows)):
        note(f"{name} leaves {missing} of the generators of {group.name} unmeasured. Errors can gather there unseen.")
    return Measurements(group, tuple(rows), name)

"""These classes hold what the names of a program stand for."""

from dataclasses import dataclass, field

from qhft.formats.qasm.limits import Refusal
from qhft.formats.qasm.values import CONSTANTS, Value


@dataclass(frozen=True)
class Type:
    """A Type is a classical type, by the name of its class in the syntax tree, and with its sizes worked out."""

    name: str
    size: int | None = None
    item: "Type | None" = None  # the type of an array's items


@dataclass
class Variable:
    """A Variable is what a name stands for: a classical value, or a register of qubits or bits."""

    value: Value
    type: Type | None = None  # what an assignment converts to; without one it takes no assignment
    is_constant: bool = False
    is_declared_qubit: bool = False  # rather than an argument or an alias


@dataclass
class Scope:
    """A Scope holds the names that one block declares, and sees those of the `outer` scope."""

    outer: "Scope | None" = None
    is_definition: bool = False  # the body of a gate or a subroutine, which sees only the constants outside it
    is_in_gate: bool = False
    variables: dict[str, Variable] = field(default_factory=dict)

    def inner(self) -> "Scope":
        """Returns a new scope for a block within this one."""
        return Scope(self, is_in_gate=self.is_in_gate)

    def declare(self, name: str, variable: Variable) -> None:
        """Gives a variable its name in this scope, and refuses a name that the scope has already."""
        if name in self.variables:
            raise Refusal(f"{name!r} is declared twice. Rename one of the two.")
        self.variables[name] = variable

    def find(self, name: str) -> Variable | None:
        """Returns what a name stands for here, which may be a built-in constant, or None if nothing has that name."""
        scope: Scope | None = self
        is_outside = False
        while scope:
            if variable := scope.variables.get(name):
                if is_outside and not variable.is_constant:
                    raise Refusal(f"a definition cannot see {name!r}, which is no constant. Pass it as an argument.")
                return variable
            is_outside |= scope.is_definition
            scope = scope.outer
        return Variable(CONSTANTS[name], is_constant=True) if name in CONSTANTS else None

"""This module turns the call of a gate, with its modifiers and the file's definitions, into Stim gates."""

import cmath
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from qhft.circuits.circuit import Gate
from qhft.codes.gf2 import Array
from qhft.errors import suggestion
from qhft.formats.qasm import cliffords, library
from qhft.formats.qasm.library import Standard
from qhft.formats.qasm.limits import Budget, Refusal, at_line, check_calls, check_gates
from qhft.formats.qasm.source import OPAQUE
from qhft.formats.qasm.steps import BARRIER

# Above these, rounding would spoil the matrix.
_MAX_POWER = 10**6
_MAX_ANGLE = 10**9
# These are the costs to the budget of building a matrix, and of finding it among the two-qubit Clifford gates.
_MATRIX_WORK = 50
_SEARCH_WORK = 300


class Modifier(NamedTuple):
    """A Modifier is `ctrl` with the state that it fires on, or `pow` with its exponent. `inv` is the power -1."""

    name: str
    value: float

    def __str__(self) -> str:
        if self.name == "pow":
            return f"pow({self.value:g})"
        return "ctrl" if self.value else "negctrl"


class Call(NamedTuple):
    """A Call is a gate with its angles and its modifiers, apart from the qubits that it is applied to."""

    name: str
    angles: tuple[float, ...]
    modifiers: tuple[Modifier, ...]  # the outermost first
    width: int  # the number of its qubits, with the controls

    @property
    def controls(self) -> tuple[Modifier, ...]:
        return tuple(modifier for modifier in self.modifiers if modifier.name == "ctrl")

    def __str__(self) -> str:
        words = [str(modifier) for modifier in self.modifiers[:4]]
        angles = f"({', '.join(f'{angle:g}' for angle in self.angles)})" if self.angles else ""
        return " @ ".join([*words, self.name + angles])


class Part(NamedTuple):
    """A Part is one statement of a definition, on the positions of its qubits. Without a call it is a barrier."""

    call: Call | None
    qubits: tuple[int, ...]
    line: int


class Definition(NamedTuple):
    """A Definition is a gate that the file defines, as its node of the syntax tree."""

    node: Any
    order: int  # its index among the file's definitions

    @property
    def is_opaque(self) -> bool:
        """Returns whether the file declared the gate as `opaque`, which `source` rewrites as a marked body."""
        expression = getattr(self.node.body[0], "expression", None) if self.node.body else None
        return getattr(expression, "name", None) == OPAQUE


def _power(matrix: Array, exponent: float) -> Array:
    """Returns the principal power of a matrix, in which each eigenvalue has its phase above -pi and up to pi."""
    if abs(exponent) > _MAX_POWER:
        raise Refusal(f"the power {exponent:g} is past the limit of {_MAX_POWER:,}. Use a smaller one.")
    if exponent % 1 == 0:
        return np.linalg.matrix_power(matrix, int(exponent))
    eigenvalues, vectors = np.linalg.eig(matrix)
    phases = np.angle(eigenvalues)
    phases[phases < 1e-6 - math.pi] = math.pi
    power: Array = vectors * np.exp(1j * exponent * phases) @ np.linalg.inv(vectors)
    return power


def _embedded(matrix: Array, qubits: tuple[int, ...], width: int) -> Array:
    """Returns a matrix on some `qubits` of a definition as one on all `width` of them, which are one or two."""
    if qubits == (1, 0):
        return matrix[np.ix_([0, 2, 1, 3], [0, 2, 1, 3])]
    rest = np.eye(2 ** (width - len(qubits)))
    return np.kron(rest, matrix) if qubits == (1,) else np.kron(matrix, rest)


def moved(gates: Sequence[Gate], qubits: Sequence[int], place: str = "") -> list[Gate]:
    """Returns the gates of a call on its real `qubits`, in place of their positions, and with `place` for messages."""
    return [
        Gate(gate.name, tuple([qubits[at] for at in gate.qubits]), place=place, is_virtual=gate.is_virtual)
        for gate in gates
    ]


class Gates:
    """A Gates knows the standard gates and those that a file defines, and expands their calls into Stim gates.

    `parts_of` runs the body of a definition for some angles. In the methods, `caller` is the definition in which a call
    stands, and `depth` is the number of definitions around it.
    """

    def __init__(self, budget: Budget, parts_of: Callable[[Any, tuple[float, ...]], list[Part]]) -> None:
        self.budget = budget
        self.parts_of = parts_of
        self.standard = dict(library.standard_gates())
        self.definitions: dict[str, Definition] = {}
        # These definitions were used, and differ from the standard gate of the same name.
        self.unlike_standard: dict[str, Definition] = {}
        self._expansions: dict[tuple[Call, int], Sequence[Gate]] = {}
        self._matrices: dict[tuple[str, tuple[float, ...], bool], Array] = {}

    def include(self, path: str) -> None:
        """Takes in the library at this path, and refuses any that qhft does not know."""
        name = path.replace("\\", "/").rpartition("/")[2]
        if name not in library.INCLUDES:
            raise Refusal(
                f"it includes {path[:60]!r}, and qhft knows only {', '.join(library.INCLUDES)}. Put that file's text "
                "in the place of this line."
            )
        if name.startswith("hqslib1"):
            self.standard["cu3"] = {3: library.HQSLIB1_CU3}

    def define(self, node: Any) -> None:
        """Takes in the definition of a gate. A name may be defined again only in the very same way."""
        name = node.name.name
        if name in self.definitions and self.definitions[name].node != node:
            raise Refusal(f"the gate {name!r} is defined twice. Rename one of the two.")
        self.definitions.setdefault(name, Definition(node, len(self.definitions)))

    def _meaning(self, call: Call, caller: Definition | None) -> Definition | Standard:
        """Returns the definition or the standard gate that a call means, after checking its angles and its qubits."""
        definition = self.definitions.get(call.name)
        standard = self.standard.get(call.name, {})
        if definition and standard:
            # Until its definition has ended, a standard name still has its standard meaning.
            is_defined_later = caller and definition.order >= caller.order
            if definition.is_opaque or is_defined_later:
                definition = None
        meaning: Definition | Standard
        if definition and definition.is_opaque:
            raise Refusal(f"the gate {call.name!r} is opaque, so its action is unknown. Define it with `gate`.")
        if definition:
            meaning = definition
            angles = len(definition.node.arguments)
            qubits = len(definition.node.qubits)
        elif standard:
            angles = len(call.angles) if len(call.angles) in standard else min(standard)
            meaning = standard[angles]
            qubits = meaning.qubits
        elif call.name in library.WIDE:
            raise _not_clifford(call)
        else:
            mend = suggestion(call.name[:60], self.standard)
            raise Refusal(f"the gate {call.name!r} is unknown.{mend} Define it, or use another.")
        if angles != len(call.angles):
            raise Refusal(f"{call.name} takes {angles} angle{'' if angles == 1 else 's'}. Correct it.")
        if qubits + len(call.controls) != call.width:
            raise Refusal(f"{call} does not act on {call.width} qubit{'' if call.width == 1 else 's'}. Correct it.")
        return meaning

    def _body_matrix(
        self, definition: Definition, angles: tuple[float, ...], depth: int, by_specification: bool
    ) -> Array:
        """Returns the matrix of a definition on one or two qubits, for these angles."""
        key = (definition.node.name.name, angles, by_specification)
        width = len(definition.node.qubits)
        if key not in self._matrices:
            check_calls(depth)
            product: Array = np.eye(2**width)
            for call, qubits, line in self.parts_of(definition.node, angles):
                if call:
                    with at_line(line):
                        matrix = self._matrix(call, self._meaning(call, definition), depth + 1, by_specification)
                    product = _embedded(matrix, qubits, width) @ product
            self._matrices[key] = product
        return self._matrices[key]

    def _matrix(self, call: Call, meaning: Definition | Standard, depth: int, by_specification: bool) -> Array:
        """Returns the matrix of a call with its modifiers.

        Qiskit and the specification give U different phases, and `by_specification` chooses between the two readings.
        """
        self.budget.spend(_MATRIX_WORK * (1 + len(call.modifiers)))
        if isinstance(meaning, Definition):
            matrix = self._body_matrix(meaning, call.angles, depth, by_specification)
        elif any(abs(angle) > _MAX_ANGLE for angle in call.angles):
            raise Refusal(f"an angle of {call} is past the limit of {_MAX_ANGLE:,}. Use a smaller one.")
        else:
            phase = meaning.disputed_phase(*call.angles) if by_specification else 0
            matrix = cmath.exp(1j * phase) * meaning.matrix(*call.angles)
        for name, value in reversed(call.modifiers):
            matrix = library.controlled(matrix, int(value)) if name == "ctrl" else _power(matrix, value)
        return matrix

    def _standard_twin(self, call: Call, definition: Definition, depth: int) -> Standard | None:
        """Returns the standard gate of the same name, if the file's definition only spells that out."""
        standard = self.standard.get(call.name, {}).get(len(call.angles))
        if not standard or standard.qubits != len(definition.node.qubits):
            return None
        expected = self._matrix(call._replace(modifiers=()), standard, depth, by_specification=False)
        for by_specification in (False, True):
            if cliffords.are_equal(expected, self._body_matrix(definition, call.angles, depth, by_specification)):
                return standard
        self.unlike_standard[call.name] = definition
        return None

    def _one_gate(self, call: Call, meaning: Definition | Standard, depth: int) -> Sequence[Gate]:
        """Returns a call as one Clifford gate, which is found from its matrix."""
        if call.width > 2:
            raise _not_clifford(call)
        if call.width == 0:  # the phase of the whole state
            return ()
        matrix = self._matrix(call, meaning, depth, by_specification=False)
        if call.modifiers and not cliffords.are_equal(matrix, self._matrix(call, meaning, depth, True)):
            raise Refusal(
                f"{call} depends on the phase of {call.name}, on which tools differ. Write it with named gates, such "
                "as cx, cu or sx."
            )
        self.budget.spend(_SEARCH_WORK if call.width == 2 else _MATRIX_WORK)
        gates = cliffords.gates_of(matrix)
        if gates is None:
            raise _not_clifford(call)
        return gates

    def _written_out(self, call: Call, definition: Definition, depth: int) -> Sequence[Gate]:
        """Returns the gates of each statement of a definition in turn.

        Controls pass to each part, and a whole power repeats the parts or their inverses.
        """
        check_calls(depth)
        exponent = math.prod(int(value) for name, value in call.modifiers if name == "pow")
        parts = self.parts_of(definition.node, call.angles)
        modifiers = call.controls
        controls = tuple(range(len(modifiers)))
        if exponent < 0:
            parts = parts[::-1]
            modifiers = (*modifiers, Modifier("pow", -1))
        gates: list[Gate] = []
        for inner, positions, line in parts:
            qubits = tuple(position + len(controls) for position in positions)
            if inner is None:
                gates.append(Gate(BARRIER, qubits))
                continue
            inner = inner._replace(modifiers=modifiers + inner.modifiers, width=inner.width + len(controls))
            with at_line(line):
                expansion = self.expanded(inner, definition, depth + 1)
            check_gates(len(gates) + len(expansion))
            self.budget.spend(len(expansion))
            gates += moved(expansion, controls + qubits)
        return self._repeated(gates, abs(exponent))

    def _repeated(self, gates: list[Gate], times: int) -> list[Gate]:
        check_gates(len(gates) * times)
        self.budget.spend(len(gates) * times // 16)
        return gates * times if gates else []

    def _expand(self, call: Call, caller: Definition | None, depth: int) -> Sequence[Gate]:
        meaning = self._meaning(call, caller)
        needs_phase = any(name == "ctrl" or value % 1 for name, value in call.modifiers)
        if isinstance(meaning, Definition):
            twin = self._standard_twin(call, meaning, depth)
            has_root = any(value % 1 for _, value in call.modifiers)
            if twin and not needs_phase:
                meaning = twin
            elif not needs_phase or (call.width > 2 and not has_root):
                return self._written_out(call, meaning, depth)
        if call.name == "u0" and isinstance(meaning, Standard) and not call.modifiers:
            if call.angles[0] % 1 or call.angles[0] < 0:
                raise Refusal("u0 waits for a whole number of steps. Correct it.")
            return self._repeated([Gate("I", (0,))], int(call.angles[0]))
        return self._one_gate(call, meaning, depth)

    def expanded(self, call: Call, caller: Definition | None = None, depth: int = 0) -> Sequence[Gate]:
        """Returns the Stim gates of a call, on the positions of its qubits, with any barriers of its definition."""
        key = (call, caller.order if caller else len(self.definitions))
        if key not in self._expansions:
            self._expansions[key] = self._expand(call, caller, depth)
        return self._expansions[key]


def _not_clifford(call: Call) -> Refusal:
    kind = "a Clifford gate on one or two qubits" if call.modifiers and call.width > 2 else "a Clifford gate"
    return Refusal(f"{call} is not {kind}, so it cannot be simulated. Remove it.")

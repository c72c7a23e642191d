"""These functions decide which Pauli operators a binary matrix or a list of supports stands for."""

from typing import Any, NamedTuple

import numpy as np

from qhft.codes import gf2, structure
from qhft.codes.gf2 import Array
from qhft.codes.operators import Operator, Operators, check_size
from qhft.errors import InputError, note


class Supports(NamedTuple):
    """Supports are the rows of a check matrix, each given as the qubits that it acts on."""

    rows: list[list[int]]


class Numbering(NamedTuple):
    """A Numbering is what is known of the qubits before reading: the number of the first, and how many there are."""

    first: int | None = None
    n: int | None = None

    def settled(self, numbers: list[int], what: str) -> tuple[int, int]:
        """Returns the number of the first qubit and the count of qubits, for a file that names the qubits `numbers`.

        If the first has to be guessed, a note that starts with `what` says so.
        """
        first = min(*numbers, 1) if self.first is None else self.first
        if self.first is None:
            note(f"{what}: assuming that qubits are numbered from {first}. --first-qubit sets this.")
        return first, self.n or max(numbers) + 1 - first


# Rows are what a reader finds. A matrix or supports do not say yet which Paulis they stand for.
Rows = Operators | Array | Supports


def binary(matrix: Any, columns_a_qubit: int) -> Array:
    """Returns a dense or sparse matrix as a uint8 array, after checking its shape, its size and that it holds bits.

    `columns_a_qubit` is 2 for a matrix [X|Z], and 1 for a half of a CSS code.
    """
    try:
        shape = matrix.shape if hasattr(matrix, "toarray") else np.shape(matrix)
    except ValueError:
        raise InputError("The rows of the matrix differ in length. Give each the same length.") from None
    if len(shape) != 2:
        raise InputError(f"The matrix has shape {shape}. Give it two axes, with a row for each operator.")
    check_size(shape[0], shape[1] // columns_a_qubit)
    array = np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix)
    if array.dtype.kind not in "biuf":
        raise InputError("The matrix holds something other than numbers. Give it entries 0 and 1.")
    if len(bad := np.argwhere((array != 0) & (array != 1))):
        row, column = bad[0]
        raise InputError(f"Row {row + 1}, column {column + 1} holds {array[row, column]}. Use 0 and 1 only.")
    return array.astype(np.uint8)


def symplectic(matrix: Any, *, interleaved: bool = False, places: list[str] | None = None) -> Operators:
    """Returns the operators of a matrix [X|Z], or of one with the columns x1 z1 x2 z2 ... if `interleaved`.

    `places` says where each row stands in the file, for messages.
    """
    bits = binary(matrix, 2)
    if bits.shape[1] % 2:
        raise InputError(
            f"The matrix has {bits.shape[1]} columns, so it is not [X|Z]. If it is one half of a CSS "
            "code, give both halves: --code HX,HZ (the same file twice if they are equal)."
        )
    if interleaved:
        bits = np.hstack([bits[:, ::2], bits[:, 1::2]])
    places = places or [f"row {i + 1}" for i in range(len(bits))]
    rows = [Operator(p, None, place) for p, place in zip(gf2.from_matrix(bits), places, strict=True)]
    layout = "x1 z1 x2 z2 ..." if interleaved else "[X|Z]"
    return Operators(bits.shape[1] // 2, rows, f" The columns were read as {layout}.")


def css(hx: Any, hz: Any) -> Operators:
    """Returns the operators of the CSS code with these check matrices, with the Z checks first."""
    x, z = binary(hx, 1), binary(hz, 1)
    n = x.shape[1]
    if z.shape[1] != n:
        raise InputError(f"Hx has {n} columns and Hz has {z.shape[1]}. Give both a column for each qubit.")
    z_checks = [Operator(p << n, None, f"row {i + 1} of Hz") for i, p in enumerate(gf2.from_matrix(z))]
    x_checks = [Operator(p, None, f"row {i + 1} of Hx") for i, p in enumerate(gf2.from_matrix(x))]
    return Operators(n, z_checks + x_checks)


def as_supports(rows: list[list[int]]) -> Supports | None:
    """Returns the rows as Supports, or None if they cannot be lists of qubits.

    A row of bits repeats a number, and a support never does.
    """
    is_distinct = all(row and len(set(row)) == len(row) and min(row) >= 0 for row in rows)
    return Supports(rows) if rows and is_distinct and max(map(max, rows)) > 1 else None


def check_qubits(qubits: list[int], first: int, n: int, place: str) -> None:
    """Refuses any qubit that is not among the `n` that are numbered from `first`. `place` names the row."""
    if outside := [qubit for qubit in qubits if not 0 <= qubit - first < n]:
        raise InputError(
            f"Qubit {outside[0]} of {place} is outside {first} to {n - 1 + first}. Correct it, or "
            "set the numbering with --first-qubit."
        )


def _from_supports(x: Supports, z: Supports, numbering: Numbering) -> Operators:
    first, n = numbering.settled([qubit for row in x.rows + z.rows for qubit in row], "Lists of supports")
    check_size(len(x.rows + z.rows), max(n, 1))
    rows = []
    for name, half, shift in (("Hz", z, n), ("Hx", x, 0)):
        for number, row in enumerate(half.rows, 1):
            place = f"row {number} of {name}"
            check_qubits(row, first, n, place)
            support = sum(1 << (qubit - first) for qubit in row)
            rows.append(Operator(support << shift, None, place))
    return Operators(n, rows, f" Qubits were numbered from {first} in reading.")


def _commute(hx: Array, hz: Array) -> bool:
    return not (hx.astype(np.float32) @ hz.T.astype(np.float32) % 2).any()


def pair(hx: Array | Supports, hz: Array | Supports, numbering: Numbering) -> Operators:
    """Returns the operators that two parts of a file, or two files, stand for.

    They are the checks of a CSS code wherever they can be. Any other reading gets a note.
    """
    if isinstance(hx, Supports) and isinstance(hz, Supports):
        return _from_supports(hx, hz, numbering)
    if isinstance(hx, Supports) or isinstance(hz, Supports):
        raise InputError("One half is a matrix of bits, and the other lists qubits. Write both one way.")
    x, z = (binary(half, 1) for half in (hx, hz))
    middle = x.shape[1] // 2
    have_same_even_width = x.shape[1] == z.shape[1] == 2 * middle
    if have_same_even_width and not x[:, middle:].any() and not z[:, :middle].any():
        note("Both parts have a half that is all zeros, so their columns were read as [X|Z].")
        return symplectic(np.vstack([x, z]))
    # The quick tests come first, so that a large CSS code is not checked twice.
    is_doubtful = x.shape == z.shape and (not _commute(x, z) or 2 * len(x) >= x.shape[1])
    if is_doubtful and not structure.is_code(css(x, z)):
        whole = symplectic(np.hstack([x, z]))
        if structure.is_code(whole):
            note("Hx and Hz are no code as a CSS pair, so they were read as the two halves of a matrix [X|Z].")
            return whole
    return css(x, z)


def lone(rows: Rows, *, interleaved: bool = False) -> Operators:
    """Returns the operators that a file with no other half stands for.

    A matrix is [X|Z], or failing that both halves of a CSS code. With `interleaved`, the columns are taken as x1 z1 x2
    z2 ..., unless only [X|Z] gives a code.
    """
    if isinstance(rows, Operators):
        return rows
    if isinstance(rows, Supports):
        raise InputError(
            "Its rows are no bits. If they list qubits, it does not say whether the checks are X or Z: put them under "
            "the headings Hx and Hz, or give two files as --code HX,HZ."
        )
    bits = binary(rows, 2)
    has_even_width = bits.shape[1] % 2 == 0
    if interleaved and has_even_width and not structure.is_code(symplectic(bits, interleaved=True)):
        interleaved = not structure.is_code(symplectic(bits))
    if _commute(bits, bits):
        is_symplectic_code = has_even_width and structure.is_code(symplectic(bits, interleaved=interleaved))
        if not is_symplectic_code and structure.is_code(both := css(bits, bits)):
            note(f"The matrix is no code as [X|Z], so it was read as both Hx and Hz of a CSS code on {both.n} qubits.")
            return both
    operators = symplectic(bits, interleaved=interleaved)
    note(operators.hint.strip())
    hint = f"{operators.hint} If it is one half of a CSS code, give both: --code HX,HZ."
    return Operators(operators.n, operators.rows, hint)

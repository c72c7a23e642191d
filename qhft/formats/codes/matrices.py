"""Binary matrices and lists of supports as Pauli rows."""

from typing import Any, NamedTuple

import numpy as np

from qhft.codes import gf2, structure
from qhft.codes.gf2 import Array
from qhft.codes.operators import Operator, Operators, check_size
from qhft.errors import InputError, note


class Supports(NamedTuple):
    """For each row, the qubits that it acts on."""

    rows: list[list[int]]


class Numbering(NamedTuple):
    """What is known of the qubits before reading: the number of the first, and how many there are."""

    first: int | None = None
    n: int | None = None

    def settled(self, numbers: list[int], what: str) -> tuple[int, int]:
        """Both, for a file that names these qubits."""
        first = min(*numbers, 1) if self.first is None else self.first
        if self.first is None:
            note(f"{what}: assuming that qubits are numbered from {first}. --first-qubit sets this.")
        return first, self.n or max(numbers) + 1 - first


# What a reader finds. A matrix or supports do not say yet which Paulis they stand for.
Rows = Operators | Array | Supports


def binary(matrix: Any, columns_a_qubit: int) -> Array:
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
    x, z = binary(hx, 1), binary(hz, 1)
    n = x.shape[1]
    if z.shape[1] != n:
        raise InputError(f"Hx has {n} columns and Hz has {z.shape[1]}. Give both a column for each qubit.")
    rows = [Operator(p << n, None, f"row {i + 1} of Hz") for i, p in enumerate(gf2.from_matrix(z))]
    return Operators(n, rows + [Operator(p, None, f"row {i + 1} of Hx") for i, p in enumerate(gf2.from_matrix(x))])


def as_supports(rows: list[list[int]]) -> Supports | None:
    """A row of bits repeats a number, and a support never does."""
    is_distinct = all(row and len(set(row)) == len(row) and min(row) >= 0 for row in rows)
    return Supports(rows) if rows and is_distinct and max(map(max, rows)) > 1 else None


def check_qubits(qubits: list[int], first: int, n: int, place: str) -> None:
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
            check_qubits(row, first, n, place := f"row {number} of {name}")
            rows.append(Operator(sum(1 << qubit - first for qubit in row) << shift, None, place))
    return Operators(n, rows, f" Qubits were numbered from {first} in reading.")


def _commute(hx: Array, hz: Array) -> bool:
    return not (hx.astype(np.float32) @ hz.T.astype(np.float32) % 2).any()


def pair(hx: Array | Supports, hz: Array | Supports, numbering: Numbering) -> Operators:
    """The two parts of a file, or two files. They are the checks of a CSS code wherever they can be."""
    if isinstance(hx, Supports) and isinstance(hz, Supports):
        return _from_supports(hx, hz, numbering)
    if isinstance(hx, Supports) or isinstance(hz, Supports):
        raise InputError("One half is a matrix of bits, and the other lists qubits. Write both one way.")
    x, z = (binary(half, 1) for half in (hx, hz))
    middle = x.shape[1] // 2
    if x.shape[1] == z.shape[1] == 2 * middle and not x[:, middle:].any() and not z[:, :middle].any():
        note("Both parts have a half that is all zeros, so their columns were read as [X|Z].")
        return symplectic(np.vstack([x, z]))
    # The quick tests come first, so that a large CSS code is not checked twice.
    is_doubtful = x.shape == z.shape and (not _commute(x, z) or 2 * len(x) >= x.shape[1])
    if is_doubtful and not structure.is_code(css(x, z)) and structure.is_code(whole := symplectic(np.hstack([x, z]))):
        note("Hx and Hz are no code as a CSS pair, so they were read as the two halves of a matrix [X|Z].")
        return whole
    return css(x, z)


def lone(rows: Rows, *, interleaved: bool = False) -> Operators:
    """What a file with no other half stands for. A matrix is [X|Z], or failing that both halves of a CSS code."""
    if isinstance(rows, Operators):
        return rows
    if isinstance(rows, Supports):
        raise InputError(
            "Its rows are no bits. If they list qubits, it does not say whether the checks are X or Z: put them under "
            "the headings Hx and Hz, or give two files as --code HX,HZ."
        )
    bits = binary(rows, 2)
    is_symplectic = bits.shape[1] % 2 == 0
    if interleaved and is_symplectic and not structure.is_code(symplectic(bits, interleaved=True)):
        interleaved = not structure.is_code(symplectic(bits))
    if (
        _commute(bits, bits)
        and not (is_symplectic and structure.is_code(symplectic(bits, interleaved=interleaved)))
        and structure.is_code(both := css(bits, bits))
    ):
        note(f"The matrix is no code as [X|Z], so it was read as both Hx and Hz of a CSS code on {both.n} qubits.")
        return both
    found = symplectic(bits, interleaved=interleaved)
    note(found.hint.strip())
    return Operators(found.n, found.rows, f"{found.hint} If it is one half of a CSS code, give both: --code HX,HZ.")

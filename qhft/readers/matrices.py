"""Binary matrices as Pauli rows: arrays, NumPy files and MatrixMarket files."""

import io
import math
import re
import zipfile
from typing import IO, Any

import numpy as np

from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.codes.operators import MAX_QUBITS, MAX_ROWS, Operator, Operators, check_size
from qhft.errors import InputError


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


def _load_array(file: IO[bytes]) -> Array:
    formats = np.lib.format
    version = formats.read_magic(file)
    shape, _, dtype = (formats.read_array_header_1_0 if version == (1, 0) else formats.read_array_header_2_0)(file)
    if dtype.kind not in "biuf":
        raise InputError("It holds objects or text, and qhft never unpickles. Save an array of integers.")
    # The header is checked first, since a small file can claim a huge array.
    if math.prod(shape) > 2 * MAX_QUBITS * MAX_ROWS:
        check_size(shape[0], math.prod(shape[1:]))
    file.seek(0)
    return np.asarray(np.load(file, allow_pickle=False))


def read_numpy(data: bytes) -> Array | Operators:
    """The array of an .npy file, or the CSS pair or single array of an .npz file."""
    try:
        if not data.startswith(b"PK"):
            return _load_array(io.BytesIO(data))
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {re.sub(r"\.npy$|_", "", name.lower()): name for name in archive.namelist()}
            for x, z in (("hx", "hz"), ("x", "z")):
                if x in members and z in members:
                    return css(_load_array(archive.open(members[x])), _load_array(archive.open(members[z])))
            if len(members) == 1:
                return _load_array(archive.open(archive.namelist()[0]))
            raise InputError(
                f"It is unclear which of {', '.join(archive.namelist()[:6])} are the X and Z checks. "
                "Save them as numpy.savez(file, hx=..., hz=...)."
            )
    except InputError:
        raise
    except Exception as error:  # NumPy, zipfile and zlib each have their own ways to fail
        raise InputError(f"It is not a whole NumPy file ({error}). Save it again.") from None


def read_matrix_market(text: str) -> Array | Operators:
    """As QDistRnd writes it: complex entries are X + iZ, and all entries count modulo 2."""
    import scipy.io

    field = re.search(r"(?im)^%\s*Field:\s*(GF\(.*?\)|\S+)", text)
    if field and field[1].upper() != "GF(2)":
        raise InputError(f"It is over {field[1]}. qhft handles qubit codes only, over GF(2).")
    lines = [line for line in map(str.strip, text.split("\n")) if line]
    body = [line for line in lines[1:] if line[0] not in "%#"]
    # SciPy reads "1x" as 1, so a typing error has to be caught here.
    if bad := next((line for line in body if not re.fullmatch(r"[-+0-9.eE\s]+", line)), None):
        raise InputError(f"The line {bad[:40]!r} is not a MatrixMarket entry. Correct it.")
    banner = ["%%MatrixMarket", *lines[0].lower().split()[1:]]
    data = "\n".join([" ".join(banner), *body, ""]).encode()
    try:
        rows, columns, entries = scipy.io.mminfo(io.BytesIO(data))[:3]
        check_size(rows, (columns + 1) // 2)
        if "coordinate" in banner and entries != len(body) - 1:
            raise ValueError(f"it announces {entries} entries and has {len(body) - 1}")
        matrix = scipy.io.mmread(io.BytesIO(data))
    except InputError:
        raise
    except (ValueError, OverflowError, RuntimeError) as error:
        raise InputError(f"It is not valid MatrixMarket ({error}). Write it again.") from None
    array = np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix)
    with np.errstate(invalid="ignore"):
        return symplectic(np.hstack([array.real, array.imag]) % 2) if np.iscomplexobj(array) else array % 2

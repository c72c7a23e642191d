"""These functions read files that hold matrices: NumPy, SciPy sparse, MatrixMarket and alist."""

import io
import math
import re
import zipfile
from typing import IO

import numpy as np

from qhft.codes.gf2 import Array
from qhft.codes.operators import MAX_QUBITS, MAX_ROWS, Operators, check_size
from qhft.errors import InputError
from qhft.formats.codes import sections
from qhft.formats.codes.matrices import Numbering, Rows, symplectic

_SPARSE_ENTRY = re.compile(
    r"\s*\((?:np\.int\d+\()?([0-9]{1,9})\)?, (?:np\.int\d+\()?([0-9]{1,9})\)?\)\s+(1|1\.0|True)\s*"
)


def _load_array(file: IO[bytes], kinds: str = "biuf") -> Array:
    """Returns the array of an .npy file, if it is not too large and its dtype is of one of NumPy's `kinds`."""
    formats = np.lib.format
    version = formats.read_magic(file)
    read_header = formats.read_array_header_1_0 if version == (1, 0) else formats.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.kind not in kinds or dtype.itemsize > 16:
        raise InputError("It holds objects or text, and qhft never unpickles. Save an array of integers.")
    # The header is checked first, since a small file can claim a huge array.
    if math.prod(shape) > 2 * MAX_QUBITS * MAX_ROWS:
        check_size(shape[0], math.prod(shape[1:]))
    file.seek(0)
    return np.asarray(np.load(file, allow_pickle=False))


def _load_sparse(archive: zipfile.ZipFile, data: bytes) -> Array:
    """Returns the matrix that `scipy.sparse.save_npz` saved, as a dense array. `data` is the archive's bytes."""
    import scipy.sparse

    arrays = {name: _load_array(archive.open(name), "biufSU") for name in archive.namelist()[:8]}
    rows, columns = map(int, arrays["shape.npy"])
    check_size(rows, (columns + 1) // 2)
    matrix = scipy.sparse.load_npz(io.BytesIO(data))
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)  # toarray trusts the indices
    return np.asarray(matrix.toarray())


def read_numpy(data: bytes, numbering: Numbering) -> Rows:
    """Returns the rows in the bytes of an .npy file, or of an .npz file of NumPy or of SciPy."""
    try:
        if not data.startswith(b"PK"):
            return _load_array(io.BytesIO(data))
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {name.removesuffix(".npy"): name for name in archive.namelist()}
            if any(member.endswith(".xml") for member in members):
                raise InputError("It is a spreadsheet or an office document. Save it as CSV or as plain text.")
            if {"format", "shape", "data"} <= members.keys():
                return _load_sparse(archive, data)
            if len(members) == 1 and sections.role(next(iter(members))) in (None, "stabilizers"):
                return _load_array(archive.open(archive.namelist()[0]))
            return sections.chosen(list(members), lambda name: _load_array(archive.open(members[name])), numbering)
    except InputError:
        raise
    except Exception as error:  # NumPy, SciPy, zipfile and zlib each have their own ways to fail
        raise InputError(f"It is not a whole NumPy file ({error}). Save it again.") from None


def _lines(text: str) -> list[str]:
    """Returns the stripped lines that are neither empty nor comments."""
    return [line for line in map(str.strip, text.split("\n")) if line and line[0] not in "%#"]


def read_sparse_print(text: str) -> Array | None:
    """Returns the sparse matrix that SciPy printed with a line for each entry, or None for any other text."""
    lines = _lines(text)
    if not any(map(_SPARSE_ENTRY.fullmatch, lines[:5])):
        return None
    entries = []
    for line in lines:
        if entry := _SPARSE_ENTRY.fullmatch(line):
            entries.append((int(entry[1]), int(entry[2])))
        elif entries:
            cause = "SciPy left entries out in printing" if line.startswith(":") else f"{line[:40]!r} is no entry of 1"
            raise InputError(f"{cause}. Save the matrix with scipy.sparse.save_npz, with entries 0 and 1 only.")
    shape = np.max(entries, axis=0) + 1
    if stated := re.search(r"shape \(([0-9]{1,9}), ([0-9]{1,9})\)", text):
        shape = np.maximum(shape, [int(size) for size in stated.groups()])
    rows, columns = shape.tolist()
    check_size(rows, (columns + 1) // 2)
    matrix = np.zeros((rows, columns), np.uint8)
    matrix[*np.array(entries).T] = 1
    return matrix


def read_alist(text: str, is_named_so: bool) -> Array | None:
    """Returns the matrix in MacKay's alist form, or None for any other text.

    That form has the size, the largest weights, all weights, and the entries by column and again by row. If the file
    `is_named_so`, any other text is an error.
    """
    lines = _lines(text)
    head = [line.split() for line in lines[:3]]
    is_numbers = all(re.fullmatch(r"[0-9]{1,9}", word) for words in head for word in words)
    starts_like_alist = is_numbers and len(head) == 3 and [*map(len, head)] == [2, 2, int(head[0][0])]
    if not is_named_so and not starts_like_alist:
        return None
    try:
        if len(lines) < 4 or len(head[0]) != 2:
            raise ValueError("it does not start with two sizes and three lines of weights")
        (columns, rows), _, column_weights, row_weights, *lists = ([*map(int, line.split())] for line in lines)
        check_size(rows, (columns + 1) // 2)
        lists = [[index for index in entries if index] for entries in lists]
        if (len(column_weights), len(row_weights)) != (columns, rows) or [
            *map(len, lists)
        ] != column_weights + row_weights:
            raise ValueError("its lists do not have the lengths that it announces")
        entries = {(row, column) for column, listed in enumerate(lists[:columns], 1) for row in listed}
        if entries != {(row, column) for row, listed in enumerate(lists[columns:], 1) for column in listed}:
            raise ValueError("its columns and its rows list different entries")
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"It is not a valid alist file ({error}). Write it again.") from None
    matrix = np.zeros((rows, columns), np.uint8)
    for row, column in entries:
        matrix[row - 1, column - 1] = 1
    return matrix


def read_matrix_market(text: str) -> Array | Operators:
    """Returns the matrix of a MatrixMarket text, or its operators if the entries are complex.

    As in the files of QDistRnd, complex entries are X + iZ, and all entries count modulo 2.
    """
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

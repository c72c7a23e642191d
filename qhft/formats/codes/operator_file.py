"""These functions recognise the form of a file or list of operators, and hand it to its reader."""

import os
import re
from collections.abc import Callable, Iterable
from itertools import islice
from pathlib import Path

import stim

from qhft import files
from qhft.codes import named
from qhft.codes.operators import MAX_ROWS, Operators
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError, naming, note
from qhft.files import PathLike
from qhft.formats import circuit_file, file_names
from qhft.formats.codes import matrices, matrix_files, operator_text, remarks, sections, structured
from qhft.formats.codes.matrices import Numbering, Rows

_BANNER = re.compile(r"(?im)^[ \t]*%%MatrixMarket")

# This matches the tag, the arguments and the comment in a line of Stim text.
_BESIDE_TARGETS = re.compile(r"\[[^][]*\]|\([^()]*\)|#.*")


def read_code(code: PathLike, first_qubit: int | None = None) -> StabilizerGroup:
    """Returns the code of this name, or the code in this file.

    A name wins over a file of that name, so write ./steane for the file. `first_qubit` is the number that the file
    gives its first qubit, which is 0 or 1, or None to guess it.
    """
    if isinstance(code, str) and (named.is_name(code) or not file_names.looks_like_path(code)):
        return named.named_code(code)
    return read_code_file(code, first_qubit)


def read_code_file(path: PathLike, first_qubit: int | None) -> StabilizerGroup:
    """Returns the code whose stabilizers a file or a CSS pair lists, named after the file."""
    operators = read_file(path, first_qubit)
    with naming(path):
        return StabilizerGroup.from_operators(file_names.label(path), operators)


def read_file(path: PathLike, first_qubit: int | None, n: int | None = None, data: bytes | None = None) -> Operators:
    """Returns the operators in one file or in a CSS pair.

    `first_qubit` is the number of the first qubit and `n` is the count of qubits, where those are known. `data` is the
    file's contents, if they have been read already.
    """
    parts = file_names.parts(path)
    contents = [files.read_bytes(part) for part in parts] if data is None else [data]
    with naming(path):
        numbering = _numbering(first_qubit, n)
        loaded = [_read_bytes(content, part, numbering) for content, part in zip(contents, parts, strict=False)]
        if len(loaded) == 1:
            if isinstance(loaded[0], Operators):
                return loaded[0]
            partner = _partner(parts[0])
            if partner is None:
                is_matrix_market = bool(_BANNER.search(files.decode(contents[0][:400])))
                return matrices.lone(loaded[0], interleaved=is_matrix_market)
            note(f"Taking {partner} as the other half of the CSS pair.")
            parts.append(partner)
            loaded.append(_read_bytes(files.read_bytes(partner), partner, numbering))
        if len(loaded) != 2:
            raise InputError("A CSS pair is two files. Give them as HX,HZ.")
        is_swapped = [file_names.halves(part)[-1:] for part in parts] == [["z"], ["x"]]
        return sections.joined(dict(zip("zx" if is_swapped else "xz", loaded, strict=True)), numbering)


def _partner(path: str) -> str | None:
    """Returns the path of the other half, if a matrix's name says that it is one half of a CSS pair."""
    partner = file_names.partner(path)
    halves = set(file_names.halves(path))
    if partner and os.path.isfile(partner):
        return partner
    if partner and len(halves) == 1:
        have, lack = ("x", "z") if "x" in halves else ("z", "x")
        raise InputError(
            f"Its name says that it is H{have} of a CSS code, and H{lack} is missing: there is no "
            f"{Path(partner).name} beside it. Give both as --code HX,HZ (the same file twice if they are equal). "
            "If it is a whole matrix [X|Z], rename it."
        )
    return None


def read_paulis(paulis: Iterable[str | stim.PauliString], first_qubit: int | None, n: int | None = None) -> Operators:
    """Returns the operators in a Python list, or in one string that is written like a file.

    `first_qubit` and `n` are as in `read_file`.
    """
    numbering = _numbering(first_qubit, n)
    if not isinstance(paulis, Iterable):
        raise InputError(f"The operators are {paulis!r}. Give a list of strings or of stim.PauliString.")
    if isinstance(paulis, str):
        remarks.check(paulis)
        return matrices.lone(operator_text.read(paulis, numbering))
    return matrices.lone(structured.read_list(list(islice(paulis, MAX_ROWS + 1)), numbering))


def _numbering(first_qubit: int | None, n: int | None) -> Numbering:
    if first_qubit not in (None, 0, 1):
        raise InputError(f"The first qubit is {first_qubit!r}. Give 0 or 1.")
    return Numbering(first_qubit, n)


def _read_stim(text: str, numbering: Numbering) -> Rows | None:
    """Returns the products that a list of MPP instructions measures, or None if the text is no circuit."""
    if not circuit_file.is_circuit("", text):
        return None
    products = []
    for number, whole in enumerate(text.split("\n"), 1):
        name, _, targets = _BESIDE_TARGETS.sub("", whole).strip().upper().replace("\t", " ").partition(" ")
        if name == "MPP":
            for product in re.sub(r"\s*\*\s*", "*", targets).split():
                sign = "-" if product.count("!") % 2 else ""
                products.append((sign + product.replace("!", ""), f"line {number}"))
        elif name not in ("", "TICK", "DETECTOR", "QUBIT_COORDS"):
            raise InputError(
                f"It is a circuit, not a list of operators: line {number} is no MPP. Give a circuit as --scheme, "
                "and qhft finds the code that it measures."
            )
    return operator_text.read_each(products, numbering._replace(first=numbering.first or 0))


def _read_bytes(data: bytes, path: str, numbering: Numbering) -> Rows:
    """Returns the rows in the contents of one file, from the first reader that recognises their form."""
    if data.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        return matrix_files.read_numpy(data, numbering)
    text = files.decode(data)
    suffix = Path(path).suffix.lower()
    if "\0" in text:
        raise InputError("It is neither text nor a NumPy file. Save it as one of those.")
    # Text that was pasted brings along Markdown's fences, a terminal's colours and a web page's spaces.
    text = re.sub(r"(?m)^```\w*[ \t]*$|\x1b\[[0-9;]*m", "", text).replace("\u00a0", " ")
    if banner := _BANNER.search(text):
        return matrix_files.read_matrix_market(text[banner.start() :])
    remarks.check(text)
    # Each of these gives None for a text of another form.
    readers: tuple[Callable[[], Rows | None], ...] = (
        lambda: matrix_files.read_alist(text, suffix == ".alist"),
        lambda: matrix_files.read_sparse_print(text),
        lambda: structured.read_json(text, numbering),
        lambda: structured.read_yaml(text, numbering, suffix in (".yaml", ".yml")),
        lambda: _read_stim(text, numbering),
    )
    for reader in readers:
        if (rows := reader()) is not None:
            return rows
    return operator_text.read(text, numbering)

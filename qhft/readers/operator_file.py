"""Recognises the form of a file or list of operators, and hands it to its reader."""

import json
import os
import re
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import Any

import stim

from qhft import files
from qhft.codes import named
from qhft.codes.gf2 import Array
from qhft.codes.operators import MAX_ROWS, Operators
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError, naming, note
from qhft.files import PathLike
from qhft.readers import matrices, operator_text

_HALF = re.compile(r"(?i)(?<![a-z])h?_?([xz])(?![a-z])")


def looks_like_path(name: str) -> bool:
    return name == "-" or os.path.exists(name) or any(mark in name for mark in "./\\,")


def read_code(code: PathLike, first_qubit: int | None = None) -> StabilizerGroup:
    """A name wins over a file of that name; write ./steane for the file."""
    if isinstance(code, str) and (named.is_name(code) or not looks_like_path(code)):
        return named.named_code(code)
    return read_code_file(code, first_qubit)


def read_code_file(path: PathLike, first_qubit: int | None) -> StabilizerGroup:
    operators = read_file(path, first_qubit)
    with naming(path):
        return StabilizerGroup.from_operators(label(path), operators)


def beside(name: str, folder: Path) -> str:
    """A file that another file names is found from that file's folder."""
    parts = [folder / part for part in name.split(",")]
    if named.is_name(name) or not all(part.is_file() for part in parts):
        return name
    return ",".join(str(part.absolute()) for part in parts)


def label(path: PathLike) -> str:
    """The name of a file without its folder, which differs from machine to machine."""
    name = ",".join(Path(part).name for part in _parts(path))
    return "stdin" if name == "-" else name.encode(errors="replace").decode()


def _parts(path: PathLike) -> list[str]:
    return [os.fspath(path)] if os.path.exists(path) else os.fspath(path).split(",")


def _half(path: str) -> str | None:
    """`x` or `z`, if the name says which half of a CSS pair the file is."""
    found = _HALF.findall(Path(path).stem)
    return found[-1].lower() if found else None


def _partner(path: str) -> str | None:
    file = Path(path)
    if found := list(_HALF.finditer(file.stem)):
        at = found[-1].start(1)
        other = file.with_name(
            file.name[:at] + file.name[at].translate(str.maketrans("xzXZ", "zxZX")) + file.name[at + 1 :]
        )
        return str(other) if other.is_file() else None
    return None


def read_file(path: PathLike, first_qubit: int | None, n: int | None = None, data: bytes | None = None) -> Operators:
    """One file or a CSS pair. `data` is the file's contents, if they have been read already."""
    parts = _parts(path)
    contents = [files.read_bytes(part) for part in parts] if data is None else [data]
    with naming(path):
        loaded = [_read_bytes(content, first_qubit, n) for content in contents]
        if len(parts) == 1:
            if isinstance(loaded[0], Operators):
                return loaded[0]
            partner = _partner(parts[0])
            if partner is None:
                return _whole_matrix(loaded[0], interleaved=_is_matrix_market(files.decode(contents[0][:400])))
            note(f"Taking {partner} as the other half of the CSS pair.")
            parts.append(partner)
            loaded.append(_read_bytes(files.read_bytes(partner), first_qubit, n))
        if len(loaded) != 2 or any(isinstance(half, Operators) for half in loaded):
            raise InputError("A CSS pair is two files of binary matrices. Give them as HX,HZ.")
        swapped = _half(parts[0]) == "z" and _half(parts[1]) == "x"
        return matrices.css(*(loaded[::-1] if swapped else loaded))


def read_paulis(paulis: Iterable[str | stim.PauliString], first_qubit: int | None, n: int | None = None) -> Operators:
    _check_numbering(first_qubit)
    if not isinstance(paulis, Iterable):
        raise InputError(f"The operators are {paulis!r}. Give a list of strings or of stim.PauliString.")
    if isinstance(paulis, str):
        read = operator_text.read(paulis, first_qubit, n)
    else:
        read = _read_list(list(islice(paulis, MAX_ROWS + 1)), first_qubit, n)
    return read if isinstance(read, Operators) else _whole_matrix(read, interleaved=False)


def _check_numbering(first_qubit: int | None) -> None:
    if first_qubit not in (None, 0, 1):
        raise InputError(f"The first qubit is {first_qubit!r}. Give 0 or 1.")


def _whole_matrix(matrix: Array, *, interleaved: bool) -> Operators:
    rows = matrices.symplectic(matrix, interleaved=interleaved)
    note(rows.hint.strip())
    return rows


def _is_matrix_market(content: str) -> bool:
    return content.lstrip().lower().startswith("%%matrixmarket")


def _read_bytes(data: bytes, first_qubit: int | None, n: int | None) -> Operators | Array:
    _check_numbering(first_qubit)
    if data.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        return matrices.read_numpy(data)
    content = files.decode(data)
    if "\0" in content:
        raise InputError("It is neither text nor a NumPy file. Save it as one of those.")
    if banner := re.search(r"(?im)^[ \t]*%%MatrixMarket", content):
        return matrices.read_matrix_market(content[banner.start() :])
    body = re.sub(r"(?m)^[ \t]*(#|//).*", "", content).strip()
    if re.match(r'\[\s*["\[]|\{\s*"', body):
        try:
            value = json.loads(re.sub(r",\s*(?=[\]}])", "", body))
        except (ValueError, RecursionError) as error:
            # NumPy prints a matrix as [[1 0 ...], which is no JSON but reads well line by line.
            if not re.match(r"\[\s*\[", body):
                raise InputError(f"It is not valid JSON ({error}). Correct it.") from None
        else:
            return _read_json(value, first_qubit, n)
    return operator_text.read(content, first_qubit, n)


def _read_json(value: Any, first_qubit: int | None, n: int | None) -> Operators | Array:
    if isinstance(value, dict):
        keys = {key.lower().strip(): item for key, item in value.items()}
        if keys.keys() & {"signs", "phases"}:
            raise InputError("It lists signs apart from the operators. Write each before its string, as in -XZZXI.")
        if "hx" in keys and "hz" in keys:
            return matrices.css(keys["hx"], keys["hz"])
        lists = [keys[key] for key in ("stabilizers", "generators", "measurements") if key in keys]
        if len(lists) != 1 or not isinstance(lists[0], list):
            raise InputError(
                'A JSON object needs "hx" and "hz", or one list under "stabilizers", "generators" or '
                '"measurements". Rename the key, or give the list alone.'
            )
        value = lists[0]
    return _read_list(value, first_qubit, n)


def _read_list(items: list[Any], first_qubit: int | None, n: int | None) -> Operators | Array:
    texts = []
    for number, item in enumerate(items, 1):
        if isinstance(item, stim.PauliString) and item.sign.imag:
            raise InputError(f"Item {number} has an imaginary sign. A stabilizer has sign +1 or -1.")
        written = " ".join(map(str, item)) if isinstance(item, list | tuple) else str(item)
        texts.append((written, f"item {number}"))
    if items and all(isinstance(item, list) and not any(isinstance(v, str) for v in item) for item in items):
        return matrices.binary(items, 1 if len(items[0]) % 2 else 2)
    return operator_text.to_rows(operator_text.parse_each(texts), first_qubit, n)

"""Turns the name of a built-in code, such as `hamming:4`, into its stabilizer group."""

import re

from qhft.codes import families
from qhft.codes.operators import Operator, Operators
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError, suggestion

MAX_R = 256
MAX_J = 12
MAX_D = 31
MAX_N = 1024
# Each code that belongs to no family has its number of qubits, and the function that gives its generators.
_SINGLE_CODES = {
    "five-qubit": (5, families.five_qubit),
    "thirteen-qubit": (13, families.thirteen_qubit),
    "colour:17": (17, families.square_octagon),
    "colour:19": (19, families.honeycomb),
    "bch:31": (31, families.bch),
    "tesseract": (16, families.tesseract),
    "carbon": (12, families.carbon),
}
_LARGEST_SIZE = {"hamming": MAX_R, "gottesman": MAX_J, "surface": MAX_D, "iceberg": MAX_N}
NAMES = ("hamming:R", "gottesman:J", "surface:D", "iceberg:N", "steane", *_SINGLE_CODES)


def is_name(text: str) -> bool:
    """Returns whether the text has the form of a code's name. The code need not exist: `hamming:2` counts.

    The names `tesseract` and `carbon` do not count, so that a user's file of such a name still wins.
    """
    return bool(
        re.fullmatch(r"(?i)steane|(five|thirteen)-qubit|(hamming|gottesman):.*|(surface|colou?r|bch|iceberg):\d*", text)
    )


def named_code(name: str) -> StabilizerGroup:
    """Returns the stabilizer group of the built-in code with this name. Refuses an unknown name or size."""
    key = name.strip().lower().replace("color:", "colour:")
    if key in _SINGLE_CODES:
        n, generators = _SINGLE_CODES[key]
        return _group_from(key, n, generators())
    if key == "steane":
        key = "hamming:3"
    family, _, digits = key.partition(":")
    if family not in _LARGEST_SIZE:
        raise InputError(
            f"Unknown code {name!r}, and no file has that name.{suggestion(name, NAMES)} "
            f"Give a file, or one of {', '.join(NAMES)}."
        )
    largest = _LARGEST_SIZE[family]
    least, example = (4, 8) if family == "iceberg" else (3, 5)
    if not re.fullmatch("[0-9]{1,4}", digits) or not least <= int(digits) <= largest:
        raise InputError(f"There is no code {name!r}: the size must be {least} to {largest}, as in {family}:{example}.")
    size = int(digits)
    if family == "hamming":
        return StabilizerGroup.hamming(size)
    if family == "iceberg":
        if size % 2:
            raise InputError(f"There is no code {name!r}: its number of qubits must be even, as in iceberg:8.")
        return _group_from(f"iceberg:{size}", size, families.iceberg(size))
    if family == "surface":
        return _group_from(f"surface:{size}", size * size, families.surface(size))
    return _group_from(f"gottesman:{size}", 2**size, families.gottesman(size))


def _group_from(name: str, n: int, generators: list[int]) -> StabilizerGroup:
    return StabilizerGroup.from_operators(name, Operators(n, [Operator(g, None, "") for g in generators]))

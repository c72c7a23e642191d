"""The codes that have names."""

import re

from qhft.codes import families
from qhft.codes.operators import Operator, Operators
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError, suggestion

MAX_R = 256
MAX_J = 12
NAMES = ("hamming:R", "gottesman:J", "steane", "five-qubit")


def is_name(text: str) -> bool:
    return bool(re.fullmatch(r"(?i)steane|five-qubit|(hamming|gottesman):.*", text))


def named_code(name: str) -> StabilizerGroup:
    key = name.strip().lower()
    if key == "five-qubit":
        return _generated(key, 5, families.five_qubit())
    family, _, size = ("hamming:3" if key == "steane" else key).partition(":")
    if family not in ("hamming", "gottesman"):
        raise InputError(
            f"Unknown code {name!r}, and no file has that name.{suggestion(name, NAMES)} "
            f"Give a file, or one of {', '.join(NAMES)}."
        )
    most = MAX_R if family == "hamming" else MAX_J
    if not re.fullmatch("[0-9]{1,4}", size) or not 3 <= int(size) <= most:
        raise InputError(f"There is no code {name!r}: the size must be 3 to {most}, as in {family}:4.")
    r = int(size)
    return (
        StabilizerGroup.hamming(r) if family == "hamming" else _generated(f"{family}:{r}", 2**r, families.gottesman(r))
    )


def _generated(name: str, n: int, generators: list[int]) -> StabilizerGroup:
    return StabilizerGroup.from_operators(name, Operators(n, [Operator(g, None, "") for g in generators]))

"""The codes that have names."""

import re

from qhft.codes import families
from qhft.codes.operators import Operator, Operators
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError, suggestion

MAX_R = 256
MAX_J = 12
MAX_D = 31
_SINGLE_CODES = {
    "five-qubit": (5, families.five_qubit),
    "thirteen-qubit": (13, families.thirteen_qubit),
    "colour:17": (17, families.square_octagon),
    "colour:19": (19, families.honeycomb),
    "bch:31": (31, families.bch),
}
_LARGEST = {"hamming": MAX_R, "gottesman": MAX_J, "surface": MAX_D}
NAMES = ("hamming:R", "gottesman:J", "surface:D", "steane", *_SINGLE_CODES)


def is_name(text: str) -> bool:
    return bool(
        re.fullmatch(r"(?i)steane|(five|thirteen)-qubit|(hamming|gottesman):.*|(surface|colou?r|bch):\d*", text)
    )


def named_code(name: str) -> StabilizerGroup:
    key = name.strip().lower().replace("color:", "colour:")
    if key in _SINGLE_CODES:
        n, generators = _SINGLE_CODES[key]
        return _generated(key, n, generators())
    family, _, size = ("hamming:3" if key == "steane" else key).partition(":")
    if family not in _LARGEST:
        raise InputError(
            f"Unknown code {name!r}, and no file has that name.{suggestion(name, NAMES)} "
            f"Give a file, or one of {', '.join(NAMES)}."
        )
    if not re.fullmatch("[0-9]{1,4}", size) or not 3 <= int(size) <= _LARGEST[family]:
        raise InputError(f"There is no code {name!r}: the size must be 3 to {_LARGEST[family]}, as in {family}:5.")
    r = int(size)
    if family == "hamming":
        return StabilizerGroup.hamming(r)
    n, generators_of = (r * r, families.surface) if family == "surface" else (2**r, families.gottesman)
    return _generated(f"{family}:{r}", n, generators_of(r))


def _generated(name: str, n: int, generators: list[int]) -> StabilizerGroup:
    return StabilizerGroup.from_operators(name, Operators(n, [Operator(g, None, "") for g in generators]))

"""These functions read Qiskit's counts, which are a JSON object of bit strings and their numbers of shots."""

import json
import re

import numpy as np

from qhft import files
from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.errors import InputError
from qhft.files import PathLike

MAX_BYTES = 2**30
MAX_SHOTS = 10**15
SAME_PROGRAM = "Give the options with which `qhft circuit --format qasm3` wrote the program."
_SAVE = "Save the counts with json.dump(result.get_counts(), file)."


def _value(key: str, width: int) -> int:
    """Returns the `width` bits of a key as an integer. In a key, bit 0 stands last, and spaces part the registers."""
    digits = key.replace(" ", "").replace("_", "")
    if re.fullmatch("0x[0-9a-fA-F]+", digits) and int(digits, 16) < 2**width:
        return int(digits, 16)
    if not re.fullmatch("[01]+|0x[0-9a-fA-F]+", digits):
        raise InputError(f"The key {key[:40]!r} is no string of bits. {_SAVE}")
    if len(digits) != width or digits.startswith("0x"):
        size = int(digits, 16).bit_length() if digits.startswith("0x") else len(digits)
        raise InputError(
            f"Its keys have the wrong width: one has {size:,} bits, and the program {width:,}. {SAME_PROGRAM}"
        )
    return int(digits, 2)


def read(path: PathLike, width: int) -> tuple[Array, Array]:
    """Returns the results with the shape [key, bit], and the number of shots of each key.

    `width` is the number of the program's bits. A key that stands twice counts twice.
    """
    try:
        pairs = json.loads(files.decode(files.read_bytes(path, MAX_BYTES)), object_pairs_hook=tuple)
    except (ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"It is not valid JSON ({str(error)[:100]}). {_SAVE}") from None
    if not isinstance(pairs, tuple):
        raise InputError(f"It is not a JSON object. {_SAVE}")
    for key, count in pairs:
        is_whole = type(count) is int or (type(count) is float and count.is_integer())
        if not is_whole or count < 0:
            raise InputError(f"The key {key[:40]!r} has {str(count)[:40]}, which is no number of shots. {_SAVE}")
    if not 0 < sum(count for _, count in pairs) <= MAX_SHOTS:
        raise InputError(f"It holds no shots, or more than {MAX_SHOTS:.0e}. Check that it is the right file.")
    results = gf2.to_matrix([_value(key, width) for key, _ in pairs], width)
    return results.astype(bool), np.array([count for _, count in pairs], np.int64)

"""These functions read sequence files, which list operators in any form, or products of a named code's generators.

docs/reference/codes.md describes them.
"""

import re

from qhft import files
from qhft.codes import gf2
from qhft.codes.named import named_code
from qhft.codes.operators import MAX_ROWS
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import InputError, naming
from qhft.files import PathLike
from qhft.formats import file_names, versions
from qhft.formats.codes import operator_file
from qhft.sequences.measurements import Measurements, from_operators

FORMAT = 1
PRODUCTS_HEADING = "products of"


def generator_name(index: int) -> str:
    """Returns what a file of products calls the code's generator with this index, which counts from 0."""
    return f"g{index + 1}"


def read(path: PathLike, data: bytes, known: StabilizerGroup | None, first_qubit: int | None) -> Measurements:
    """Returns the sequence in `data`, which is the contents of the file at `path`.

    `known` is the code, if the user has given one. `first_qubit` is the number that the file gives its first qubit, or
    None to guess it.
    """
    name = file_names.label(path)
    with naming(path):
        products = _products(files.decode(data))
        if products and known and known.name != products[0].name:
            raise InputError(f"It is for {products[0].name}, not {known.name}. Leave the code out.")
    if products:
        return Measurements(*products, name)
    operators = operator_file.read_file(path, first_qubit, known.n if known else None, data)
    with naming(path):
        return from_operators(operators, known, name)


def _products(text: str) -> tuple[StabilizerGroup, tuple[int, ...]] | None:
    """Returns the code and the rows of a file of generator products, or None for a file of another form."""
    if version := re.search(r"(?i)sequence format (\d{1,9})", text):
        versions.check_readable(version[1], FORMAT)
    numbered = ((i, line.partition("#")[0].strip().lower()) for i, line in enumerate(text.split("\n"), 1))
    lines = [(number, line) for number, line in numbered if line]
    heading = re.fullmatch(rf"{PRODUCTS_HEADING} (\w+:\d+)", lines[0][1]) if lines else None
    if heading is None:
        return None
    code = named_code(heading[1])
    rows = []
    if not 1 < len(lines) <= MAX_ROWS + 1:
        raise InputError(f"It lists {len(lines) - 1} products. Give 1 to {MAX_ROWS:,}.")
    names = {generator_name(j): row for j, row in enumerate(code.generator_rows)}
    for number, line in lines[1:]:
        factors = line.replace("*", " ").split()
        if not factors or len(names.keys() & factors) != len(factors):
            raise InputError(f"Cannot read line {number}. Write distinct generators, as in g1*g{len(names)}.")
        rows.append(gf2.combine([names[factor] for factor in factors], 2 ** len(factors) - 1))
    return code, tuple(rows)

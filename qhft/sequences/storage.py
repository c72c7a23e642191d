"""The sequence file that qhft writes. docs/formats.md describes it."""

import re

from qhft.codes import gf2, pauli
from qhft.codes.code import Code
from qhft.codes.rows import MAX_QUBITS, MAX_ROWS
from qhft.errors import InputError
from qhft.files import SEQUENCE_MARK

FORMAT = 1


def dumps(code: Code, rows: tuple[int, ...]) -> str:
    if len(rows) > MAX_ROWS:
        raise InputError(f"A file of {len(rows):,} measurements could not be read back. Keep to {MAX_ROWS:,}.")
    lines = [f"# {SEQUENCE_MARK} {FORMAT}"]
    if code.n <= MAX_QUBITS:
        lines += [pauli.dense(code._group.element(row)) for row in rows]
    else:
        lines.append(f"products of {code.name}")
        lines += ["*".join(f"g{j + 1}" for j in gf2.ones(row)) for row in rows]
    return "\n".join([*lines, ""])


def loads_products(text: str) -> tuple[Code, list[int]] | None:
    """The code and rows of a file of generator products, or None for a file of another form."""
    version = re.search(r"(?i)sequence format (\d{1,9})", text)
    if version and int(version[1]) > FORMAT:
        raise InputError(f"It has format {version[1]}, and this qhft reads up to {FORMAT}. Upgrade qhft.")
    numbered = ((i, line.partition("#")[0].strip().lower()) for i, line in enumerate(text.split("\n"), 1))
    lines = [(number, line) for number, line in numbered if line]
    heading = re.fullmatch(r"products of (\w+:\d+)", lines[0][1]) if lines else None
    if heading is None:
        return None
    code, rows = Code.from_name(heading[1]), []
    if not 1 < len(lines) <= MAX_ROWS + 1:
        raise InputError(f"It lists {len(lines) - 1} products. Give 1 to {MAX_ROWS:,}.")
    names = {f"g{j + 1}": row for j, row in enumerate(code._group.generator_rows)}
    for number, line in lines[1:]:
        factors = line.replace("*", " ").split()
        if not factors or len(names.keys() & factors) != len(factors):
            raise InputError(f"Cannot read line {number}. Write distinct generators, as in g1*g{len(names)}.")
        rows.append(gf2.combine([names[factor] for factor in factors], 2 ** len(factors) - 1))
    return code, rows

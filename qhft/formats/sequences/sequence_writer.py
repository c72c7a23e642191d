"""This module writes sequence files, which docs/reference/stored-files.md describes."""

from qhft.codes import gf2, pauli
from qhft.codes.operators import MAX_QUBITS, MAX_ROWS
from qhft.errors import InputError
from qhft.files import SEQUENCE_MARK
from qhft.formats.sequences.sequence_reader import FORMAT, PRODUCTS_HEADING, generator_name
from qhft.sequences.measurements import Measurements


def dumps(sequence: Measurements) -> str:
    """Returns the text of a sequence file, with Pauli strings, or for a very large code products of generators."""
    group, rows = sequence.group, sequence.rows
    if len(rows) > MAX_ROWS:
        raise InputError(f"A file of {len(rows):,} measurements could not be read back. Keep to {MAX_ROWS:,}.")
    lines = [f"# {SEQUENCE_MARK} {FORMAT}"]
    if group.n <= MAX_QUBITS:
        lines += [pauli.dense(group.element(row)) for row in rows]
    else:
        lines.append(f"{PRODUCTS_HEADING} {group.name}")
        lines += ["*".join(map(generator_name, gf2.ones(row))) for row in rows]
    return "\n".join([*lines, ""])

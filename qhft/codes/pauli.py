"""Unsigned Paulis on n qubits as integers: the X part in the low n bits, the Z part above it."""

from collections.abc import Iterator

import numpy as np
import stim

from qhft.codes import gf2

# Weight-1 errors are numbered 3 * qubit + (index in LETTERS), the paper's order of columns.
LETTERS = "XZY"


def single(error: int, n: int) -> int:
    qubit, kind = divmod(error, 3)
    return ((kind != 1) << qubit) | ((kind != 0) << (n + qubit))


def single_name(error: int) -> str:
    return f"{LETTERS[error % 3]}{error // 3 + 1}"


def split(pauli: int, n: int) -> tuple[int, int]:
    return pauli & ((1 << n) - 1), pauli >> n


def mirror(pauli: int, n: int) -> int:
    """X and Z exchanged. Its dot product with another Pauli says whether the two anticommute."""
    x, z = split(pauli, n)
    return z | x << n


def weight(pauli: int, n: int) -> int:
    x, z = split(pauli, n)
    return (x | z).bit_count()


def factors(pauli: int, n: int) -> Iterator[int]:
    """The weight-1 errors whose product this is, by ascending qubit."""
    x, z = split(pauli, n)
    for qubit in gf2.ones(x | z):
        yield 3 * qubit + (x >> qubit & 1) + 2 * (z >> qubit & 1) - 1


def name(pauli: int, n: int) -> str:
    return "*".join(map(single_name, factors(pauli, n))) or "I"


def to_stim(pauli: int, n: int, sign: int = 1) -> stim.PauliString:
    bits = gf2.to_matrix([pauli], 2 * n)[0].astype(bool)
    return stim.PauliString.from_numpy(xs=bits[:n], zs=bits[n:], sign=sign)


def from_stim(string: stim.PauliString) -> int:
    return gf2.from_matrix(np.concatenate(string.to_numpy())[None])[0]


def dense(string: stim.PauliString) -> str:
    return str(string).replace("_", "I")


def product_text(string: stim.PauliString, extra: str = "") -> str:
    """As a target of Stim's MPP."""
    factors = "*".join(f"{'IXYZ'[string[q]]}{q}" for q in string.pauli_indices())
    return f"{'!' * (string.sign == -1)}{factors}{extra}"


def outcomes_of_singles(operators: list[int], n: int) -> list[int]:
    """For each weight-1 error, the mask of the operators that it anticommutes with."""
    columns = gf2.transpose(operators, 2 * n)
    return [mask for z, x in zip(columns[:n], columns[n:], strict=True) for mask in (x, z, x ^ z)]

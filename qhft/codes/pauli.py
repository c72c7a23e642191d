"""An unsigned Pauli on n qubits is an integer, with the X part in the low n bits and the Z part above it."""

from collections.abc import Iterator

import numpy as np
import stim

from qhft.codes import gf2

# Weight-1 errors are numbered 3 * qubit + (index in LETTERS), the paper's order of columns.
LETTERS = "XZY"
# With `str.translate`, this exchanges the letters X and Z.
OTHER_BASIS = str.maketrans("XZ", "ZX")


def single(error: int, n: int) -> int:
    """Returns the Pauli of the weight-1 error with this number."""
    qubit, kind = divmod(error, 3)
    return ((kind != 1) << qubit) | ((kind != 0) << (n + qubit))


def single_name(error: int) -> str:
    """Returns the name of the weight-1 error with this number, such as "X1". Qubits count from 1."""
    return f"{LETTERS[error % 3]}{error // 3 + 1}"


def split(pauli: int, n: int) -> tuple[int, int]:
    """Returns the X part and the Z part, each as a mask of qubits."""
    return pauli & ((1 << n) - 1), pauli >> n


def mirror(pauli: int, n: int) -> int:
    """Returns the Pauli with X and Z exchanged. Its dot product with another Pauli says whether the two anticommute."""
    x, z = split(pauli, n)
    return z | x << n


def weight(pauli: int, n: int) -> int:
    """Returns the number of qubits that the Pauli acts on."""
    x, z = split(pauli, n)
    return (x | z).bit_count()


def factors(pauli: int, n: int) -> Iterator[int]:
    """Yields the numbers of the weight-1 errors whose product is this Pauli, by ascending qubit."""
    x, z = split(pauli, n)
    for qubit in gf2.ones(x | z):
        yield 3 * qubit + (x >> qubit & 1) + 2 * (z >> qubit & 1) - 1


def name(pauli: int, n: int) -> str:
    """Returns the Pauli as text, such as "X1*Z4", or "I" for the identity. Qubits count from 1."""
    return "*".join(map(single_name, factors(pauli, n))) or "I"


def to_stim(pauli: int, n: int, sign: int = 1) -> stim.PauliString:
    """Returns the Pauli as a Stim string with this sign."""
    bits = gf2.to_matrix([pauli], 2 * n)[0].astype(bool)
    return stim.PauliString.from_numpy(xs=bits[:n], zs=bits[n:], sign=sign)


def from_stim(string: stim.PauliString) -> int:
    """Returns the Pauli of a Stim string, without its sign."""
    return gf2.from_matrix(np.concatenate(string.to_numpy())[None])[0]


def dense(string: stim.PauliString) -> str:
    """Returns the sign and then a letter for each qubit, such as "+XZZXI"."""
    return str(string).replace("_", "I")


def product_text(string: stim.PauliString, extra: str = "") -> str:
    """Returns the string as a target of Stim's MPP, such as "!X0*Z3", followed by `extra`."""
    factors = "*".join(f"{'IXYZ'[string[q]]}{q}" for q in string.pauli_indices())
    inversion = "!" if string.sign == -1 else ""
    return f"{inversion}{factors}{extra}"


def outcomes_of_singles(operators: list[int], n: int) -> list[int]:
    """Returns, for each weight-1 error, the mask of the operators that it anticommutes with."""
    columns = gf2.transpose(operators, 2 * n)
    return [mask for z, x in zip(columns[:n], columns[n:], strict=True) for mask in (x, z, x ^ z)]

"""How one operator is measured."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from qhft.protocols.circuit import Circuit, Gate, Layer

# The operator's factors in the order of their gates, as (letter, qubit).
Factors = list[tuple[str, int]]


class Gadget(NamedTuple):
    """A circuit, and the results whose parities are its outcome, its flag and the check of its preparation."""

    circuit: Circuit
    outcome: tuple[int, ...]
    flag: tuple[int, ...] = ()
    check: tuple[int, ...] = ()


def _step(name: str, *qubits: int) -> Layer:
    return Layer("gate", (Gate(name, qubits),))


def ideal(n: int, factors: Factors, negative: bool) -> Gadget:
    product = Gate("MPP", tuple(q for _, q in factors), "".join(p for p, _ in factors), negative)
    return Gadget(Circuit(n, (Layer("measure", (product,)),)), outcome=(0,))


def bare(n: int, factors: Factors, negative: bool) -> Gadget:
    layers = (
        Layer("prepare", (Gate("RX", (n,)),)),
        *(_step(f"C{p}", n, q) for p, q in factors),
        Layer("measure", (Gate("MX", (n,), inverted=negative),)),
    )
    return Gadget(Circuit(n, layers, ancillas=("a",)), outcome=(0,))


def flag(n: int, factors: Factors, negative: bool) -> Gadget:
    if len(factors) < 2:
        return bare(n, factors, negative)
    first, *middle, last = (_step(f"C{p}", n, q) for p, q in factors)
    couple = _step("CX", n, n + 1)
    layers = (
        Layer("prepare", (Gate("RX", (n,)), Gate("R", (n + 1,)))),
        *(first, couple, *middle, couple, last),
        Layer("measure", (Gate("MX", (n,), inverted=negative), Gate("M", (n + 1,)))),
    )
    return Gadget(Circuit(n, layers, ancillas=("a", "f")), outcome=(0,), flag=(1,))


def cat(n: int, factors: Factors, negative: bool) -> Gadget:
    """X on the root spreads to it and to every later target but never to the first, so the check sees it."""
    if len(factors) < 2:
        return bare(n, factors, negative)
    # The root takes the last factor, so that such an error is a prefix of the order.
    factors = [factors[-1], *factors[:-1]]
    qubits = tuple(range(n, n + len(factors)))
    root, check = n, n + len(factors)
    preparation = (
        Layer("prepare", (Gate("RX", (root,)), Gate("R", (*qubits[1:], check)))),
        *(_step("CX", root, target) for target in qubits[1:]),
        _step("CX", root, check),
        _step("CX", root + 1, check),
        Layer("measure", (Gate("M", (check,)),)),
    )
    use = (
        Layer("gate", tuple(Gate(f"C{p}", (c, q)) for c, (p, q) in zip(qubits, factors, strict=True))),
        Layer("measure", (Gate("MX", qubits, inverted=negative),)),
    )
    numbers = tuple(range(1, len(factors) + 1))
    names = (*(f"c{i}" for i in numbers), "v")
    return Gadget(Circuit(n, preparation + use, len(preparation), names), outcome=numbers, check=(0,))


GADGETS: dict[str, Callable[[int, Factors, bool], Gadget]] = {"ideal": ideal, "bare": bare, "flag": flag, "cat": cat}


@cache
def two_qubit_gates(gadget: str, weight: int) -> int:
    circuit = GADGETS[gadget](weight, [("X", qubit) for qubit in range(weight)], False).circuit
    return sum(len(gate.pairs) for gate in circuit.gates)

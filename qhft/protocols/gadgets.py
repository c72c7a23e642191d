"""A gadget is the circuit that measures one operator.

Each function in `GADGETS` takes the number `n` of data qubits, the operator's `factors`, whether its sign is
`negative`, and the number of `faults` to tolerate.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from qhft.circuits import scheduler
from qhft.circuits.circuit import Circuit, Gate, Layer
from qhft.errors import NotApplicable
from qhft.protocols.cats import checked_pairs, fan_out
from qhft.protocols.protocol import MAX_CHECKS

# Factors are those of the operator in the order of their gates, as (letter, qubit). For `flag` they may also say where
# each flag is coupled, as (FLAG, its number).
Factors = list[tuple[str, int]]


FLAG = "flag"


class Gadget(NamedTuple):
    """A Gadget is a circuit that measures one operator, with the meaning of its results."""

    circuit: Circuit
    outcome: tuple[int, ...]  # the results whose parity is the outcome
    flags: tuple[int, ...] = ()  # the results that are each a flag
    checks: tuple[int, ...] = ()  # the results that are each a check of its preparation


def _step(name: str, *qubits: int) -> Layer:
    return Layer("gate", (Gate(name, qubits),))


def ideal(n: int, factors: Factors, negative: bool, faults: int = 1) -> Gadget:
    """Returns the gadget that measures the product at once, with no ancilla."""
    product = Gate("MPP", tuple(q for _, q in factors), "".join(p for p, _ in factors), negative)
    return Gadget(Circuit(n, (Layer("measure", (product,)),)), outcome=(0,))


def bare(n: int, factors: Factors, negative: bool, faults: int = 1) -> Gadget:
    """Returns the gadget with one ancilla and no flag."""
    layers = (
        Layer("prepare", (Gate("RX", (n,)),)),
        *(_step(f"C{p}", n, q) for p, q in factors),
        Layer("measure", (Gate("MX", (n,), inverted=negative),)),
    )
    return Gadget(Circuit(n, layers, ancillas=("a",)), outcome=(0,))


def flag(n: int, factors: Factors, negative: bool, faults: int = 1) -> Gadget:
    """Returns the gadget with one ancilla, and the flags that the factors place.

    If they place none, one flag covers all gates but the first and the last.
    """
    if len(factors) < 2:
        return bare(n, factors, negative)
    if all(letter != FLAG for letter, _ in factors):
        factors = [factors[0], (FLAG, 0), *factors[1:-1], (FLAG, 0), factors[-1]]
    flags = tuple(sorted({n + 1 + number for letter, number in factors if letter == FLAG}))
    layers = (
        Layer("prepare", (Gate("RX", (n,)), Gate("R", flags))),
        *(_step("CX", n, n + 1 + q) if p == FLAG else _step(f"C{p}", n, q) for p, q in factors),
        Layer("measure", (Gate("MX", (n,), inverted=negative), Gate("M", flags))),
    )
    names = ("a", *_numbered("f", len(flags)))
    return Gadget(Circuit(n, layers, ancillas=names), outcome=(0,), flags=tuple(range(1, 1 + len(flags))))


def _side_by_side(cnots: list[tuple[int, int]]) -> list[Layer]:
    steps = scheduler.as_early_as_possible([Gate("CX", cnot) for cnot in cnots])
    return [Layer("gate", tuple(step)) for step in steps]


def _numbered(letter: str, count: int) -> list[str]:
    """Returns so many names of ancillas, such as f, f2, f3."""
    return [letter, *(f"{letter}{number}" for number in range(2, count + 1))]


def cat(n: int, factors: Factors, negative: bool, faults: int = 1, is_tree: bool = False) -> Gadget:
    """Returns the gadget that reads the operator with a checked cat state.

    X on the root spreads to it and to every later target but never to the first, so the check sees it. If it `is_tree`,
    the cat fans out in logarithmic depth instead, and its gates run side by side.
    """
    if len(factors) < 2:
        return bare(n, factors, negative)
    # The root takes the last factor, so that such an error is a prefix of the order.
    factors = [factors[-1], *factors[:-1]]
    qubits = tuple(range(n, n + len(factors)))
    root = n
    pairs = checked_pairs(len(factors), faults, is_tree)
    checks = tuple(range(n + len(factors), n + len(factors) + len(pairs)))
    if len(pairs) > MAX_CHECKS:
        raise NotApplicable(f"A cat of {len(factors)} qubits needs over {MAX_CHECKS} checks here. Leave out --ahead.")
    cnots = [(root + control, root + target) for control, target in fan_out(len(factors), is_tree)]
    cnots += [(root + qubit, check) for pair, check in zip(pairs, checks, strict=True) for qubit in pair]
    preparation = (
        Layer("prepare", (Gate("RX", (root,)), Gate("R", (*qubits[1:], *checks)))),
        *(_side_by_side(cnots) if is_tree else (_step("CX", *cnot) for cnot in cnots)),
        Layer("measure", (Gate("M", checks),)),
    )
    use = (
        Layer("gate", tuple(Gate(f"C{p}", (c, q)) for c, (p, q) in zip(qubits, factors, strict=True))),
        Layer("measure", (Gate("MX", qubits, inverted=negative),)),
    )
    names = (*(f"c{i + 1}" for i in range(len(factors))), *_numbered("v", len(pairs)))
    results = tuple(range(len(pairs) + len(factors)))
    circuit = Circuit(n, preparation + use, len(preparation), names)
    return Gadget(circuit, outcome=results[len(pairs) :], checks=results[: len(pairs)])


GADGETS: dict[str, Callable[[int, Factors, bool, int], Gadget]] = {
    "ideal": ideal,
    "bare": bare,
    "flag": flag,
    "cat": cat,
}


# This is what `cat` becomes when ancillas are prepared ahead.
TREE_CAT = "tree-cat"


def make(gadget: str, n: int, factors: Factors, negative: bool, faults: int) -> Gadget:
    """Returns the gadget of this name, which is one of `GADGETS` or `TREE_CAT`."""
    if gadget == TREE_CAT:
        return cat(n, factors, negative, faults, is_tree=True)
    return GADGETS[gadget](n, factors, negative, faults)


@cache
def two_qubit_gates(gadget: str, weight: int) -> int:
    """Returns how many two-qubit gates the named gadget takes for an operator of this weight, against one fault."""
    circuit = GADGETS[gadget](weight, [("X", qubit) for qubit in range(weight)], False, 1).circuit
    return sum(len(gate.pairs) for gate in circuit.gates)

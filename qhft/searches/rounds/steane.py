"""Steane's method: the syndrome is copied onto a whole encoded block of ancillas, which is verified first.

The X generators are read with a block in the logical state |0...0>. Its X errors spread to the data, so a few checks
of Z parities catch every one of weight above 1 that a single fault can cause. The Z half is the mirror image.
"""

import random
from typing import NamedTuple

from qhft.circuits.circuit import Gate
from qhft.circuits.written_circuit import WrittenCircuit
from qhft.codes import gf2, pauli
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import NotApplicable
from qhft.protocols.protocol import MAX_CHECKS, WORD
from qhft.protocols.written_blocks import Kind, WrittenBlock
from qhft.searches.states.encoders import covering_checks, encoder, light_parities, spread_errors

MAX_QUBITS = 128
# Encoders that are drawn, times the square of the number of qubits.
_WORK = 60_000


class _Preparation(NamedTuple):
    """On qubits 0 to n - 1."""

    in_plus: list[int]
    cnots: list[tuple[int, int]]
    checks: list[int]  # masks of qubits

    @property
    def cost(self) -> tuple[int, int, int]:
        """Its gates, its checks, and the depth of its encoder."""
        steps: dict[int, int] = {}
        for pair in self.cnots:
            steps |= dict.fromkeys(pair, 1 + max(steps.get(qubit, 0) for qubit in pair))
        return len(self.cnots) + sum(map(int.bit_count, self.checks)), len(self.checks), max(steps.values(), default=0)


def _preparation(group: StabilizerGroup, supports: list[int]) -> _Preparation:
    """The best of some seeded draws."""
    n, rng, columns = group.n, random.Random(0), gf2.transpose(supports, group.n)
    parities = light_parities(columns, rng)
    span, drawn = gf2.Span(supports), []
    for _ in range(1 + _WORK // n**2):
        in_plus, cnots = encoder(columns, rng)
        spread = sorted(spread_errors(n, cnots))
        heavy = [e for e in spread if e not in span and not any(e ^ 1 << qubit in span for qubit in range(n))]
        drawn.append(_Preparation(in_plus, cnots, covering_checks(heavy, parities, rng)))
    return min(drawn, key=lambda preparation: preparation.cost)


def _block(group: StabilizerGroup, supports: list[int], is_x_type: bool, tries: int) -> WrittenBlock:
    n, (in_plus, cnots, checks) = group.n, _preparation(group, supports)
    if len(checks) > MAX_CHECKS:
        raise NotApplicable(f"`steane-ec` needs more than {MAX_CHECKS} checks for {group.name}. Use `joint`.")
    plus, zero = ("X", "") if is_x_type else ("", "X")

    def cnot(control: int, target: int) -> Gate:
        return Gate("CX", (control, target) if is_x_type else (target, control))

    gates = [Gate(f"R{plus if q in in_plus else zero}", (n + q,)) for q in range(n + len(checks))]
    gates += [cnot(n + control, n + target) for control, target in cnots]
    # A check takes its qubits in the order in which the encoder has finished with them.
    done = {qubit: index for index, pair in enumerate(cnots) for qubit in pair}
    for verifier, check in enumerate(checks, 2 * n):
        gates += [cnot(n + qubit, verifier) for qubit in sorted(gf2.ones(check), key=lambda q: done.get(q, -1))]
        gates.append(Gate(f"M{zero}", (verifier,)))
    return _with_use(gates, n, is_x_type, tries)


def _with_use(gates: list[Gate], n: int, is_x_type: bool, tries: int) -> WrittenBlock:
    """For gates that prepare the block on the qubits from n on, and check it."""
    cnots = (Gate("CX", (n + q, q) if is_x_type else (q, n + q)) for q in range(n))
    use, name = (*cnots, *(Gate("MX" if is_x_type else "M", (n + q,)) for q in range(n))), "x" if is_x_type else "z"
    if not any(gate.results for gate in gates):
        return WrittenBlock(name, WrittenCircuit((*gates, *use)))
    preparation, when = WrittenCircuit(tuple(gates)), (Kind(None, "flag"),)
    return WrittenBlock(name, WrittenCircuit(use), preparation=preparation, retry_when=when, tries=tries)


def blocks_from(zero: list[Gate], plus: list[Gate], n: int) -> tuple[WrittenBlock, ...]:
    """With these preparations of the two states, whose data are the qubits 0 to n - 1."""
    moved = (
        [gate._replace(qubits=tuple(n + qubit for qubit in gate.qubits)) for gate in gates] for gates in (plus, zero)
    )
    return tuple(_with_use(gates, n, is_x_type, 3) for gates, is_x_type in zip(moved, (False, True), strict=True))


def steane_blocks(group: StabilizerGroup, tries: int = 3) -> tuple[WrittenBlock, ...]:
    if group.z_count is None:
        raise NotApplicable(f"`steane-ec` needs X-type and Z-type generators, and {group.name} has none. Use `joint`.")
    if group.n > MAX_QUBITS or group.m > WORD:
        raise NotApplicable(f"`steane-ec` is past its limit of {MAX_QUBITS} qubits. Use `joint`.")
    z_supports = [pauli.split(element, group.n)[1] for element in group.basis[: group.z_count]]
    return _block(group, z_supports, False, tries), _block(group, group.basis[group.z_count :], True, tries)

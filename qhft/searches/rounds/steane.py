"""Builds rounds by Steane's method: the syndrome is copied onto an encoded block of ancillas, which is verified first.

The X generators are read with a block in the logical state |0...0>. Its X errors spread to the data, so a few checks
of Z parities catch every one of weight above 1 that a single fault can cause. The Z half is the mirror image.
"""

import random
from typing import NamedTuple

from qhft.circuits import scheduler
from qhft.circuits.circuit import Gate
from qhft.circuits.written_circuit import WrittenCircuit
from qhft.codes import gf2, pauli
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import NotApplicable
from qhft.protocols.protocol import DEFAULT_TRIES, MAX_CHECKS, WORD
from qhft.protocols.written_blocks import Kind, WrittenBlock
from qhft.searches.states.encoders import covering_checks, encoder, light_parities, spread_errors

MAX_QUBITS = 128
# This is the number of encoders that are drawn, times the square of the number of qubits.
_WORK = 60_000


class _Preparation(NamedTuple):
    """A _Preparation is an encoder of |0...0> on the qubits 0 to n - 1, and the Z parities that check it."""

    in_plus: list[int]  # the qubits that start in |+>
    cnots: list[tuple[int, int]]
    checks: list[int]  # masks of qubits

    @property
    def cost(self) -> tuple[int, int, int]:
        """Returns its number of CNOTs, its number of checks, and the depth of its encoder."""
        steps = scheduler.earliest_steps([Gate("CX", pair) for pair in self.cnots])
        gates = len(self.cnots) + sum(map(int.bit_count, self.checks))
        return gates, len(self.checks), max(steps, default=0)


def _preparation(group: StabilizerGroup, supports: list[int]) -> _Preparation:
    """Returns the cheapest of some seeded draws, for the state whose X generators act on these masks of qubits."""
    n = group.n
    rng = random.Random(0)
    columns = gf2.transpose(supports, n)
    parities = light_parities(columns, rng)
    span = gf2.Span(supports)

    def is_light(error: int) -> bool:
        return error in span or any(error ^ (1 << qubit) in span for qubit in range(n))

    drawn = []
    for _ in range(1 + _WORK // n**2):
        in_plus, cnots = encoder(columns, rng)
        heavy = [error for error in sorted(spread_errors(n, cnots)) if not is_light(error)]
        drawn.append(_Preparation(in_plus, cnots, covering_checks(heavy, parities, rng)))
    return min(drawn, key=lambda preparation: preparation.cost)


def _block(group: StabilizerGroup, supports: list[int], is_x_type: bool, tries: int) -> WrittenBlock:
    """Returns the block that measures the generators of one type, which act on these masks of qubits."""
    n = group.n
    in_plus, cnots, checks = _preparation(group, supports)
    if len(checks) > MAX_CHECKS:
        raise NotApplicable(f"`steane-ec` needs more than {MAX_CHECKS} checks for {group.name}. Use `joint`.")
    # These are the endings of the gates' names. The Z half exchanges the bases, and turns each CNOT around.
    plus, zero = ("X", "") if is_x_type else ("", "X")

    def cnot(control: int, target: int) -> Gate:
        return Gate("CX", (control, target) if is_x_type else (target, control))

    gates = [Gate(f"R{plus if q in in_plus else zero}", (n + q,)) for q in range(n + len(checks))]
    gates += [cnot(n + control, n + target) for control, target in cnots]
    # A check takes its qubits in the order in which the encoder has finished with them.
    last_gate = {qubit: index for index, pair in enumerate(cnots) for qubit in pair}
    for verifier, check in enumerate(checks, 2 * n):
        gates += [cnot(n + qubit, verifier) for qubit in sorted(gf2.ones(check), key=lambda q: last_gate.get(q, -1))]
        gates.append(Gate(f"M{zero}", (verifier,)))
    return _with_use(gates, n, is_x_type, tries)


def _with_use(gates: list[Gate], n: int, is_x_type: bool, tries: int) -> WrittenBlock:
    """Returns the block that runs these gates, couples the encoded ancillas to the data, and measures them.

    The gates prepare the ancillas on the qubits from n on. If they check them too, they get so many `tries`.
    """
    name = "x" if is_x_type else "z"
    use = [Gate("CX", (n + q, q) if is_x_type else (q, n + q)) for q in range(n)]
    use += [Gate("MX" if is_x_type else "M", (n + q,)) for q in range(n)]
    if not any(gate.results for gate in gates):
        return WrittenBlock(name, WrittenCircuit((*gates, *use)))
    preparation = WrittenCircuit(tuple(gates))
    any_flag = (Kind(None, "flag"),)
    return WrittenBlock(name, WrittenCircuit(tuple(use)), preparation=preparation, retry_when=any_flag, tries=tries)


def blocks_from(zero: list[Gate], plus: list[Gate], n: int) -> tuple[WrittenBlock, ...]:
    """Returns the Z block and the X block, given gates that prepare |0...0> and |+...+> on the qubits 0 to n - 1."""

    def on_ancillas(gates: list[Gate]) -> list[Gate]:
        return [gate._replace(qubits=tuple(n + qubit for qubit in gate.qubits)) for gate in gates]

    z_block = _with_use(on_ancillas(plus), n, is_x_type=False, tries=DEFAULT_TRIES)
    x_block = _with_use(on_ancillas(zero), n, is_x_type=True, tries=DEFAULT_TRIES)
    return z_block, x_block


def steane_blocks(group: StabilizerGroup, tries: int = DEFAULT_TRIES) -> tuple[WrittenBlock, ...]:
    """Returns the Z block and the X block of a CSS code. Each tries its preparation up to so many times."""
    if group.z_count is None:
        raise NotApplicable(f"`steane-ec` needs X-type and Z-type generators, and {group.name} has none. Use `joint`.")
    if group.n > MAX_QUBITS or group.m > WORD:
        raise NotApplicable(f"`steane-ec` is past its limit of {MAX_QUBITS} qubits. Use `joint`.")
    z_supports = [pauli.split(element, group.n)[1] for element in group.basis[: group.z_count]]
    return _block(group, z_supports, False, tries), _block(group, group.basis[group.z_count :], True, tries)

"""Steane's method: the syndrome is copied onto a whole encoded block of ancillas, which is verified first.

The X generators are read with a block in the logical state |0...0>. Its X errors spread to the data, so a few checks
of Z parities catch every one of weight above 1 that a single fault can cause. The Z half is the mirror image.
"""

import random
from typing import NamedTuple

from qhft.codes import gf2, pauli
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import NotApplicable
from qhft.protocols.circuit import Gate
from qhft.protocols.protocol import MAX_CHECKS, WORD
from qhft.protocols.written import Kind, WrittenBlock, WrittenCircuit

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


def _shuffled(items: list[int], rng: random.Random) -> list[int]:
    # Unlike shuffle(), random() is the same in every Python version.
    return sorted(items, key=lambda _: rng.random())


def _sources(columns: dict[int, int], target: int, others: list[int]) -> list[int] | None:
    """Few of the others whose columns add up to the target's."""
    owner = {columns[other]: other for other in reversed(others)}
    if columns[target] in owner:
        return [owner[columns[target]]]
    for other in others:
        if (rest := columns[target] ^ columns[other]) in owner:
            return [other, owner[rest]]
    mask = gf2.Span(columns[other] for other in others).express(columns[target])
    return None if mask is None else [others[index] for index in gf2.ones(mask)]


def _encoder(columns: list[int], rng: random.Random) -> tuple[list[int], list[tuple[int, int]]]:
    """Backwards: qubit after qubit is cleared by adding others to it, those that have rested longest first."""
    left, cnots = {qubit: column for qubit, column in enumerate(columns) if column}, list[tuple[int, int]]()
    order = _shuffled(list(left), rng)
    while True:
        options: list[tuple[int, int, int, list[int]]] = []
        for target in order:
            if sources := _sources(left, target, [other for other in order if other != target]):
                options.append((len(sources), len(options), target, sources))
                if len(sources) <= 2 and (len(sources) == 1 or len(set(left.values())) == len(left)):
                    break
        if not options:
            return order, cnots[::-1]
        _, _, target, sources = min(options)
        cnots += [(source, target) for source in sources]
        del left[target]
        order = [qubit for qubit in order if qubit != target and qubit not in sources] + sources


def _spread_errors(n: int, cnots: list[tuple[int, int]]) -> set[int]:
    reach, found = [1 << qubit for qubit in range(n)], set()
    for control, target in reversed(cnots):
        reach[control] ^= reach[target]
        found.add(reach[control])
    return found


def _checks(errors: list[int], parities: list[int], rng: random.Random) -> list[int]:
    """A greedy cover of the errors by light parities, of which two are merged wherever that misses nothing."""
    caught = {parity: sum(gf2.dot(parity, error) << i for i, error in enumerate(errors)) for parity in parities}
    left, chosen = (1 << len(errors)) - 1, list[tuple[int, int]]()
    while left:
        best = max(parities, key=lambda p: (caught[p] & left).bit_count() / p.bit_count() * (1 + rng.random() / 5))
        own, left = (best, caught[best]), left & ~caught[best]
        for index, (other, its) in enumerate(chosen):
            rest = 0
            for _, more in chosen[:index] + chosen[index + 1 :]:
                rest |= more
            if not its & own[1] & ~rest:
                chosen[index] = other ^ best, its ^ own[1]
                break
        else:
            chosen.append(own)
    return [parity for parity, _ in chosen]


def _preparation(group: StabilizerGroup, supports: list[int]) -> _Preparation:
    """The best of some seeded draws."""
    n, rng, columns = group.n, random.Random(0), gf2.transpose(supports, group.n)
    parities = set()
    for _ in range(40):
        order = _shuffled(list(range(n)), rng)
        relations = gf2.Span(columns[qubit] for qubit in order).relations
        parities |= {sum(1 << order[index] for index in gf2.ones(relation)) for relation in relations}
    span, drawn = gf2.Span(supports), []
    for _ in range(1 + _WORK // n**2):
        in_plus, cnots = _encoder(columns, rng)
        spread = sorted(_spread_errors(n, cnots))
        heavy = [e for e in spread if e not in span and not any(e ^ 1 << qubit in span for qubit in range(n))]
        drawn.append(_Preparation(in_plus, cnots, _checks(heavy, sorted(parities), rng)))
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
    use = [*(cnot(n + q, q) for q in range(n)), *(Gate(f"M{plus}", (n + q,)) for q in range(n))]
    name = "x" if is_x_type else "z"
    if not checks:
        return WrittenBlock(name, WrittenCircuit((*gates, *use)))
    preparation, when = WrittenCircuit(tuple(gates)), (Kind(None, "flag"),)
    return WrittenBlock(name, WrittenCircuit(tuple(use)), preparation=preparation, retry_when=when, tries=tries)


def steane_blocks(group: StabilizerGroup, tries: int = 3) -> tuple[WrittenBlock, ...]:
    if group.z_count is None:
        raise NotApplicable(f"`steane-ec` needs X-type and Z-type generators, and {group.name} has none. Use `joint`.")
    if group.n > MAX_QUBITS or group.m > WORD:
        raise NotApplicable(f"`steane-ec` is past its limit of {MAX_QUBITS} qubits. Use `joint`.")
    z_supports = [pauli.split(element, group.n)[1] for element in group.basis[: group.z_count]]
    return _block(group, z_supports, False, tries), _block(group, group.basis[group.z_count :], True, tries)

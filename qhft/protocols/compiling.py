"""From a built-in scheme and a gadget to an ordinary protocol, with a block for each measurement."""

from dataclasses import replace
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

from qhft.circuits.circuit import Circuit, Gate, Layer, to_stim
from qhft.codes import pauli
from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.errors import NotApplicable
from qhft.protocols import flags, orders, repeating
from qhft.protocols.gadgets import FLAG, Gadget, make, two_qubit_gates
from qhft.protocols.protocol import END, WORD, Bit, Block, Branch, Protocol
from qhft.sequences.schemes import Order, SequenceScheme


def _flag_order(group: StabilizerGroup, row: int) -> Order:
    try:
        return orders.find_order(group, row)
    except flags.NoFlagOrder:
        return flags.FlagFitter(group, 1, None).fit(row, least_flags=2)


_ORDER_FINDERS = {"flag": _flag_order, "cat": orders.find_cat_order}


class Step(NamedTuple):
    gadget: Gadget
    row: int = 0  # the group element it measures; 0 for a layer of H
    order: Order = ()  # of its data gates, and where there are several flags, a whole layout
    rotated: bool = False  # the data is under a layer of H when it ends


class Compiled(NamedTuple):
    protocol: Protocol
    steps: list[Step]  # of one pass through the sequence
    follow_up: list[Step]


@lru_cache(maxsize=256)
def _measurement(group: StabilizerGroup, row: int, gadget: str, order: Order | None, faults: int = 1) -> Step:
    letter = {error // 3: pauli.LETTERS[error % 3] for error in pauli.factors(group.operator(row), group.n)}
    # In a code of distance 2, no hook has to be told from another, so any order will do.
    if order is None and gadget in _ORDER_FINDERS and not group.only_detects:
        order = _ORDER_FINDERS[gadget](group, row)
    order = order or tuple(letter)
    factors = [(letter[item], item) if item >= 0 else (FLAG, ~item) for item in order]
    return Step(make(gadget, group.n, factors, group.element(row).sign == -1, faults), row, order)


def _round(group: StabilizerGroup, rows: tuple[int, ...], gadget: str, chosen: dict[int, Order]) -> list[Step]:
    return [_measurement(group, row, gadget, chosen.get(i)) for i, row in enumerate(rows)]


def _hadamards(n: int) -> Gate:
    return Gate("H", tuple(range(n)))


def _turn(n: int, *, rotated: bool) -> Step:
    return Step(Gadget(Circuit(n, (Layer("gate", (_hadamards(n),)),)), ()), rotated=rotated)


def _reused(scheme: SequenceScheme, steps: list[Step]) -> list[Step]:
    """The second half as the circuits of the first, between two layers of H."""
    group, half = scheme.group, len(steps) // 2
    if scheme.rule != "fixed" or not scheme.sequence.is_mirror_symmetric:
        raise NotApplicable(
            f"Hadamard reuse needs a fixed, mirror-symmetric sequence, and `{scheme.name}` is not one. "
            "Use `minimal` or `cyclic` on a Hamming code."
        )
    second = []
    for first, own in zip(steps[:half], steps[half:], strict=False):
        if group.element(first.row).after(to_stim([_hadamards(group.n)])) != group.element(own.row):
            raise NotApplicable("Hadamard reuse needs signs that H preserves. Write the generators with sign +.")
        second.append(first._replace(row=own.row, rotated=True))
    return [
        *steps[:half],
        _turn(group.n, rotated=True),
        *second,
        _turn(group.n, rotated=False),
        *steps[: len(steps) % 2],
    ]


class BuiltIn(NamedTuple):
    """Where a protocol came from, if it is a scheme as qhft compiles it."""

    scheme: SequenceScheme
    compiled: Compiled


def input_block(n: int, name: str = "input") -> Block:
    return Block(name, Circuit(n, (Layer("input"),)), next=1)


def _blocks(steps: list[Step], prefix: str, tries: int) -> list[Block]:
    """Named m1, m2, ... after the prefix, and h1, h2 for layers of H."""
    blocks, counts = [], {"m": 0, "h": 0}
    for (circuit, outcome, raised, checks), row, _, rotated in steps:
        letter = "m" if row else "h"
        counts[letter] += 1
        bits = [Bit(outcome, row)] * bool(outcome) + [Bit((result,)) for result in raised]
        block = Block(
            f"{prefix}{letter}{counts[letter]}", circuit, tuple(bits), frame=(_hadamards(circuit.n),) * rotated
        )
        blocks.append(replace(block, checks=tuple(Bit((check,)) for check in checks), tries=tries) if checks else block)
    return blocks


def compile_scheme(scheme: SequenceScheme, gadget: str, *, reuse: bool, tries: int, can_wait: bool = False) -> Compiled:
    """If the decoder `can_wait` for the next cycle, a fixed sequence needs no extra round after a flag."""
    group, repeats = scheme.group, scheme.rule.startswith("repeat")
    steps = _round(group, scheme.sequence.rows, gadget, scheme.orders)
    if repeats and len(steps) >= WORD:
        raise NotApplicable(f"`{scheme.name}` is past its limit of {WORD - 1} generators. Use `minimal`.")
    if reuse:
        steps = _reused(scheme, steps)
    decisions = repeating.decisions_for_one_fault(scheme.rule) if repeats else ["stop"]
    parts = [_blocks(steps, f"r{i + 1}" * repeats, tries) for i in range(len(decisions))]
    passes, follow_up = len(parts), []
    runs_through = can_wait and not scheme.branches
    if scheme.rule == "adaptive" or (any(step.gadget.flags for step in steps) and not runs_through):
        # A flag here would have nowhere to lead.
        unflagged = "bare" if gadget == "flag" else gadget
        follow_up = _round(group, scheme.follow_up or tuple(group.generator_rows), unflagged, scheme.follow_up_orders)
        # A flag raised between the layers of H leads here first, to take the H off.
        parts += [_blocks([_turn(group.n, rotated=False)], "f", tries)] * reuse + [_blocks(follow_up, "f", tries)]

    blocks = [input_block(group.n), *(block for part in parts for block in part)]
    starts = list(accumulate(map(len, parts), initial=1))
    rounds = tuple(map(range, starts, starts[1:]))
    unlinked = Protocol(scheme.name, group, tuple(blocks), rounds)
    for number, indices in enumerate(rounds):
        is_pass = number < passes
        # The layer of H always leads to the follow-up round.
        runs_on = decisions[number] == "go on" if is_pass else number < len(rounds) - 1
        for index in indices:
            branches: tuple[Branch, ...] = ()
            if is_pass and not runs_through:
                branches = _branches(unlinked, scheme.rule, number, index, compares=decisions[number] == "compare")
            following = index + 1 if index != indices[-1] or runs_on else END
            blocks[index] = replace(blocks[index], branches=branches, next=following)
    return Compiled(replace(unlinked, blocks=tuple(blocks)), steps, follow_up)


def compile_for_several(scheme: SequenceScheme, gadget: str, *, tries: int, can_wait: bool, faults: int) -> Compiled:
    """Every round has the same gadget. After a flag, a fixed sequence goes on as `adaptive` does."""
    group, rows = scheme.group, scheme.sequence.rows
    has_follow_up = gadget == "flag" and not scheme.branches and not can_wait
    later = (scheme.follow_up or tuple(group.generator_rows)) * has_follow_up
    # A sequence is verified against light errors only, so its flags have to catch all others.
    chosen = flags.layouts(group, rows + later, faults, has_follow_up) if gadget == "flag" else {}
    steps, follow_up = (
        [_measurement(group, row, gadget, chosen.get(row), faults) for row in part] for part in (rows, later)
    )
    start, first = input_block(group.n), _blocks(steps, "", tries)
    if scheme.branches:
        blocks, rounds = repeating.repeated(start, first, scheme.rule, faults)
    elif has_follow_up:
        blocks, rounds = repeating.repeated(start, _blocks(follow_up, "", tries), "adaptive", faults, first)
    else:
        linked = (replace(block, next=index + 2) for index, block in enumerate(first[:-1]))
        blocks, rounds = (start, *linked, first[-1]), (range(1, len(first) + 1),)
    return Compiled(Protocol(scheme.name, group, blocks, rounds), steps, follow_up)


def pass_gates(scheme: SequenceScheme, gadget: str, faults: int) -> int:
    """The two-qubit gates of one pass. For one fault it searches nothing, and so counts one flag for each operator."""
    if faults > 1:
        steps = compile_for_several(scheme, gadget, tries=1, can_wait=False, faults=faults).steps
        return sum(len(gate.pairs) for step in steps for gate in step.gadget.circuit.gates)
    return sum(two_qubit_gates(gadget, scheme.group.weight(row)) for row in scheme.sequence.rows)


def _branches(protocol: Protocol, rule: str, number: int, index: int, *, compares: bool) -> tuple[Branch, ...]:
    """After a block of round `number`. A block's outcome is its first bit."""
    block, rounds, offsets = protocol.blocks[index], protocol.rounds, protocol.offsets
    branches = []
    if block.flags:
        branches.append(
            Branch(tuple(flag << offsets[index] for flag in block.flags), rounds[-2 if block.frame else -1][0], "flag")
        )
    if rule == "adaptive":
        branches.append(Branch((1 << offsets[index],), rounds[-1][0], "outcome"))
    if compares and index == rounds[number][-1]:
        # The first round is compared with zeros.
        before = [1 << offsets[i] for i in rounds[number - 1]] if number else [0] * len(rounds[0])
        changes = tuple(1 << offsets[i] | old for i, old in zip(rounds[number], before, strict=True))
        branches.append(Branch(changes, index + 1, "change"))
    return tuple(branches)

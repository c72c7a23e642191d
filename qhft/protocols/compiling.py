"""This module turns a built-in scheme and a gadget into an ordinary protocol, with a block for each measurement."""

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
    """Returns an order of the gates for one flag, or if none is found, a layout with more flags."""
    try:
        return orders.find_order(group, row)
    except flags.NoFlagOrder:
        return flags.FlagFitter(group, 1, None).fit(row, least_flags=2)


_ORDER_FINDERS = {"flag": _flag_order, "cat": orders.find_cat_order}


class Step(NamedTuple):
    """A Step is one measurement of a compiled sequence, or a layer of H between measurements."""

    gadget: Gadget
    row: int = 0  # the group element it measures; 0 for a layer of H
    order: Order = ()  # the order of its data gates, or a whole layout where there are several flags
    rotated: bool = False  # whether the data is under a layer of H when it ends


class Compiled(NamedTuple):
    """Compiled holds the protocol of a built-in scheme, and the steps that its blocks were made from."""

    protocol: Protocol
    steps: list[Step]  # one pass through the sequence
    follow_up: list[Step]  # the round that a flag or an outcome leads to, if there is one


@lru_cache(maxsize=256)
def _measurement(group: StabilizerGroup, row: int, gadget: str, order: Order | None, faults: int = 1) -> Step:
    """Returns the step that measures this row with the named gadget. Without an `order`, it finds one."""
    letter = {error // 3: pauli.LETTERS[error % 3] for error in pauli.factors(group.operator(row), group.n)}
    # In a code of distance 2, no hook has to be told from another, so any order will do.
    if order is None and gadget in _ORDER_FINDERS and not group.only_detects:
        order = _ORDER_FINDERS[gadget](group, row)
    order = order or tuple(letter)
    # An order lists data qubits, and has the negative number ~f for each gate of flag f.
    factors = [(letter[item], item) if item >= 0 else (FLAG, ~item) for item in order]
    return Step(make(gadget, group.n, factors, group.element(row).sign == -1, faults), row, order)


def _round(group: StabilizerGroup, rows: tuple[int, ...], gadget: str, chosen: dict[int, Order]) -> list[Step]:
    """Returns a step for each row. `chosen` has any orders that the scheme fixes, by their position in the round."""
    return [_measurement(group, row, gadget, chosen.get(i)) for i, row in enumerate(rows)]


def _hadamards(n: int) -> Gate:
    return Gate("H", tuple(range(n)))


def _turn(n: int, *, rotated: bool) -> Step:
    """Returns the step that applies H to all the data.

    `rotated` says whether that puts the layer on or takes it off.
    """
    return Step(Gadget(Circuit(n, (Layer("gate", (_hadamards(n),)),)), ()), rotated=rotated)


def _reused(scheme: SequenceScheme, steps: list[Step]) -> list[Step]:
    """Returns the steps with the second half as the circuits of the first, between two layers of H."""
    group = scheme.group
    half = len(steps) // 2
    if scheme.rule != "fixed" or not scheme.sequence.is_mirror_symmetric:
        raise NotApplicable(
            f"Hadamard reuse needs a fixed, mirror-symmetric sequence, and `{scheme.name}` is not one. "
            "Use `minimal` or `cyclic` on a Hamming code."
        )
    second = []
    for first, mirrored in zip(steps[:half], steps[half:], strict=False):
        if group.element(first.row).after(to_stim([_hadamards(group.n)])) != group.element(mirrored.row):
            raise NotApplicable("Hadamard reuse needs signs that H preserves. Write the generators with sign +.")
        second.append(first._replace(row=mirrored.row, rotated=True))
    return [
        *steps[:half],
        _turn(group.n, rotated=True),
        *second,
        _turn(group.n, rotated=False),
        *steps[: len(steps) % 2],
    ]


class BuiltIn(NamedTuple):
    """BuiltIn says where a protocol came from, if it is a scheme as qhft compiles it."""

    scheme: SequenceScheme
    compiled: Compiled


def input_block(n: int, name: str = "input") -> Block:
    """Returns block 0 of a cycle on `n` data qubits, which holds only the input noise."""
    return Block(name, Circuit(n, (Layer("input"),)), next=1)


def _blocks(steps: list[Step], prefix: str, tries: int) -> list[Block]:
    """Returns an unlinked block for each step, named m1, m2, ... after the prefix, or h1, h2 for layers of H."""
    blocks = []
    counts = {"m": 0, "h": 0}
    for step in steps:
        gadget = step.gadget
        letter = "m" if step.row else "h"
        counts[letter] += 1
        bits = [Bit(gadget.outcome, step.row)] if gadget.outcome else []
        bits += [Bit((result,)) for result in gadget.flags]
        frame = (_hadamards(gadget.circuit.n),) if step.rotated else ()
        block = Block(f"{prefix}{letter}{counts[letter]}", gadget.circuit, tuple(bits), frame=frame)
        if gadget.checks:
            block = replace(block, checks=tuple(Bit((check,)) for check in gadget.checks), tries=tries)
        blocks.append(block)
    return blocks


def compile_scheme(scheme: SequenceScheme, gadget: str, *, reuse: bool, tries: int, can_wait: bool = False) -> Compiled:
    """Returns the protocol of a scheme for one fault, with the named gadget for each measurement.

    With `reuse`, the second half of the sequence runs the circuits of the first between layers of H. A preparation runs
    up to `tries` times. If the decoder `can_wait` for the next cycle, a fixed sequence needs no extra round after a
    flag.
    """
    group = scheme.group
    repeats = scheme.rule.startswith("repeat")
    steps = _round(group, scheme.sequence.rows, gadget, scheme.orders)
    if repeats and len(steps) >= WORD:
        raise NotApplicable(f"`{scheme.name}` is past its limit of {WORD - 1} generators. Use `minimal`.")
    if reuse:
        steps = _reused(scheme, steps)
    decisions = repeating.decisions_for_one_fault(scheme.rule) if repeats else ["stop"]
    parts = [_blocks(steps, f"r{i + 1}" if repeats else "", tries) for i in range(len(decisions))]
    passes = len(parts)
    follow_up = []
    runs_through = can_wait and not scheme.branches
    if scheme.rule == "adaptive" or (any(step.gadget.flags for step in steps) and not runs_through):
        # A flag here would have nowhere to lead.
        unflagged = "bare" if gadget == "flag" else gadget
        follow_up = _round(group, scheme.follow_up or tuple(group.generator_rows), unflagged, scheme.follow_up_orders)
        if reuse:
            # A flag raised between the layers of H leads here first, to take the H off.
            parts.append(_blocks([_turn(group.n, rotated=False)], "f", tries))
        parts.append(_blocks(follow_up, "f", tries))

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
    """Returns the protocol of a scheme for several faults. `tries` and `can_wait` are as in `compile_scheme`.

    Every round has the same gadget. After a flag, a fixed sequence goes on as `adaptive` does.
    """
    group, rows = scheme.group, scheme.sequence.rows
    has_follow_up = gadget == "flag" and not scheme.branches and not can_wait
    later = (scheme.follow_up or tuple(group.generator_rows)) if has_follow_up else ()
    # A sequence is verified against light errors only, so its flags have to catch all others.
    chosen = flags.layouts(group, rows + later, faults, has_follow_up) if gadget == "flag" else {}
    steps, follow_up = (
        [_measurement(group, row, gadget, chosen.get(row), faults) for row in part] for part in (rows, later)
    )
    start = input_block(group.n)
    first = _blocks(steps, "", tries)
    if scheme.branches:
        blocks, rounds = repeating.repeated(start, first, scheme.rule, faults)
    elif has_follow_up:
        blocks, rounds = repeating.repeated(start, _blocks(follow_up, "", tries), "adaptive", faults, first)
    else:
        linked = (replace(block, next=index + 2) for index, block in enumerate(first[:-1]))
        blocks = (start, *linked, first[-1])
        rounds = (range(1, len(first) + 1),)
    return Compiled(Protocol(scheme.name, group, blocks, rounds), steps, follow_up)


def pass_gates(scheme: SequenceScheme, gadget: str, faults: int) -> int:
    """Returns the number of two-qubit gates in one pass through the sequence.

    For one fault it searches nothing, and so counts one flag for each operator.
    """
    if faults > 1:
        steps = compile_for_several(scheme, gadget, tries=1, can_wait=False, faults=faults).steps
        return sum(len(gate.pairs) for step in steps for gate in step.gadget.circuit.gates)
    return sum(two_qubit_gates(gadget, scheme.group.weight(row)) for row in scheme.sequence.rows)


def _branches(protocol: Protocol, rule: str, number: int, index: int, *, compares: bool) -> tuple[Branch, ...]:
    """Returns the branches after the block with this `index`, which is in round `number`.

    A block's outcome is its first bit. If the round `compares`, its last block tests for a change since the round
    before.
    """
    block = protocol.blocks[index]
    rounds, offsets = protocol.rounds, protocol.offsets
    branches = []
    if block.flags:
        # Data that is under a layer of H goes first to the block that takes it off.
        target = rounds[-2 if block.frame else -1]
        branches.append(Branch(tuple(flag << offsets[index] for flag in block.flags), target[0], "flag"))
    if rule == "adaptive":
        branches.append(Branch((1 << offsets[index],), rounds[-1][0], "outcome"))
    if compares and index == rounds[number][-1]:
        # The first round is compared with zeros.
        before = [1 << offsets[i] for i in rounds[number - 1]] if number else [0] * len(rounds[0])
        changes = tuple(1 << offsets[i] | old for i, old in zip(rounds[number], before, strict=True))
        branches.append(Branch(changes, index + 1, "change"))
    return tuple(branches)

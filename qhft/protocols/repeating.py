"""This module repeats a round until its syndrome can be trusted, for any number of faults.

Each round ends in one of three ways: it raises a flag, its syndrome differs from that of the round before, or it does
not. A rule says from this history whether to stop. Histories with the same future share their blocks.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import accumulate, combinations_with_replacement, groupby
from typing import NamedTuple

from qhft.errors import NotApplicable
from qhft.protocols.protocol import END, WORD, Block, Branch

# A round is NEW if there is none before it to compare with, as after a flag. It is ZERO if it is the first and reads
# all zeros, which only `shor-early` asks.
FLAG, NEW, ZERO, SAME, CHANGED = "fnzsc"
Stops = Callable[[str, int], bool]


def _agree(history: str, faults: int) -> bool:
    """Returns whether to stop by Shor's rule: one of T + 1 rounds in a row that agree has no fault.

    A start at zero counts as a round.
    """
    run = history.rstrip(SAME)
    agreeing = len(history) - len(run) + {FLAG: 0, ZERO: 2}.get(run[-1], 1)
    return agreeing > faults or len(history) >= (faults + 1) ** 2


def _some_round_is_sound(history: str, faults: int) -> bool:
    """Returns whether to stop by the rule of Tansuwannont, Pato and Brown (arXiv:2208.05601), with flags.

    It stops once some run of agreeing rounds after the last flag has a round without a fault, wherever up to T faults
    lie that explain the history. A flag needs a fault in its round, and a change needs one in either of its two.
    """
    rounds = range(len(history))
    needs = [{i} if event == FLAG else {i - 1, i} for i, event in enumerate(history) if event in (FLAG, CHANGED)]
    placings = [
        set(where) for where in combinations_with_replacement(rounds, faults) if all(n & set(where) for n in needs)
    ]
    numbers = list(accumulate(event != SAME for event in history))
    runs = [set(run) for _, run in groupby(rounds[history.rfind(FLAG) + 1 :], numbers.__getitem__)]
    return not placings or any(all(run - faulty for faulty in placings) for run in runs)


RULES: dict[str, Stops] = {"repeat": _agree, "repeat-early": _agree, "adaptive": _some_round_is_sound}
# The future of a round lists each way that it can end, with the future of the next round, or None for the end.
Future = tuple[tuple[str, "Future | None"], ...]


def _future(rule: str, faults: int, has_flags: bool, history: str) -> Future | None:
    """Returns the future of the round that follows this history, or None if the rule stops there."""

    @cache
    def after(history: str) -> Future | None:
        if history and RULES[rule](history, faults):
            return None
        if not history and rule == "repeat-early":
            events = ZERO + CHANGED
        else:
            events = NEW if history[-1:] in ("", FLAG) else SAME + CHANGED
        if has_flags:
            events += FLAG
        return tuple((event, after(history + event)) for event in events)

    return after(history)


def most_rounds(rule: str, faults: int) -> int:
    """Returns the most rounds that a cycle can take under this rule if no flag is raised."""
    if rule not in RULES:
        return 1
    if rule == "adaptive" and faults == 1:
        return 2

    def depth(future: Future | None) -> int:
        return 0 if future is None else 1 + max(depth(following) for _, following in future)

    return depth(_future(rule, faults, False, ""))


def decisions_for_one_fault(rule: str) -> list[str]:
    """Returns what a rule that repeats does after each round: `go on`, `compare` or `stop`.

    `compare` goes on only if the round differs from the one before. With one fault, only a change leads to a further
    round, so the rounds form a single line.
    """
    decisions: list[str] = []
    future = _future(rule, 1, False, "")
    while future:
        going_on = [following for _, following in future if following]
        if not going_on:
            return [*decisions, "stop"]
        decisions.append("go on" if len(going_on) == len(future) else "compare")
        future = going_on[0]
    return decisions


def quiet_rounds(rule: str, faults: int) -> int:
    """Returns how many rounds a cycle takes under this rule if no fault strikes."""
    return {"repeat": faults + 1, "adaptive": faults + 1, "repeat-early": faults}.get(rule, 1)


class _Node(NamedTuple):
    """A _Node is one copy of the round, which all histories of one length and with the same future share."""

    level: int  # the number of rounds before it
    future: Future


def repeated(
    start: Block, one_round: Sequence[Block], rule: str, faults: int, first: Sequence[Block] = ()
) -> tuple[tuple[Block, ...], tuple[range, ...]]:
    """Returns the blocks of a cycle that repeats `one_round` by this rule, and the indices of each round's blocks.

    `start` is block 0. A raised flag ends its round at once. With `first`, the cycle is those blocks alone, and the
    rounds follow only if one of them raises a flag.
    """
    has_flags = any(block.flags for block in one_round)
    if sum(len(block.outcomes) for block in one_round) + len(one_round[-1].flags) > WORD:
        raise NotApplicable(f"Repeating a round is limited to {WORD} outcomes and flags. Use a smaller code.")
    root: Future | None
    if first:
        root = ((NEW, None), (FLAG, _future("adaptive", faults, has_flags, FLAG)))
    else:
        root = _future(rule, faults, has_flags, "")
    levels = [[root or ()]]
    while following := list(dict.fromkeys(after for future in levels[-1] for _, after in future if after)):
        levels.append(following)
    nodes = [_Node(level, future) for level, futures in enumerate(levels) for future in futures]
    parts = [first if first and not level else one_round for level, _ in nodes]
    starts = list(accumulate(map(len, parts), initial=1))
    offsets = list(accumulate((len(block.bits) for part in ([start], *parts) for block in part), initial=0))

    def outcomes(node: int) -> list[int]:
        """Returns each outcome of this copy of the round, as a parity of the record."""
        return [
            mask << offsets[index] for index, block in enumerate(parts[node], starts[node]) for mask in block.outcomes
        ]

    blocks = [start]
    for node, ((level, future), part) in enumerate(zip(nodes, parts, strict=True)):
        goto = {
            event: END if after is None else starts[nodes.index(_Node(level + 1, after))] for event, after in future
        }
        usual = goto[future[0][0]]
        # Of the rounds that can lead here only one has run, and the others read zeros.
        before = [other for other in range(node) if nodes[other].level == level - 1 and parts[other] is one_round]
        earlier = [other for other in before if future in dict(nodes[other].future).values()]
        changes = tuple(map(sum, zip(*map(outcomes, [node, *earlier]), strict=True)))
        name = f"r{level + 1}"
        if len(levels[level]) > 1:
            name += chr(ord("a") + levels[level].index(future))
        for index, block in enumerate(part, starts[node]):
            is_last = index == starts[node + 1] - 1
            branches: list[Branch] = []
            if block.flags and goto[FLAG] != END:
                branches.append(Branch(tuple(mask << offsets[index] for mask in block.flags), goto[FLAG], "flag"))
            if is_last and goto.get(CHANGED, usual) != usual:
                branches.append(Branch(changes, goto[CHANGED], "change"))
            blocks.append(
                replace(block, name=name + block.name, branches=tuple(branches), next=usual if is_last else index + 1)
            )
    return _with_an_end(blocks), tuple(map(range, starts, starts[1:]))


def _with_an_end(blocks: list[Block]) -> tuple[Block, ...]:
    """Returns the blocks with an empty last one, if a branch ends the cycle. A branch has to lead to a block."""
    if not any(branch.goto == END for block in blocks for branch in block.branches):
        return tuple(blocks)
    end = len(blocks)
    linked = (
        replace(block, branches=tuple(b._replace(goto=end) if b.goto == END else b for b in block.branches))
        for block in blocks
    )
    return (*linked, Block("end", replace(blocks[0].circuit, layers=())))

"""Rounds that repeat until their syndrome can be trusted, for any number of faults.

Each round ends in one of three ways: it raises a flag, its syndrome differs from that of the round before, or it does
not. A rule says from this history whether to stop. Histories with the same future share their blocks.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import accumulate, combinations_with_replacement, groupby

from qhft.errors import NotApplicable
from qhft.protocols.protocol import END, WORD, Block, Branch

# A round is NEW if there is none before it to compare with, as after a flag. It is ZERO if it is the first and reads
# all zeros, which only `shor-early` asks.
FLAG, NEW, ZERO, SAME, CHANGED = "fnzsc"
Stops = Callable[[str, int], bool]


def _agree(history: str, faults: int) -> bool:
    """Shor's rule: one of T + 1 rounds in a row that agree has no fault. A start at zero counts as a round."""
    run = history.rstrip(SAME)
    agreeing = len(history) - len(run) + {FLAG: 0, ZERO: 2}.get(run[-1], 1)
    return agreeing > faults or len(history) >= (faults + 1) ** 2


def _some_round_is_sound(history: str, faults: int) -> bool:
    """The rule of Tansuwannont, Pato and Brown (arXiv:2208.05601), with flags.

    Stop once some run of agreeing rounds after the last flag has a round without a fault, wherever up to T faults lie
    that explain the history. A flag needs a fault in its round, and a change needs one in either of its two.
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
# What follows a round: for each way that it can end, the next round's own such table, or None for the end.
Future = tuple[tuple[str, "Future | None"], ...]


def _future(rule: str, faults: int, has_flags: bool, history: str) -> Future | None:
    @cache
    def after(history: str) -> Future | None:
        if history and RULES[rule](history, faults):
            return None
        if not history and rule == "repeat-early":
            events = ZERO + CHANGED
        else:
            events = NEW if history[-1:] in ("", FLAG) else SAME + CHANGED
        return tuple((event, after(history + event)) for event in events + FLAG * has_flags)

    return after(history)


def most_rounds(rule: str, faults: int) -> int:
    """If no flag is raised."""
    if rule not in RULES or (rule, faults) == ("adaptive", 1):
        return 1 + (rule == "adaptive")

    def depth(future: Future | None) -> int:
        return 0 if future is None else 1 + max(depth(following) for _, following in future)

    return depth(_future(rule, faults, False, ""))


def decisions_for_one_fault(rule: str) -> list[str]:
    """After each round of a rule that repeats: `go on`, `compare` with the round before and go on if they differ, or
    `stop`. With one fault, only a change leads to a further round, so the rounds form a single line."""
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
    return {"repeat": faults + 1, "adaptive": faults + 1, "repeat-early": faults}.get(rule, 1)


def repeated(
    start: Block, one_round: Sequence[Block], rule: str, faults: int, first: Sequence[Block] = ()
) -> tuple[tuple[Block, ...], tuple[range, ...]]:
    """The blocks of a cycle, and those of each round. A raised flag ends its round at once.

    With `first`, the cycle is those blocks alone, and the rounds follow only if one of them raises a flag.
    """
    has_flags = any(block.flags for block in one_round)
    if sum(len(block.outcomes) for block in one_round) + len(one_round[-1].flags) > WORD:
        raise NotApplicable(f"Repeating a round is limited to {WORD} outcomes and flags. Use a smaller code.")
    root = (
        ((NEW, None), (FLAG, _future("adaptive", faults, has_flags, FLAG)))
        if first
        else _future(rule, faults, has_flags, "")
    )
    levels = [[root or ()]]
    while following := list(dict.fromkeys(after for future in levels[-1] for _, after in future if after)):
        levels.append(following)
    nodes = [(level, future) for level, futures in enumerate(levels) for future in futures]
    parts = [first if first and not level else one_round for level, _ in nodes]
    starts = list(accumulate(map(len, parts), initial=1))
    offsets = list(accumulate((len(block.bits) for part in ([start], *parts) for block in part), initial=0))

    def outcomes(node: int) -> list[int]:
        return [
            mask << offsets[index] for index, block in enumerate(parts[node], starts[node]) for mask in block.outcomes
        ]

    blocks = [start]
    for node, ((level, future), part) in enumerate(zip(nodes, parts, strict=True)):
        goto = {event: END if after is None else starts[nodes.index((level + 1, after))] for event, after in future}
        usual = goto[future[0][0]]
        # Of the rounds that can lead here only one has run, and the others read zeros.
        earlier = [
            other for other, (its, before) in enumerate(nodes) if its == level - 1 and future in dict(before).values()
        ]
        earlier = [other for other in earlier if parts[other] is one_round]
        changes = tuple(map(sum, zip(*map(outcomes, [node, *earlier]), strict=True)))
        name = f"r{level + 1}" + chr(ord("a") + levels[level].index(future)) * (len(levels[level]) > 1)
        for index, block in enumerate(part, starts[node]):
            is_last, branches = index == starts[node + 1] - 1, list[Branch]()
            if block.flags and goto[FLAG] != END:
                branches.append(Branch(tuple(mask << offsets[index] for mask in block.flags), goto[FLAG], "flag"))
            if is_last and goto.get(CHANGED, usual) != usual:
                branches.append(Branch(changes, goto[CHANGED], "change"))
            blocks.append(
                replace(block, name=name + block.name, branches=tuple(branches), next=usual if is_last else index + 1)
            )
    return _with_an_end(blocks), tuple(map(range, starts, starts[1:]))


def _with_an_end(blocks: list[Block]) -> tuple[Block, ...]:
    """A branch has to lead to a block, so those that end the cycle lead to an empty one."""
    if not any(branch.goto == END for block in blocks for branch in block.branches):
        return tuple(blocks)
    end, circuit = len(blocks), replace(blocks[0].circuit, layers=())
    linked = (
        replace(block, branches=tuple(b._replace(goto=end) if b.goto == END else b for b in block.branches))
        for block in blocks
    )
    return (*linked, Block("end", circuit))

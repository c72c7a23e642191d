"""A protocol as its author wrote it, before anything is inferred: any qubit numbers, and branches by name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from qhft.circuits.written_circuit import TICK, WrittenCircuit
from qhft.errors import InputError, check_choice
from qhft.protocols.protocol import Block
from qhft.protocols.repeating import decisions_for_one_fault

CONTROLS = ("adaptive", "once", "repeat")
KINDS = ("flag", "outcome", "any", "change")


class Result(NamedTuple):
    block: str | None  # None for the block that has the branch
    number: int


class Kind(NamedTuple):
    """All the parities of one of `KINDS` in a block."""

    block: str | None
    kind: str


# A branch is taken if any of its terms holds.
Term = Kind | tuple[Result, ...]


class WrittenBranch(NamedTuple):
    when: tuple[Term, ...]
    goto: str


@dataclass(frozen=True)
class WrittenBlock:
    name: str
    circuit: WrittenCircuit
    branches: tuple[WrittenBranch, ...] = ()
    next: str | None = None
    # Runs before the circuit, and again while any of `retry_when` holds.
    preparation: WrittenCircuit = WrittenCircuit()  # noqa: RUF009 (it is a tuple)
    retry_when: tuple[Term, ...] = ()
    tries: int = 1
    place: str = ""

    @property
    def title(self) -> str:
        return f"{self.place}, block {self.name!r}" if self.place else f"Block {self.name!r}"


def rewritten(block: Block) -> WrittenBlock:
    """A block of a built-in scheme without its branches, so that another control can be put around it."""
    layers, cut = block.circuit.layers, block.circuit.preparation
    parts = []
    for part in (layers[:cut], layers[cut:]):
        steps = ((*(single for gate in layer.gates for single in gate.singles()), TICK) for layer in part)
        parts.append(WrittenCircuit(tuple(gate for step in steps for gate in step)))
    when = (Kind(None, "flag"),) * bool(block.checks)
    return WrittenBlock(block.name, parts[1], preparation=parts[0], retry_when=when, tries=block.tries)


def controlled(
    blocks: Sequence[WrittenBlock], control: str, follow_up: Sequence[WrittenBlock] | None
) -> list[WrittenBlock]:
    """A cycle made of one round, whose blocks run in a line."""
    check_choice("control", control, CONTROLS)
    if follow_up and control != "adaptive":
        raise InputError(f"The control `{control}` has no follow-up round. Use --control adaptive, or leave it out.")
    if control == "once":
        return _copy(blocks, "round")
    if control == "adaptive":
        first, second = _copy(blocks, "round"), _copy(follow_up or blocks, "follow-up")
        return [*_branching(first, [Kind(block.name, "any") for block in first], second), *second]
    decisions = decisions_for_one_fault("repeat")
    rounds = [_copy(blocks, f"round{number + 1}") for number in range(len(decisions))]
    for number, decision in enumerate(decisions):
        if decision == "go on":
            rounds[number][-1] = replace(rounds[number][-1], next=rounds[number + 1][0].name)
        elif decision == "compare":
            terms = [Kind(block.name, "change") for block in rounds[number]]
            terms += [Kind(block.name, "flag") for block in (*rounds[number - 1], *rounds[number])]
            rounds[number] = _branching(rounds[number], terms, rounds[number + 1])
    return [block for blocks in rounds for block in blocks]


def _copy(blocks: Sequence[WrittenBlock], name: str) -> list[WrittenBlock]:
    names = [name] if len(blocks) == 1 else [f"{name}-{block.name}" for block in blocks]
    links = zip(blocks, names, [*names[1:], None], strict=True)
    return [replace(block, name=own, next=following) for block, own, following in links]


def _branching(blocks: list[WrittenBlock], terms: list[Kind], target: list[WrittenBlock]) -> list[WrittenBlock]:
    return [*blocks[:-1], replace(blocks[-1], branches=(WrittenBranch(tuple(terms), target[0].name),))]

"""Written blocks are a protocol as its author gave it, before anything is inferred.

They have any qubit numbers, and branches by name.
"""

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
    """A Result names one result of a block, by the user's number for it."""

    block: str | None  # None for the block that has the branch
    number: int


class Kind(NamedTuple):
    """A Kind names all the parities of one of `KINDS` in a block."""

    block: str | None  # None for the block that has the branch
    kind: str


# A term holds if any parity of its kind is 1, or if the parity of its results is.
Term = Kind | tuple[Result, ...]


class WrittenBranch(NamedTuple):
    """A WrittenBranch leads to the block named `goto` if any of the terms in `when` holds."""

    when: tuple[Term, ...]
    goto: str


@dataclass(frozen=True)
class WrittenBlock:
    """A WrittenBlock is a written circuit with its branches, and the name of the `next` block if it takes none."""

    name: str
    circuit: WrittenCircuit
    branches: tuple[WrittenBranch, ...] = ()
    next: str | None = None
    # The preparation runs before the circuit, and again while any of `retry_when` holds.
    preparation: WrittenCircuit = WrittenCircuit()  # noqa: RUF009 (it is a tuple)
    retry_when: tuple[Term, ...] = ()
    tries: int = 1
    place: str = ""

    @property
    def title(self) -> str:
        """Returns the words by which a message names the block."""
        return f"{self.place}, block {self.name!r}" if self.place else f"Block {self.name!r}"


def written_block_of(block: Block) -> WrittenBlock:
    """Returns a block of a built-in scheme without its branches, so that another control can be put around it."""
    layers, cut = block.circuit.layers, block.circuit.preparation
    parts = []
    for part in (layers[:cut], layers[cut:]):
        steps = ((*(single for gate in layer.gates for single in gate.singles()), TICK) for layer in part)
        parts.append(WrittenCircuit(tuple(gate for step in steps for gate in step)))
    preparation, circuit = parts
    when = (Kind(None, "flag"),) if block.checks else ()
    return WrittenBlock(block.name, circuit, preparation=preparation, retry_when=when, tries=block.tries)


def controlled(
    blocks: Sequence[WrittenBlock], control: str, follow_up: Sequence[WrittenBlock] | None
) -> list[WrittenBlock]:
    """Returns the blocks of a cycle that runs one round under one of `CONTROLS`, for one fault.

    The round's `blocks` run in a line. `follow_up` is the round that `adaptive` goes on to, if that is another.
    """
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
    """Returns the blocks of a round linked in a line, with names made from this one."""
    names = [name] if len(blocks) == 1 else [f"{name}-{block.name}" for block in blocks]
    links = zip(blocks, names, [*names[1:], None], strict=True)
    return [replace(block, name=new_name, next=following) for block, new_name, following in links]


def _branching(blocks: list[WrittenBlock], terms: list[Kind], target: list[WrittenBlock]) -> list[WrittenBlock]:
    """Returns a round whose last block branches to the round `target` if any of the terms holds."""
    return [*blocks[:-1], replace(blocks[-1], branches=(WrittenBranch(tuple(terms), target[0].name),))]

"""A scheme says what a cycle measures, and how it goes on from what it reads."""

from dataclasses import dataclass, field
from typing import Literal

from qhft.codes.stabilizer_group import StabilizerGroup
from qhft.sequences.measurements import Measurements

Rule = Literal["fixed", "halves", "repeat", "repeat-early", "adaptive"]
Order = tuple[int, ...]  # the qubits of an operator, from 0, in the order of their gates


@dataclass(frozen=True)
class SequenceScheme:
    """A SequenceScheme is a sequence with its rule for branching, and any chosen gate orders."""

    sequence: Measurements
    rule: Rule = "fixed"
    # These rows are the full round after a flag or an adaptive stop. If there are none, the generators serve.
    follow_up: tuple[int, ...] = ()
    # Gate orders are given by place in the sequence or the follow-up. A search finds those that are missing.
    orders: dict[int, Order] = field(default_factory=dict)
    follow_up_orders: dict[int, Order] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.sequence.name

    @property
    def group(self) -> StabilizerGroup:
        return self.sequence.group

    @property
    def branches(self) -> bool:
        """Returns whether the rule lets the outcomes decide what is measured next."""
        return self.rule not in ("fixed", "halves")

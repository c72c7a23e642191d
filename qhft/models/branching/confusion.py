"""Why a user's protocol fails its audit: two faults with one record, which need different corrections."""

from dataclasses import dataclass

import numpy as np

from qhft.decoders.lookup.from_faults import Chooser
from qhft.engines.simulation import Simulation
from qhft.faults.fault_table import FaultTable
from qhft.faults.single_faults import lone_faults
from qhft.models.branching import fault_notation


@dataclass(frozen=True)
class Confusion:
    """A `fault` that fails the shot, and the `other` that gives the same `record`. `str` tells it in words.

    `inject` replays both. `other` is None if the fault reads as no fault does, or if `is_decoders_doing`: then
    some correction would serve every fault of this record, and the decoder gives another.
    """

    record: str
    fault: str
    fault_in_words: str
    other: str | None
    other_in_words: str | None
    is_decoders_doing: bool

    def __str__(self) -> str:
        first = f"\n  {self.fault}: {self.fault_in_words}"
        if self.is_decoders_doing:
            return (
                f"The decoder's correction for {self.record} is wrong, though a right one exists. It fails on:{first}"
            )
        if self.other is None:
            return f"This fault cannot be told from no fault, since it reads all zeros:{first}"
        return (
            f"These two faults cannot be told apart, since both read {self.record}:{first}\n  {self.other}: "
            f"{self.other_in_words}"
        )


def _named(table: FaultTable, effect: int) -> tuple[str, str]:
    for index in table.protocol.quiet_path:
        own, block = table.effects[index], table.protocol.blocks[index]
        if effect < len(own):
            entry = fault_notation.plainest(own, effect)
            return fault_notation.write(1, block.name, table.protocol, block.circuit, entry), fault_notation.in_words(
                table.protocol, block, entry
            )
        effect -= len(own)
    raise IndexError(effect)


def find_confusion(simulation: Simulation) -> Confusion | None:
    """Among the faults that fail a shot which ends with their own cycle."""
    table, failed = simulation.table, simulation.singles.failed[0]
    if not failed.any():
        return None
    lone = lone_faults(table)
    chooser, groups = Chooser(table, lone), lone.by_record()
    # The plainest witness: the two leave the same syndrome too, so no later round could part them.
    twins = (
        (effect, other)
        for effect in np.flatnonzero(failed).tolist()
        for effects in [groups[lone.records[effect]]]
        for other in effects[(lone.syndromes[effects] == lone.syndromes[effect]) & ~failed[effects]].tolist()
    )
    effect, other = next(twins, (int(failed.argmax()), None))
    record, effects = lone.records[effect], groups[lone.records[effect]]
    is_decoders_doing = False
    if other is None and record:
        left = chooser.errors[effects] ^ chooser.best(effects)
        is_decoders_doing = not (unserved := chooser.failing(left)).any()
        if not is_decoders_doing:
            # Under the best correction, the first that it cannot serve and the one that it serves best.
            effect, other = effects[unserved.argmax()], effects[np.lexsort((left[:, 0] != 0, unserved))[0]]
    second, in_words = (None, None) if other is None else _named(table, other)
    return Confusion(table.protocol.text(record), *_named(table, effect), second, in_words, is_decoders_doing)

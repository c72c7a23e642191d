"""A user's protocol fails its audit if two faults give one record and need different corrections. This finds them."""

import numpy as np

from qhft.decoders.lookup.from_faults import Chooser
from qhft.faults.fault_table import FaultTable
from qhft.faults.single_faults import lone_faults
from qhft.models.branching import fault_notation
from qhft.models.branching.simulation import Simulation
from qhft.models.fault_listing import Confusion, NamedFault


def _named(table: FaultTable, effect: int) -> NamedFault:
    """Names the plainest fault that has this effect of the path with no branch."""
    for index in table.protocol.quiet_path:
        effects, block = table.effects[index], table.protocol.blocks[index]
        if effect < len(effects):
            return fault_notation.named(1, block.name, table.protocol, block, fault_notation.plainest(effects, effect))
        effect -= len(effects)
    raise IndexError(effect)


def find_confusion(simulation: Simulation) -> Confusion | None:
    """Returns a confusion among the faults that fail a shot which ends with their own cycle, if any does."""
    table, failed = simulation.table, simulation.compiled.singles.failed[0]
    if not failed.any():
        return None
    lone = lone_faults(table)
    chooser, groups = Chooser(table, lone), lone.by_record()
    # In the plainest witness the two leave the same syndrome too, so that no later round could part them.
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
        unserved = chooser.failing(left)
        is_decoders_doing = not unserved.any()
        if not is_decoders_doing:
            # These are the first fault that the best correction cannot serve, and the one that it serves best.
            effect, other = effects[unserved.argmax()], effects[np.lexsort((left[:, 0] != 0, unserved))[0]]
    second, in_words = (None, None) if other is None else _named(table, other)
    return Confusion(table.protocol.text(record), *_named(table, effect), second, in_words, is_decoders_doing)

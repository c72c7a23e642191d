"""The compiled loop judges effects by their numbers. These functions name the faults that have those effects."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from qhft.codes.gf2 import Array
from qhft.faults.effects import LATE, Effects, block_effects
from qhft.models.branching import fault_notation
from qhft.models.branching.simulation import Simulation
from qhft.models.branching.tracing import attempts_run
from qhft.models.fault_listing import NamedFault, SingleFaults
from qhft.protocols.protocol import Block, Protocol
from qhft.protocols.timeline import Timeline


def _named(protocol: Protocol, block: Block, step: str, faults: Array, cycles: Array, index: int) -> NamedFault:
    return fault_notation.named(int(cycles[index]), step, protocol, block, faults[index])


def faults_by_block(
    protocol: Protocol, effects: Sequence[Effects], runs: int, failing_runs: Array, heavy_runs: Array, cycles: Array
) -> Iterator[SingleFaults]:
    """Yields the single faults of a protocol that runs so many times, for each block of its path with no branch.

    `effects` are those of each block. The arrays have an entry for each effect on that path: in how many runs it fails
    the shot, in how many it is heavy, and the number of a cycle in which it does so.
    """
    # A fault that does nothing has the effect -1, and so reads this last entry.
    by_effect = [np.append(values, 0) for values in (heavy_runs, failing_runs, cycles)]
    first_effect, step_names = 0, fault_notation.StepNames(protocol)
    for index in protocol.quiet_path:
        block, faults, effect_of = protocol.blocks[index], effects[index].faults, effects[index].effect_of
        can_strike = faults["share"] > 0
        effect = np.where(can_strike & (effect_of >= 0), first_effect + effect_of, -1)
        heavy, failing, cycle = (values[effect] for values in by_effect)
        name = partial(_named, protocol, block, step_names.next(block), faults, cycle)
        yield SingleFaults(faults["kind"], faults["places"].astype(np.int64) * can_strike, runs, heavy, failing, name)
        first_effect += len(effects[index])


def named_set(simulation: Simulation, gaps: list[float], timeline: Timeline) -> NamedFault:
    """Names a set of faults. Each is found by walking the path that those before it cause.

    The `gaps` between them are on the unit clock of this timeline, whose cycles are the last ones of the simulation.
    """
    found = list[tuple[int, str, Protocol, Block, np.void]]()

    def names(cycles_before: int) -> list[NamedFault]:
        return [fault_notation.named(cycles_before + fault[0], *fault[1:]) for fault in found]

    for position in np.cumsum(gaps).astype(int).tolist():
        earlier = [fault.text for fault in names(0)]
        for cycle, step, protocol, block, attempt in attempts_run(simulation, timeline, earlier):
            effects = block_effects(protocol.group, block, simulation.noise, False)
            in_attempt = np.flatnonzero((effects.stage == LATE) == (attempt is None))
            if position < len(in_attempt):
                step_and_try = f"{step}.try{attempt}" if attempt and attempt > 1 else step
                entry = fault_notation.plainest(effects, in_attempt[position])
                found.append((cycle, step_and_try, protocol, block, entry))
                break
            position -= len(in_attempt)
    return NamedFault.of_set(names(simulation.cycles - timeline.cycles))

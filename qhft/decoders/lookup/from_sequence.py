"""The paper's decoder for a built-in scheme is the columns of B, with a table of hook errors for each flag.

Where errors share an entry, the first keeps it.
"""

from functools import cache

from qhft.codes import gf2, pauli
from qhft.decoders.ideal import ideal_decoder
from qhft.decoders.lookup.table import Lookup, Rule, last_readings
from qhft.protocols.compiling import Compiled
from qhft.protocols.orders import hook_errors
from qhft.protocols.protocol import Protocol
from qhft.sequences.schemes import Order


def sequence_lookup(compiled: Compiled, rule: str) -> Lookup:
    """Returns the lookup for a compiled sequence.

    After a cycle that takes no branch, the `rule` "fixed" looks the whole record up among the columns, and "halves"
    looks up its Z half and its X half apart. Any other rule, and any other ending, trusts the last reading.
    """
    protocol = compiled.protocol
    endings = frozenset(last_readings(protocol))
    last = _quiet_ending(protocol)
    rules = [_hooks(compiled)] if any(block.flags for block in protocol.blocks) else []
    if rule == "fixed":
        return Lookup(protocol, _columns(protocol, range(3 * protocol.group.n)), tuple(rules), endings - {last})
    if rule == "halves":
        # X errors show in the Z half alone, and Z errors in the X half.
        for kind in (0, 1):
            table = _columns(protocol, range(kind, 3 * protocol.group.n, 3))
            mask = 0
            for record in table:
                mask |= record
            rules.append(Rule(last, mask, table))
        endings -= {last}
    return Lookup(protocol, {}, tuple(rules), endings)


def _quiet_ending(protocol: Protocol) -> int:
    return protocol.blocks_with_results(0)[-1]


def _columns(protocol: Protocol, errors: range) -> dict[int, int]:
    """Returns a table from the record that each of these one-qubit input errors gives to that error."""
    group = protocol.group
    flips = protocol.readings(protocol.quiet_path)
    table = {gf2.combine(flips, group.syndromes[error]): pauli.single(error, group.n) for error in reversed(errors)}
    table.pop(0, None)
    return table


def _hooks(compiled: Compiled) -> Rule:
    """Returns the rule for the hook errors that raise a flag.

    The follow-up round is trusted, so an entry holds what its hook error differs by from the ideal correction.
    """
    protocol, group = compiled.protocol, compiled.protocol.group
    follow_up = protocol.rounds[-1]
    ideal = ideal_decoder(group)
    flips = protocol.readings(follow_up)

    @cache
    def differences(row: int, order: Order) -> dict[tuple[int, int], int]:
        raised, errors = zip(*hook_errors(group, row, order), strict=True)
        by_reading = dict[tuple[int, int], int]()
        for flags, error, signature in zip(raised, errors, group.signatures_of(errors), strict=True):
            syndrome = signature % 2**group.m
            by_reading.setdefault((flags, gf2.combine(flips, syndrome)), error ^ ideal.correction(syndrome))
        return by_reading

    table = dict[int, int]()
    mask = (1 << protocol.offsets[-1]) - (1 << protocol.offsets[follow_up[0]])
    for indices in protocol.rounds:
        for index, step in zip(indices, compiled.steps, strict=False):
            if flags := protocol.blocks[index].flags:
                # A block's outcome is its first bit, and its flags follow.
                first = protocol.offsets[index] + 1
                by_reading = differences(step.row, step.order)
                table |= {raised << first | outcomes: error for (raised, outcomes), error in by_reading.items()}
                mask |= sum(flags) << protocol.offsets[index]
    return Rule(follow_up[-1], mask, table)

"""The one way to get `lookup` for a protocol. Its table comes from the best source that the protocol has."""

from qhft.decoders.lookup import from_fault_sets
from qhft.decoders.lookup.from_faults import derived_lookup
from qhft.decoders.lookup.from_sequence import sequence_lookup
from qhft.decoders.lookup.table import Lookup
from qhft.faults.fault_table import FaultTable
from qhft.protocols.compiling import BuiltIn


def make_lookup(table: FaultTable, faults: int, built_in: BuiltIn | None) -> Lookup:
    """Returns the lookup for up to so many faults.

    For one fault, a sequence under its own control has the paper's table. Any other is derived from the faults of the
    circuit.
    """
    if faults > 1:
        return from_fault_sets.learn(table, faults)
    if built_in:
        return sequence_lookup(built_in.compiled, built_in.scheme.rule)
    return derived_lookup(table)

"""This is `ml` in a memory, compiled and in plain Python. For one cycle, it is a lookup with learned entries."""

from typing import NamedTuple

from qhft.codes.gf2 import Array
from qhft.decoders.lookup.decoder import Decoder, looked_up
from qhft.faults.walk import Scratch, Seen, read
from qhft.jit import unsigned, variant_of
from qhft.protocols.protocol import Record
from qhft.shots.decoding import BLANK, Memory, Tables, blank, ideal_correction, implied_syndrome, record_key, step
from qhft.shots.hashing import find, find_sifted, hash_table, make_sieve, mix, mixed


class MlMemory(NamedTuple):
    """An MlMemory names the words of a `Memory` as `ml` uses them. A key is 0 if it must not be extended."""

    last: int  # the key of the last record
    last_two: int  # the key of the last two records
    expected: int  # the syndrome that the last outcomes say is still there
    unused: int


class Histories(NamedTuple):
    """This is the `Tables.own` of `ml`: a hash table for the keys that span several cycles."""

    slots: Array
    sieve: Array


@variant_of(step, Histories)
def _step(own: Histories, tables: Tables, seen: Seen, memory: Memory, scratch: Scratch) -> tuple[int, int, Memory]:
    if not seen.visits:
        return 0, 0, blank()
    earlier = MlMemory(*memory)
    key = record_key(tables, seen, scratch)
    row = last = last_two = 0
    if earlier.last_two:
        row = find_sifted(own.slots, own.sieve, mix(earlier.last_two, key))
    if earlier.last and not row:
        last_two = mix(earlier.last, key)
        row = find_sifted(own.slots, own.sieve, last_two)
    if not row:
        # A longer history that overrode this record's usual correction must not lend it its meaning.
        last = key
        row = find(tables.slots, key)
    syndrome, logical = looked_up(tables, row, seen, scratch)

    ending = tables.endings[unsigned(seen.ending)]
    if ending["misfit"] and read(tables.maps, ending["misfit"], scratch.trail, seen.visits):
        return syndrome, logical, Memory(last, last_two, 0, 0)
    implied = implied_syndrome(tables, seen, scratch)
    if implied and implied == earlier.expected and syndrome != implied:
        # Two cycles agree on a syndrome that the tables would leave in place.
        for word in range(len(scratch.held)):
            scratch.high[word] = scratch.held[word]
        syndrome, logical = ideal_correction(tables, implied, scratch.high)
        last = last_two = 0
    return syndrome, logical, Memory(last, last_two, implied ^ syndrome, 0)


class Remembering(Decoder):
    """This is the decoder `ml` in a memory, where it also looks at the cycles just before."""

    remembers = True

    def _own(self, keys: Array, rows: Array) -> Histories:
        return Histories(hash_table(keys, rows), make_sieve(keys))

    def correct(self, record: Record, memory: Memory) -> tuple[int, Memory]:
        if not record.bits:
            return 0, BLANK
        earlier = MlMemory(*memory)
        key = self.keys.of_one(record.bits)
        last = last_two = 0
        error = self.learned_correction(mixed(earlier.last_two, key)) if earlier.last_two else None
        if error is None and earlier.last:
            last_two = mixed(earlier.last, key)
            error = self.learned_correction(last_two)
        if error is None:
            last = key
            error = self.learned_correction(key)
        if error is None:
            error = self.lookup.correction(record)
        reading = self.lookup.readings[record.ending]
        if not reading.fits(record.bits):
            return error, Memory(last, last_two, 0, 0)
        implied = reading.syndrome(record.bits)
        left = implied ^ self.group.signature(error) % 2**self.group.m
        if implied and left and implied == earlier.expected:
            return self.lookup.ideal.correction(implied), BLANK
        return error, Memory(last, last_two, left, 0)

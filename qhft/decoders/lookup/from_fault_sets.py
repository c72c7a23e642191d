"""For several faults, `lookup` has a correction for each record that serves every set of faults which gives it.

The ideal decoder corrects the last reading, and tables hold what has to be added to that. For a CSS code there is one
for X errors and one for Z errors, each blind to the other's bits. So a third fault often does no harm, and one that no
table knows leaves the ideal decoder's correction.
"""

from functools import cache

import numpy as np

from qhft import progress
from qhft.codes import gf2
from qhft.codes.gf2 import Array
from qhft.decoders.ideal import ideal_decoder, signature_of
from qhft.decoders.lookup import best_correction
from qhft.decoders.lookup.best_correction import CASE, Part
from qhft.decoders.lookup.decoder import Decoder
from qhft.decoders.lookup.table import Lookup, Rule, last_readings
from qhft.faults.fault_table import FaultTable
from qhft.shots.fault_sets import Sets, all_sets, check_count_of_sets, count_sets
from qhft.shots.hashing import SLOT, hash_table
from qhft.shots.runs import replay
from qhft.shots.shot import Shot

# One fault outweighs two, and input errors count even where the noise gives them no weight.
_P, _LEAST_WEIGHT = 1e-7, 1e-3
# What a correction may leave is sought among so many of the lightest syndromes.
_MOST_LEFTOVERS = 4096


def _bits_of(table: FaultTable, part: Part) -> int:
    """Returns a mask of the outcomes that see the part's errors, and of the flags that tell of heavy ones."""
    protocol = table.protocol
    ideal = ideal_decoder(protocol.group)
    mask = 0
    for block, offset, effects in zip(protocol.blocks, protocol.offsets, table.effects, strict=False):
        syndromes = effects.syndrome & part.syndromes
        is_heavy = ideal.larger_weights(syndromes) > 1
        is_heavy |= effects.logical[:, 0] & part.logicals != ideal.flips(syndromes)[:, 0]
        telling = int(np.bitwise_or.reduce(effects.bits[is_heavy], initial=0))
        for index, row in enumerate(block.rows):
            is_heeded = row & part.syndromes if row else telling >> index & 1
            if is_heeded:
                mask |= 1 << offset + index
    return mask


class _Cases:
    """Cases collect the distinct cases of one part, in arrays that grow."""

    def __init__(self, part: Part) -> None:
        self.part = part
        self.count = 0
        self.slots, self.cases = np.zeros(0, SLOT), np.zeros(0, CASE)

    def add(self, shot: Shot, sets: Sets, given: Array) -> None:
        if self.count + len(given) > len(self.cases):
            self.cases = np.resize(self.cases, 2 * (self.count + len(given)))
            used = self.slots[self.slots["row"] > 0]
            self.slots = hash_table(used["key"], used["row"], len(self.cases))
        log = sets.log
        self.count = best_correction.gather(
            shot.tables, self.part, log.ends, log.trails, given, self.slots, self.cases, self.count
        )


class _Learner:
    """A Learner fills a lookup in which each part sees the bits of the record that are in its mask."""

    def __init__(self, table: FaultTable, faults: int, parts: list[Part], masks: list[int]) -> None:
        protocol = table.protocol
        readings = last_readings(protocol)
        self.table, self.faults, self.parts = table, faults, parts
        self.ideal = ideal_decoder(protocol.group)
        rules = tuple(Rule(ending, mask, {}) for ending in readings for mask in masks)
        self.lookup = Lookup(protocol, {}, rules, frozenset(e for e, reading in readings.items() if reading.is_whole))
        self.shot = Shot(table.machine, table.unit_clock, Decoder(self.lookup).tables, 1)
        self.radix = table.most_effects + 2  # A set has a number in this base, whose digits are its gaps.
        self.trail = table.layout.most_lines

    def _gathered(self) -> list[_Cases]:
        table = self.table
        by_part = [_Cases(part) for part in self.parts]
        firsts = np.arange(table.quiet_count)
        chances = _P * np.maximum(table.weights, _LEAST_WEIGHT)
        total = count_sets(self.shot, firsts, self.faults)
        check_count_of_sets(total, self.faults)
        done = 0
        for sets in all_sets(self.shot, firsts, self.faults, self.trail):
            given = np.zeros(len(sets.gaps), CASE)
            given["chance"] = 1.0
            for place, (effects, gaps) in enumerate(zip(sets.effects.T, sets.gaps.T, strict=True)):
                given["allowed"] += effects >= len(table.effects[0])
                given["chance"] *= chances[effects]
                given["set"] += np.ceil(gaps).astype(int) * self.radix**place
            for cases in by_part:
                cases.add(self.shot, sets, given)
            done += len(given)
            progress.report(min(done / total, 1.0), "learning `lookup`")
        return by_part

    def _fill(self, part: Part, cases: Array) -> None:
        """Runs one set of each case again, to write its record down."""
        digits = cases["set"][:, None] // self.radix ** np.arange(self.faults) % self.radix
        gaps = digits.astype(float)
        gaps[:, 0] -= 0.5
        log = replay(self.shot, np.where(gaps, gaps, np.inf), self.trail)
        lines, group = self.table.layout.lines, self.table.protocol.group
        rules = self.lookup.rules[part.number :: len(self.parts)]
        by_ending = {rule.ending: rule for rule in rules}

        @cache
        def bits(line: int, word: int) -> int:
            return sum(1 << lines[line].positions[bit] for bit in gf2.ones(word % 2**64))

        @cache
        def error(syndrome: int, logical: int) -> int:
            return self.ideal.error_with(signature_of(group, np.array([syndrome, logical])))

        columns = log.ends["ending"], log.ends["visits"], log.trails, cases["syndrome"], cases["logical"]
        for ending, visits, trail, syndrome, logical in zip(*(column.tolist() for column in columns), strict=True):
            rule = by_ending[ending]
            rule.table[sum(bits(*visit) for visit in trail[:visits]) & rule.mask] = error(syndrome, logical)

    def learn(self) -> int:
        """Fills the lookup's rules, and returns the number of keys whose faults no correction serves."""
        failures = 0
        for gathered, (syndromes, _, _) in zip(self._gathered(), self.ideal.parts(), strict=True):
            cases = gathered.cases[: gathered.count]
            cases = cases.take(np.argsort(cases["key"], kind="stable"))
            chosen = np.zeros(len(cases), bool)
            weights = self.ideal.larger_weights(syndromes)
            ends = np.cumsum(np.bincount(weights))
            leftovers = syndromes[np.argsort(weights, kind="stable")]
            leftovers = leftovers[: max(_MOST_LEFTOVERS, ends[self.faults])]
            failures += best_correction.serve(self.shot.tables, self.ideal.weights, leftovers, ends, cases, chosen)
            self._fill(gathered.part, cases[chosen])
        return failures


def learn(table: FaultTable, faults: int) -> Lookup:
    """Returns a lookup for every set of up to so many faults.

    If tables that are blind to some bits cannot serve all sets, they get to see the whole record.
    """
    masks = (part[1:] for part in ideal_decoder(table.protocol.group).parts())
    parts = [Part(number, syndromes, int(logicals[0])) for number, (syndromes, logicals) in enumerate(masks)]
    whole = [2 ** table.protocol.offsets[-1] - 1] * len(parts)
    apart = _Learner(table, faults, parts, [_bits_of(table, part) for part in parts] if len(parts) > 1 else whole)
    failures = apart.learn()
    if not failures or len(parts) == 1:
        return apart.lookup
    together = _Learner(table, faults, parts, whole)
    failures = together.learn()
    return apart.lookup if failures else together.lookup

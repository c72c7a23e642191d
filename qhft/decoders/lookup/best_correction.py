"""The best correction for all the sets of faults that give one record, compiled.

A *case* is something that a set of faults can leave the decoder with: a key of what it has seen, and an error. `gather`
adds up equal cases, and `serve` finds the correction that does best by all the cases of one key.
"""

from typing import NamedTuple

import numpy as np

from qhft.codes.gf2 import Array
from qhft.faults.walk import read
from qhft.jit import compiled, inlined
from qhft.shots.decoding import Tables, ideal_flips
from qhft.shots.hashing import mix, salt, slot_of

# `allowed` is the weight that may stay. `set` numbers the first set that gave the case, so that its record can be
# found.
CASE = np.dtype(
    [(name, np.int64) for name in ("key", "syndrome", "logical", "set", "allowed")] + [("chance", np.float64)]
)


class Part(NamedTuple):
    """Errors that are decoded apart from the others: the masks of their syndromes and of their logical flips."""

    number: int
    syndromes: int
    logicals: int


@compiled
def gather(
    tables: Tables, part: Part, ends: Array, trails: Array, given: Array, slots: Array, cases: Array, count: int
) -> int:
    """Adds a case for each of these ends of a shot, and gives the new number of cases. `given` has the rest of each."""
    for index in range(len(ends)):
        end, more = ends[index], given[index]
        rule = tables.endings[end["ending"]]["first_rule"] + part.number
        # A cycle that reads nothing gets no correction, and so has no key.
        if not end["visits"]:
            continue
        key = read(tables.maps, rule, trails[index], end["visits"]) ^ salt(rule)
        syndrome, logical = end["syndrome"] & part.syndromes, end["logical"] & part.logicals
        identity = mix(mix(mix(0, key), syndrome), logical)
        slot = slots[slot_of(slots, identity)]
        if not slot["row"]:
            slot["key"], slot["row"], cases[count], count = identity, count + 1, more, count + 1
            case = cases[count - 1]
            case["key"], case["syndrome"], case["logical"] = key, syndrome, logical
        else:
            case = cases[slot["row"] - 1]
            case["allowed"] = min(case["allowed"], more["allowed"])
            case["chance"] += more["chance"]
    return count


@inlined
def _losses(tables: Tables, weights: Array, cases: Array, syndrome: int, logical: int) -> tuple[float, float, float]:
    """Of this correction, gravest first: what fails the shot, what is too heavy, and the weight that stays."""
    failing = heavy = staying = 0.0
    for case in cases:
        left = case["syndrome"] ^ syndrome
        fails = (case["logical"] ^ logical) != ideal_flips(tables, left, 0)
        weight = weights[left & (1 << tables.split) - 1] + weights[(1 << tables.split) + (left >> tables.split)]
        failing += case["chance"] * fails
        heavy += case["chance"] * (fails or weight > case["allowed"])
        staying += case["chance"] * weight
    return failing, heavy, staying


@compiled
def serve(tables: Tables, weights: Array, leftovers: Array, ends: Array, cases: Array, chosen: Array) -> int:
    """For cases in the order of their keys: marks in `chosen` the first of each key that needs a correction, and puts
    that in its error. Gives the number of keys for which some case still fails.

    Any correction is one case's error times what it leaves of it. `leftovers` has every syndrome for that, the lightest
    first, and `ends` says where each weight ends. The heavier ones are tried only if the light ones do not do.
    """
    begin, failures = 0, 0
    while begin < len(cases):
        end, anchor = begin + 1, begin
        while end < len(cases) and cases[end]["key"] == cases[begin]["key"]:
            anchor, end = end if cases[end]["allowed"] < cases[anchor]["allowed"] else anchor, end + 1
        # Input errors have to be corrected exactly, or doing nothing would serve every set for one cycle.
        is_forced = cases[anchor]["allowed"] == 0
        group, best = cases[begin:end], (cases[anchor]["syndrome"] * is_forced, cases[anchor]["logical"] * is_forced)
        record = _losses(tables, weights, group, best[0], best[1])
        light = ends[min(cases[anchor]["allowed"], len(ends) - 1)]
        for index in range(0 if is_forced else len(leftovers)):
            if not record[0] and (index >= light or not record[2]):
                break
            left = leftovers[index]
            trial = cases[anchor]["syndrome"] ^ left, cases[anchor]["logical"] ^ ideal_flips(tables, left, 0)
            losses = _losses(tables, weights, group, trial[0], trial[1])
            for tier in range(3):
                # Rounding must not decide a tie.
                if abs(losses[tier] - record[tier]) > 1e-9 * record[tier]:
                    if losses[tier] < record[tier]:
                        best, record = trial, losses
                    break
        cases[begin]["syndrome"], cases[begin]["logical"], chosen[begin] = best[0], best[1], best[0] | best[1] != 0
        begin, failures = end, failures + (record[0] > 0)
    return failures

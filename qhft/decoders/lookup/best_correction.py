"""This compiled code finds the best correction for all the sets of faults that give one record.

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
    """A Part is the errors that are decoded apart from the others, with the masks of their syndromes and flips."""

    number: int
    syndromes: int
    logicals: int


@compiled
def gather(
    tables: Tables, part: Part, ends: Array, trails: Array, given: Array, slots: Array, cases: Array, count: int
) -> int:
    """Adds a case for each of these ends of a shot to the `count` that are known, and returns the new count.

    `given` has the chance, the allowed weight and the set of each. `slots` is a hash table of the known cases.
    """
    for index in range(len(ends)):
        end, new_case = ends[index], given[index]
        rule = tables.endings[end["ending"]]["first_rule"] + part.number
        # A cycle that reads nothing gets no correction, and so has no key.
        if not end["visits"]:
            continue
        key = read(tables.maps, rule, trails[index], end["visits"]) ^ salt(rule)
        syndrome, logical = end["syndrome"] & part.syndromes, end["logical"] & part.logicals
        identity = mix(mix(mix(0, key), syndrome), logical)
        slot = slots[slot_of(slots, identity)]
        if not slot["row"]:
            cases[count] = new_case
            count += 1
            slot["key"], slot["row"] = identity, count
            case = cases[count - 1]
            case["key"], case["syndrome"], case["logical"] = key, syndrome, logical
        else:
            case = cases[slot["row"] - 1]
            case["allowed"] = min(case["allowed"], new_case["allowed"])
            case["chance"] += new_case["chance"]
    return count


@inlined
def _losses(tables: Tables, weights: Array, cases: Array, syndrome: int, logical: int) -> tuple[float, float, float]:
    """Returns the losses of a correction, gravest first: what fails, what is too heavy, and the weight that stays."""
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
    """Finds the best correction for each key, and returns the number of keys for which some case still fails.

    The cases must be in the order of their keys. The first case of each key gets the correction in place of its error,
    and is marked in `chosen` unless that correction is nothing.

    Any correction is one case's error times what it leaves of it. `leftovers` has every syndrome for that, the lightest
    first, and `ends` says where each weight ends. The heavier ones are tried only if the light ones do not do.
    """
    begin = failures = 0
    while begin < len(cases):
        end = begin + 1
        anchor = begin  # the case that may keep the least weight
        while end < len(cases) and cases[end]["key"] == cases[begin]["key"]:
            anchor = end if cases[end]["allowed"] < cases[anchor]["allowed"] else anchor
            end += 1
        # Input errors have to be corrected exactly, or doing nothing would serve every set for one cycle.
        is_forced = cases[anchor]["allowed"] == 0
        group = cases[begin:end]
        best = (cases[anchor]["syndrome"], cases[anchor]["logical"]) if is_forced else (0, 0)
        least = _losses(tables, weights, group, best[0], best[1])
        light = ends[min(cases[anchor]["allowed"], len(ends) - 1)]
        for index in range(0 if is_forced else len(leftovers)):
            failing, _, staying = least
            if not failing and (index >= light or not staying):
                break
            left = leftovers[index]
            trial = cases[anchor]["syndrome"] ^ left, cases[anchor]["logical"] ^ ideal_flips(tables, left, 0)
            losses = _losses(tables, weights, group, trial[0], trial[1])
            for tier in range(3):
                # Rounding must not decide a tie.
                if abs(losses[tier] - least[tier]) > 1e-9 * least[tier]:
                    if losses[tier] < least[tier]:
                        best, least = trial, losses
                    break
        cases[begin]["syndrome"], cases[begin]["logical"] = best
        chosen[begin] = best[0] | best[1] != 0
        failures += least[0] > 0
        begin = end
    return failures

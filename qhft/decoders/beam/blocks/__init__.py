"""This is the search of `beam` for circuits on many blocks, whether those are concatenated or not.

A sweep has to hold the doubts of all blocks at once, so it fails where many blocks work side by side, or where some
detectors span them all. This search works around each fault instead, so its time follows the number of faults.

`levels` tells from the error model alone whether it suits. It sets the *outer* detectors apart, which are those of any
outer code, and the rest are *inner*. A shot is then solved in three steps, which `climbing` repeats with more effort.

1. `base` finds a cheap explanation of the inner events alone, which is the *base*.
2. `moves` lists the ways to replace a few neighbouring mechanisms of the base by others with the same inner events. A
   *move* has the summed odds of all such ways that flip the same outer detectors and observables. A *silent* move
   replaces nothing, and is a logical error of one block.
3. `outer` takes the moves as mechanisms, and explains with them the outer events that the base leaves. The outcome
   whose explanations have the highest odds in sum is the answer.

All three use the one search in `growing`, on the graphs of `graph`. `decoder` is the front.
"""

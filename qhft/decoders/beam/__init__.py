"""The decoder `beam` has tables for the clusters of few faults, and a beam search for the others.

A *mechanism* is an independent fault that flips some detectors and observables, and an *event* is a detector that
fired. An *explanation* is a set of mechanisms that fires just the events, and its *outcome* is what it flips among the
observables. A *cost* is minus the logarithm of some odds. The decoder splits the events into *clusters*, and looks for
the outcome of each whose explanations have the highest odds in sum. It has two fronts, which share their searches.

A whole shot of a detector error model enters at `shot_decoder`, which `sinter_plugin` offers to sinter. If the
model is one of many blocks, it goes on to the folder `blocks`, which has a map of its own. Any other is swept.

1. Once for each model, `detector_order` chooses detectors that suit the search, `error_model` groups the mechanisms by
   their first detector, and `short_logicals` tells whether long strings of faults can matter.
2. `clustering` splits the shot's events into clusters, and joins those whose answers reach each other.
3. `one_cluster` solves each. It tries a glance and then the first sweep. In doubt it asks PyMatching through
   `second_opinion`, or has `stretches` load the cluster for the ladder.

A shot with heralds or marks enters at `switched_search`, which hands it to one of those two with a larger model.
`pieces` works out the chances of what each outage flips, `switches` turns them into mechanisms that a flag turns on,
and `unseen` has those of the outages without a flag.

A cycle of a protocol enters at `cycle_step`. `decoder` sets that step up, and is what the engines hold.

1. `cycle_step` corrects the syndrome that the cycle read, and adds its record to the open cluster. Once the cluster has
   ended, it looks the logical correction up in the tables that `learning` makes.
2. `cluster_search` solves any cluster that the tables lack, and a long one a segment at a time.
3. `cycle_sweep` runs the first sweep over its cycles. `paths` works out which blocks each cycle ran, and `cycle_models`
   builds the error model of that path. In doubt, `cycle_graph` loads the cycles for the ladder.

The first sweep is in `search`. It passes over the detectors in order: `firing` makes the new states at each, and
`states` merges and prunes them.

The `ladder` works on the Tanner graph of `tanner`, and tries ever wider searches until an answer stands. Each `rung`
runs belief `propagation`, and a `guided_sweep` in each direction, with its order from `schedule` and its states in
`frontier`. `tree_search` looks for a short explanation that the sweeps have missed, and `elimination` is the last
resort. `outcomes` collects what they all find.

If doubts are wanted, `doubting` weighs each answer for a whole shot against its rivals. Its sweep is `rival_sweep`,
with its states in `rival_states` and their step in `rival_firing`.

`guiding` has every threshold that depends on the model, and `solved` remembers answers for both fronts.

Most of this is compiled. A large search is a `jit.Service`, whose arrays are made once for each thread. Its callers
hold only a small handle, and reach it through the functions at the end of its module.
"""
